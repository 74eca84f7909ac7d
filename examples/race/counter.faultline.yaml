# It passes. Now try `faultline test --seeds 20`.
image: counter.asm

tests:
  - name: no event is lost
    expect:
      exit-code: 0
