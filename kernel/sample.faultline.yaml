# yaml-language-server: $schema=../docs/test-file.schema.json
# The sample kernel's regression suite. Run it with `faultline test kernel`.
image: sample.asm
memory: 4M

tests:
  - name: the demonstration passes its own checks
    expect:
      exit-code: 0
      output: { matches: '^All \d+ checks passed\.$', lacks: "[FAIL]" }
      screen: { contains: checks passed }
      exceptions: { 8: 0, 13: 1, 14: { at-least: 2000 } }
      instructions: 100_000_000
      findings: { lacks: any }

  - name: the kernel is one global page that ring 3 cannot reach
    steps:
      - wait: { symbol: run_processes }
    expect:
      registers:
        cpl: 0
        cr0: { mask: 0x80000001, equals: 0x80000001 }
      pages:
        - { at: KERNEL_BASE, physical: 0, large: true, global: true, writable: true, user: false }
        - { at: 0, present: false }

  - name: a program's pages come in as it touches them
    steps:
      - wait: { symbol: handle_page_fault }
      - expect:
          memory: { at: pages_read, dwords: 1 }
          pages:
            - { at: PROGRAMS_BASE, user: true, writable: false, accessed: true }
            - { at: 0x08001000, present: false }
      - wait: Hello from ring 3!
    expect:
      memory: { at: pages_read, dwords: 3 }
      pages:
        - { at: 0x08001000, present: true }
        - { at: lazy_unused, present: false }

  # The counts are the textbook's. Without INVLPG, an evicted page would not fault again.
  - name: FIFO shows Belady's anomaly, with three frames
    append: policy=fifo frames=3 references=1,2,3,4,1,2,5,1,2,3,4,5
    expect: { exit-code: 0, output: { matches: faults=9$ } }

  - name: FIFO shows Belady's anomaly, with four frames
    append: policy=fifo frames=4 references=1,2,3,4,1,2,5,1,2,3,4,5
    expect: { exit-code: 0, output: { matches: faults=10$ } }

  - name: LRU keeps the pages that were used last
    append: policy=lru frames=3 references=7,0,1,2,0,3,0,4,2,3,0,3,2,1,2,0,1,7,0,1
    expect: { exit-code: 0, output: { matches: faults=12$ } }

  - name: a dirty victim is written to swap
    max-instructions: 20_000_000
    steps:
      - wait: hog writes
      - expect: { memory: { at: slots_in_use, dwords: 0 } }
      - wait: { symbol: write_disk_page }
    expect:
      memory: { at: slots_in_use, dwords: 1 }

  - name: a failed read kills only the program that needed it
    steps:
      - wait: starts with 1 in memory
      - fail-disk: read
      - wait: the disk reported an error
      - wait: sleeper writes to a page and falls asleep

  - name: a wrong setting is named, also after a reboot
    append: policy=random frames=3 references=1
    steps:
      - expect: { exit-code: 2 }
      - reboot
      - wait: '"policy=random"'
    expect: { exit-code: 2 }
