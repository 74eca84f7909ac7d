; Exceptions and interrupts: their frames, gates, error codes and shadows, and what two faults in a row make.
%include "probe.inc"
%include "tasks.inc"

%macro absent_gate 1
    and byte [IDT + (%1) * 8 + 5], ~PRESENT
%endmacro

%macro raises 2+
probe %1
    mov dword [FRAME], 1            ; bounds of 1 and 0
    mov edx, 1
    ring 0, FLAG_OF
try %2
    show [saved.eflags]
%endmacro

raises "int3", int3
raises "int 3", int 3
raises "into", into
raises "icebp", icebp
raises "int 0 is a trap", int 0
raises "bound", bound eax, [FRAME]
raises "ud2", ud2
raises "a page fault sets RF", mov eax, [WINDOW - 4]

probe "into without overflow"
try into

%macro divides 5+                   ; name, EDX, EAX, ECX, instruction
probe %1
    mov edx, %2
    mov eax, %3
    mov ecx, %4
try %5
    show [saved.edx], [saved.eax]
%endmacro

divides "div by zero", 1, 2, 0, div ecx
divides "div overflows", 5, 0, 5, div ecx
divides "div just fits", 4, -1, 5, div ecx
divides "div of 64 bits", 0xFFFFFFFE, -1, -1, div ecx
divides "byte div overflows", 0, 0x500, 5, div cl
divides "idiv gives the most negative quotient", -1, 0x80000000, 1, idiv ecx
divides "idiv cannot negate it", -1, 0x80000000, -1, idiv ecx
divides "idiv of the most negative dividend", 0x80000000, 0, -1, idiv ecx
divides "idiv of 64 bits", 0xC0000000, 1, 0x80000000, idiv ecx
divides "byte idiv gives -128", 0, 0xFF80, 1, idiv cl
divides "word idiv cannot give 32768", 0, 0x8000, 1, idiv cx
divides "aam 0", 0, 0x1234, 0, aam 0

%macro bounds 4
probe %1
    pushes %3, %2
    mov eax, %4
try bound eax, [esp]
%endmacro

bounds "bound is signed", -5, 5, -5
bounds "bound includes its top", -5, 5, 5
bounds "bound, above", -5, 5, 6

%macro from_user 2+
probe %1
    user FLAG_OF
try %2
%endmacro

from_user "int3 needs a gate of DPL 3", int3
from_user "so does into", into
from_user "so does int 14", int 14
from_user "icebp does not", icebp

probe "int 13 pushes no error code"
    idt_gate 13, PRESENT | INTERRUPT_GATE32, CODE, %$end
try int 13
    show [saved.esp]

%macro through 2                    ; name, type
probe %1
    out_bytes 0x21, 0xFF
    idt_gate 0x40, PRESENT | %2, CODE, %$end
    ring 0, FLAG_IF | FLAG_NT | FLAG_DF | FLAG_AC | IOPL2 | FLAG_CF
try int 0x40
    show [saved.eflags], [saved.esp]
%endmacro

through "an interrupt gate clears IF and NT", INTERRUPT_GATE32
through "a trap gate keeps IF", TRAP_GATE32

%macro through16 3                  ; name, type, ring
probe %1
    idt_gate 13, PRESENT | %2, CODE16, 0xABCD0000 + OFFSET16(%%handler)
    mov ecx, GDT_SIZE
    ring %3, FLAG_IF
    mov fs, cx
    bits 16
%%handler:
    mov ebx, [esp + 4]
    movzx ecx, word [esp]
outcome
    show [saved.eflags], [saved.esp], [saved.ebx], [saved.ecx]
%endmacro

through16 "a 16-bit interrupt gate", INTERRUPT_GATE16, 0
through16 "a 16-bit trap gate from ring 3", TRAP_GATE16, 3

probe "a conforming handler stays in ring 3"
    flat S1, CODE0 | CONFORMING
    idt_gate 6, PRESENT | TRAP_GATE32, S1, %$end
    user
try ud2
    show [saved.cs], [saved.esp]

probe "a gate that the IDT's limit cuts"
    idt_gate 0x81, PRESENT | TRAP_GATE32, CODE, %$end
    load_table lidt, IDT, 0x81 * 8 + 6
try int 0x81

probe "the IDT, GDT and TSS are read with supervisor rights"
    restrict PTE(IDT), U
    restrict PTE(gdt), U
    flat S1, DATA3
    user
    load fs, S1 | 3
try ud2

probe "the accessed bit of a descriptor on a read-only page"
    flat 8 | IN_LDT, DATA3
    describe S1, WINDOW, 0xFF, PRESENT | LDT, 0
    mov dword [TABLE], (ldt & ~0xFFF) | P
    mov word [gdt + S1 + 2], ldt & 0xFFF
    load_ldt S1
    set_bits cr0, CR0_WP
    user
    mov eax, 8 | IN_LDT | 3
try mov fs, ax
    show [saved.fs]

probe "an LDT on an absent page faults as the supervisor"
    describe S1, WINDOW, 0xFF, PRESENT | LDT, 0
    load_ldt S1
    first_page_absent
    user
    mov eax, 8 | IN_LDT | 3
try lar ebx, ax

%macro interrupted 1
probe %1
    call raise_interrupt
    mov edx, ss
%endmacro

interrupted "sti lets one more instruction run"
    here
    sti
    times 3 nop
outcome

interrupted "sti, cli lets nothing in"
    sti
try cli

interrupted "a second sti has no shadow"
    here
    sti
    sti
    times 3 nop
outcome

interrupted "popfd has no shadow"
    push FLAG_IF
    here
    popfd
    times 3 nop
outcome

interrupted "nor has iretd"
    pushes FLAG_IF, CODE, %$mark
    iretd
    here
    times 3 nop
outcome

interrupted "mov ss has one"
    here
    sti
    mov ss, dx
    times 3 nop
outcome

interrupted "pop ss has one"
    push edx
    here
    sti
    pop ss
    times 3 nop
outcome

interrupted "lss has none"
    pushes DATA, STACK
    here
    sti
    lss esp, [esp]
    times 3 nop
outcome

interrupted "mov ds has none"
    here
    sti
    mov ds, dx
    times 3 nop
outcome

interrupted "a shadow covers a jump, and ends there"
    sti
    jmp %$mark
    hlt
try nop

interrupted "sti, hlt wakes after the hlt"
    sti
try hlt
    show_bits [saved.eflags], FLAG_RF | FLAG_IF

interrupted "a fault in the shadow ends it"
    idt_gate 6, PRESENT | TRAP_GATE32, CODE, %$mark
    sti
    ud2
try nop

interrupted "an interrupt ignores the gate's DPL"
    frame USER_STACK, USER_DATA, FLAG_IF, USER_CODE, %$mark
    iretd
try nop
    show [saved.cs]

interrupted "EXT: an interrupt's gate is absent"
    absent_gate TIMER
    sti
try nop

interrupted "EXT: an interrupt's gate is empty"
    mov byte [IDT + TIMER * 8 + 5], 0
    sti
try nop

interrupted "EXT: an interrupt's code is null"
    mov word [IDT + TIMER * 8 + 2], 0
    sti
try nop

interrupted "EXT: an interrupt's code is data"
    mov word [IDT + TIMER * 8 + 2], DATA | 2
    sti
try nop

interrupted "EXT: an interrupt's handler is past its segment"
    mov word [IDT + TIMER * 8 + 2], CODE16
    sti
try nop

interrupted "EXT: an interrupt's stack is too small"
    flat S1, CODE0 | CONFORMING
    mov word [IDT + TIMER * 8 + 2], S1
    describe S2, FRAME, 0xFF, DATA3
    frame 4, S2 | 3, FLAG_IF, USER_CODE, %$mark
    iretd
try nop
    show [saved.esp]

interrupted "a page fault has no EXT bit"
    flat S1, CODE0 | CONFORMING
    mov word [IDT + TIMER * 8 + 2], S1
    frame WINDOW, USER_DATA, FLAG_IF, USER_CODE, %$mark
    iretd
try nop

%macro no_gate_for 3+
probe %1
    absent_gate %2
    ring 0, FLAG_OF
try %3
%endmacro

no_gate_for "EXT: an exception's gate is absent", 6, ud2
no_gate_for "no EXT for int", 6, int 6
no_gate_for "no EXT for int3", 3, int3
no_gate_for "no EXT for into", 4, into
no_gate_for "EXT for icebp", 1, icebp
no_gate_for "int 13 is benign", 13, int 13
no_gate_for "int 8 is benign", 8, int 8

; Makes a vector's delivery raise a page fault: its code segment is in an LDT that is not mapped.
%macro unmapped_gate 1
    describe S4, WINDOW - 4096, 0xFF, PRESENT | LDT, 0
    load_ldt S4
    mov word [IDT + (%1) * 8 + 2], IN_LDT
%endmacro

%macro two_faults 3+                ; name, vector, instruction
%assign second 0
%rep 2
    %if second == 0
probe {%1, ", then #NP"}
        absent_gate %2
    %else
probe {%1, ", then #PF"}
        unmapped_gate %2
    %endif
    flat S1, WRITABLE
    describe S2, TSS_A, 0, PRESENT | TSS32, 0
    mov dword [FRAME], 1
    set_bits cr0, CR0_TS | CR0_MP
    mov ecx, S1
    xor eax, eax
try %3
    %assign second 1
%endrep
%endmacro

two_faults "#DE", 0, div eax
two_faults "#BR", 5, bound eax, [FRAME]
two_faults "#UD", 6, ud2
two_faults "#NM", 7, fwait
two_faults "#TS", 10, jmp S2:0
two_faults "#SS", 12, mov ss, cx
two_faults "#GP", 13, mov ss, ax
two_faults "#PF", 14, mov eax, [WINDOW + 8192]

probe "#NP, then #GP"
    mov byte [IDT + 11 * 8 + 5], 0
    flat S1, WRITABLE
    mov ecx, S1
try mov fs, cx

probe "a benign fault, then two contributory ones"
    absent_gate 6
    absent_gate 11
try ud2

probe "a second page fault sets CR2"
    unmapped_gate 14
try mov eax, [WINDOW + 8192]
    show cr2

probe "a handler on an absent page is a fault of its own"
    idt_gate 13, PRESENT | TRAP_GATE32, CODE, WINDOW - 4096
    mov dword [mark], WINDOW - 4096
    mov ss, [FRAME]
outcome

probe "an absent ring 0 stack"
    rescue 14
    mov dword [tss + Task.esp0], WINDOW
    user
try int FINISH
    show [saved.cs], [saved.esp]

probe "EXT: a handler in ring 3 has a misaligned stack"
    flat S1, CODE0 | CONFORMING
    idt_gate 6, PRESENT | TRAP_GATE32, S1, %$end
    set_bits cr0, CR0_AM
    user FLAG_AC
    dec esp
try ud2

probe "a handler keeps AC, DF and IOPL"
    idt_gate 6, PRESENT | INTERRUPT_GATE32, CODE, %$end
    user FLAG_AC | FLAG_DF | IOPL2
try ud2
    show [saved.eflags]

probe "a gate's RPL is ignored"
    idt_gate 6, PRESENT | INTERRUPT_GATE32, CODE | 3, %$end
try ud2
    show [saved.cs]

probe "a gate across pages"
    mov esi, IDT
    mov edi, EDGE - 0x81 * 8 - 4
    mov ecx, 0x81 * 8
    rep movsb
    load_table lidt, EDGE - 0x81 * 8 - 4, 0x7FF
    second_page_absent
    user
try int 0x81

interrupted "a load of SS after sti lengthens the shadow"
    here
    sti
    mov ss, dx
    nop
    nop
outcome

interrupted "a load of SS that faults casts no shadow"
    idt_gate 13, PRESENT | TRAP_GATE32, CODE, %$mark
    sti
    mov ss, ax
try nop

    jmp power_off
