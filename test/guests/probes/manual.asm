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

; Volume 2, REP: a fault in REPE CMPS or SCAS restores the flags. Bochs keeps those of the last comparison.
probe "a faulting repe scas leaves the flags"
    second_page_absent
    mov edi, EDGE - 4
    mov ecx, 8
    ring 0, FLAG_CF
try repe scasb
    show [saved.ecx], [saved.eflags]

; Volume 3, "Debug Status Register": the processor may clear bits 0 to 3, and never another. Bochs clears BT.
probe "a step leaves the other bits of DR6"
    load dr6, 0xA000
    ring 0, FLAG_TF
try nop
    show dr6

; Volume 3, "Interrupt 12": a stack segment that is not present raises #SS, also on a return to another ring. Bochs
; raises #NP for IRET, as the list of exceptions on that instruction's page has it.
probe "iretd to an absent stack"
    flat S1, WRITABLE | DPL3
    frame USER_STACK, S1 | 3, 0, USER_CODE, %$end
try iretd

; Volume 2, CALL: the target is checked before the return address is pushed. Bochs pushes first.
probe "a call past the limit writes nothing"
    describe S1, BASE16, 0xFFFF, CODE3, 0
    mov ebx, 0x10000
    frame FRAME + 4, USER_DATA, 0, S1 | 3, %$mark
    iretd
    bits 16
try call ebx
    show [FRAME]

; Volume 2, INVLPG: the old translation is gone. Bochs runs the instruction as it decoded it before.
probe "the second page of an instruction is remapped"
    mov dword [FRAME_EDGE - 1], 0xC301B3
    mov word [SPARE], 0xC302
    call EDGE - 1
    mov dword [TABLE + 4], SPARE | P
    invlpg [EDGE]
try call EDGE - 1
    show [saved.ebx]

; Volume 3, "Masking Exceptions and Interrupts When Switching Stacks": the trap is delayed, not lost. Bochs loses it.
probe "a breakpoint on a load of SS traps in the handler of the int after it"
    mov word [FRAME], DATA
    idt_gate 0x81, PRESENT | INTERRUPT_GATE32, CODE, %$mark
    load dr0, FRAME
    load dr7, 0x30002               ; on any access
    mov ss, [FRAME]
    int 0x81
try nop
    show dr6

; Volume 3, "Priority Among Simultaneous Exceptions and Interrupts". Bochs takes the breakpoint first.
probe "an interrupt comes before an instruction breakpoint"
    call raise_interrupt
    load dr0, %$mark
    load dr7, 2
    ring 0, FLAG_IF
try nop

; Volume 3, "PDPTE Registers": of CR0's bits, only CD, NW and PG load them. Bochs loads them for WP too.
probe "a change of CR0.WP keeps the cached pointers"
    mov dword [SPARE], SPARE + 0x1000 | P
    mov dword [SPARE + 8], SPARE + 0x1000 | P
    mov dword [SPARE + 0x1000], P | W | PS
    mov dword [SPARE + 0x1008], 0x200000 | P | W | PS
    clear_bits cr0, CR0_PG
    load cr3, SPARE
    set_bits cr4, CR4_PAE
    set_bits cr0, CR0_PG
    mov dword [SPARE + 8], 0
    set_bits cr0, CR0_WP
try mov eax, [WINDOW]

    jmp power_off
