# Run these with `faultline test` in this folder.
image: kernel.asm
memory: 8M

tests:
  - name: it runs to the end
    expect:
      exit-code: 0
      output: { golden: output.txt }
      exceptions: { 14: 1 }
      findings: { lacks: any }

  - name: the heap starts absent
    steps:
      - wait: { symbol: on_page_fault }
    expect:
      registers: { cr2: 0x400000 }
      pages:
        - { at: 0x400000, present: false }

  - name: a fault gives the heap its first frame
    expect:
      exit-code: 0
      memory:
        - { at: 0x400000, dwords: [42, 43] }
        - { at: next_frame, dwords: 0x201000 }
      pages:
        - { at: 0x400000, physical: 0x200000, writable: true, user: false, dirty: true }

  - name: a null pointer would fault
    expect:
      exit-code: 0
      pages:
        - { at: 0, present: false }
