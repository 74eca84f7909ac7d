; What a program may ask of the kernel: `int SYSTEM_CALL_VECTOR` with one of these numbers in EAX.
; The answer comes back in EAX, and every other register is kept.

SYSTEM_CALL_VECTOR  equ 0x80

SYS_EXIT            equ 0                   ; EBX = the status, 0 for success
SYS_SAY             equ 1                   ; prints a line: ESI = the text, ECX = its length
SYS_SLEEP           equ 2                   ; returns once the kernel wakes the process
SYS_PREEMPTIONS     equ 3                   ; how often has the timer given the processor to another?
SYS_NEXT_REFERENCE  equ 4                   ; the next page of the reference string, or NO_MORE_REFERENCES
SYSTEM_CALL_COUNT   equ 5

NO_MORE_REFERENCES  equ -1
