version: 1
image: guest.asm
memory: 2M
tests:
  - name: it exits
  - name: it greets
    points: 2.5
    expect:
      outcome: [exit, halt]
      output: { contains: Hello, lacks: Bye, matches: '^H\w+$', golden: greeting.txt }
      screen: { contains: Hello }
      registers: { sp: 0x7c00, cr0: { mask: 1, equals: 0 } }
      memory:
        - { at: greeting, text: Hello }
        - { physical: 0x7dfe, words: 0xaa55 }
      exceptions: { 0: 0, 13: { at-most: 1 } }
      instructions: 1e3
      findings: { lacks: any }
  - name: it echoes keys
    define: ECHO
    steps:
      - wait: "$ "
      - type: ab
      - wait: { pattern: 'a\w', in: screen }
      - press: shift+c
      - expect: { outcome: halt, output: { contains: abC } }
      - type: { text: ., on: keyboard }
    expect: { exit-code: 0 }
  - name: it polls COM1
    define: POLL
    steps:
      - wait: { symbol: main }
      - wait: { instructions: 5000 }
      - type: "hi."
      - wait: { text: hi, in: output }
  - name: a disk keeps its content over a reboot
    define: COUNT
    disk: counted.img
    steps:
      - wait: "2"
      - reboot
      - wait: "3"
      - fail-disk: { operation: write, disk: 1, times: always }
  - name: it crashes
    define: CRASH
    expect: { outcome: triple-fault }
  - name: it fails
    define: VALUE=3
    seed: 1
    fill-memory: 0xff
