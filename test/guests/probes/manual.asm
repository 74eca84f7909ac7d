; Rules on which Bochs 2.7 departs from Intel's Software Developer's Manual. manual.expected is written from the manual.
%include "probe.inc"

; Volume 2, JMP, and the limit checks of volume 3: no byte past the limit is fetched.
; Bochs runs a cached trace past the limit.
probe "code that has run is checked again under a shorter limit"
    call .again
    describe S1, KERNEL, 0, CODE0
    mov word [gdt + S1], .again - $$ + 1
    mov dword [mark], .again - $$
    jmp S1:.again - $$
.again:
    inc ebx
    inc ebx
    inc ebx
    ret
outcome
    show [saved.ebx]

; Volume 2, IRET, RETURN-FROM-VIRTUAL-8086-MODE: the IRET itself faults. Bochs faults at the next fetch.
probe "iretd past 64 KiB"
    v86
    pushes 0, 0, 0x10000
try iretd
    show [saved.esp]

; Volume 3, "Instruction-Breakpoint Exception Condition": an event between two repetitions saves RF as 1, so that the
; instruction does not meet its breakpoint again. Bochs saves 0.
probe "a step between repetitions sets RF"
    mov ecx, 3
    ring 0, FLAG_TF
try rep lodsb
    show [saved.ecx], [saved.eflags]

; The same section: so does every fault but an instruction breakpoint. Bochs saves 0 for all of #DB.
probe "general detect sets RF"
    load dr7, 0x2000
try mov ebx, dr0
    show [saved.eflags]

    jmp power_off
