; Every access byte (present, DPL and type) under each instruction that takes a selector, by CPL and RPL.
; Column N of a line is access byte N.
%include "probe.inc"

%macro case_is_access_byte 1
    mov al, [case]
    mov [SLOT(%1) + 5], al
%endmacro

; Runs the macro %2 for pairs of CPL and RPL in which each is below, equal to and above the other and some DPL.
%macro by_privilege 2
    at_privilege %1, %2, 0, 0
    at_privilege %1, %2, 0, 2
    at_privilege %1, %2, 1, 1
    at_privilege %1, %2, 2, 1
    at_privilege %1, %2, 3, 0
    at_privilege %1, %2, 3, 3
%endmacro

%macro at_privilege 4
    %assign CPL %3
    %assign RPL %4
    sweep {%1, ", CPL ", "0" + CPL, ", RPL ", "0" + RPL}, 256
    flat S1, 0
    case_is_access_byte S1
    %2
    fold [gdt + S1 + 4], [saved.cs], [saved.ss], [saved.esp]
    end_sweep
%endmacro

%macro with_selector 1+
    ring CPL
    mov ecx, S1 | RPL
    try %1
%endmacro

%macro load_data 0
    with_selector mov fs, cx
%endmacro

%macro load_stack 0
    ring CPL
    mov ecx, S1 | RPL
    mov edx, ss
    mov ss, cx
    try mov ss, dx                  ; an expand-down stack would have no room for the outcome
%endmacro

%macro access_rights 0
    with_selector lar ebx, cx
    and dword [saved.ebx], 0xFFF0FFFF   ; the limit's bits are undefined
    fold [saved.ebx]
%endmacro

%macro segment_limit 0
    with_selector lsl ebx, cx
    fold [saved.ebx]
%endmacro

%macro verify_read 0
    with_selector verr cx
%endmacro

%macro verify_write 0
    with_selector verw cx
%endmacro

%macro far_transfer 1               ; a TSS is too short, and a gate leads nowhere
    test byte [case], 0x10
    jnz %%segment
    mov word [gdt + S1], 0
    mov word [gdt + S1 + 6], 0
%%segment:
    ring CPL
    try %1 S1 | RPL:%$end
%endmacro

%macro far_jump 0
    far_transfer jmp
%endmacro

%macro far_call 0
    far_transfer call
%endmacro

%macro far_return 0
    ring CPL
    pushes RING_DATA(RPL), USER_STACK - 64, S1 | RPL, %$end
    try retf
%endmacro

%macro interrupt_return 0
    ring CPL
    frame USER_STACK - 64, RING_DATA(RPL), 0, S1 | RPL, %$end
    try iretd
%endmacro

%macro gate_target 1
    gate S2, PRESENT | DPL3 | CALL_GATE32, S1 | RPL, %$end
    ring CPL
    try %1 S2:0
%endmacro

%macro call_target 0
    gate_target call
%endmacro

%macro jump_target 0
    gate_target jmp
%endmacro

%macro interrupt_target 0
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, S1 | RPL, %$end
    ring CPL
    try int 0x40
%endmacro

%macro gate_itself 0                ; only the DPL and the present bit vary
    gate S2, 0, CODE, %$end
    case_is_access_byte S2
    and byte [gdt + S2 + 5], 0xE0
    or byte [gdt + S2 + 5], CALL_GATE32
    ring CPL
    try call S2 | RPL:0
%endmacro

by_privilege "load FS", load_data
by_privilege "load SS", load_stack
by_privilege "lar", access_rights
by_privilege "lsl", segment_limit
by_privilege "verr", verify_read
by_privilege "verw", verify_write
by_privilege "far jmp", far_jump
by_privilege "far call", far_call
by_privilege "retf", far_return
by_privilege "iretd", interrupt_return
by_privilege "target of a call through a gate", call_target
by_privilege "target of a jmp through a gate", jump_target
by_privilege "target of an interrupt", interrupt_target
by_privilege "call gate", gate_itself

%macro outer_stack 0
    pushes S1 | RPL, USER_STACK, RING_CODE(2), %$end
    try retf
%endmacro

at_privilege "SS of a retf to ring 2", outer_stack, 0, 2
at_privilege "SS of a retf to ring 2", outer_stack, 0, 3

%macro outer_interrupt_stack 0      ; manual.asm has the segment that is not present
    or byte [gdt + S1 + 5], PRESENT
    frame USER_STACK, S1 | RPL, 0, RING_CODE(2), %$end
    try iretd
%endmacro

at_privilege "SS of an iretd to ring 2", outer_interrupt_stack, 0, 2
at_privilege "SS of an iretd to ring 2", outer_interrupt_stack, 0, 3

%macro inner_stack 0
    mov dword [tss + Task.ss1], S1 | RPL
    gate S2, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), %$end
    ring CPL
    try call S2:0
%endmacro

at_privilege "SS of a call to ring 1", inner_stack, 3, 1
at_privilege "SS of a call to ring 1", inner_stack, 3, 0

%macro inner_interrupt_stack 0
    mov dword [tss + Task.ss1], S1 | RPL
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, RING_CODE(1), %$end
    ring CPL
    try int 0x40
%endmacro

at_privilege "SS of an interrupt to ring 1", inner_interrupt_stack, 3, 1
at_privilege "SS of an interrupt to ring 1", inner_interrupt_stack, 3, 2

%macro kept_on_return 0
    or byte [gdt + S1 + 5], PRESENT | READABLE & ~8
    load fs, S1
    ring 2
    mov ax, fs
    try test ax, ax
%endmacro

at_privilege "FS is cleared by a return to ring 2", kept_on_return, 0, 0

%macro local_table 0
    with_selector lldt cx
%endmacro

%macro task_register 0
    with_selector ltr cx
%endmacro

at_privilege "lldt", local_table, 0, 3
at_privilege "ltr", task_register, 0, 3

%macro idt_entry 0                  ; 16-bit gates and task gates fail on what they lead to
    idt_gate 0x40, 0, S2, 0
    mov al, [case]
    mov [IDT + 0x40 * 8 + 5], al
    ring CPL
    try int 0x40
%endmacro

at_privilege "IDT entry", idt_entry, 0, 0
at_privilege "IDT entry", idt_entry, 2, 0

%macro from_v86 0
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, S1, %%handler
    v86
    here
    int 0x40
    bits 32
%%handler:
    outcome
%endmacro

at_privilege "target of an interrupt from virtual-8086 mode", from_v86, 3, 0

%macro read_and_write 1+
    or byte [gdt + S1 + 5], PRESENT | READ_ONLY
    mov ecx, S1
    verr cx
    jnz %$end
    mov fs, cx
    try %1
%endmacro

at_privilege "read", {read_and_write mov eax, [fs:FRAME]}, 0, 0
at_privilege "write", {read_and_write mov [fs:FRAME], eax}, 0, 0

    jmp power_off
