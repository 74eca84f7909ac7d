; The words that probes are written in. probe.inc describes the main ones.
%define OFFSET16(label) ((label) - $$ + KERNEL - BASE16)

%macro begin 1
    %push probe
    [section .data]
    %$name: db 10, %1, 0
    __?SECT?__
    mov esi, %$name
    mov dword [resume], %$after
    mov dword [mark], %$mark
    call reset
%endmacro

%macro probe 1+
    begin {%1, ":"}
%endmacro

%macro here 0
    %define %$marked
    %if __?BITS?__ == 16
        %$mark equ OFFSET16($)
    %else
        %$mark equ $
    %endif
%endmacro

%macro outcome 0
    %ifndef %$marked
        here
    %endif
%$end:
    int FINISH
    bits 32
%$after:
    %ifndef %$sweeping
        %pop
    %endif
%endmacro

%macro try 1+
    here
    %1
    outcome
%endmacro

%macro show 1-*
    %rep %0
        mov eax, %1
        call print_value
        %rotate 1
    %endrep
%endmacro

%macro show_bits 2                  ; value, mask
    mov eax, %1
    and eax, %2
    call print_value
%endmacro

%macro show_offset 2                ; value, origin
    mov eax, %1
    sub eax, %2
    call print_value
%endmacro

%macro sweep 2
    begin {%1, ": "}
    %define %$sweeping
    mov dword [cases], %2
    mov [case], eax
    mov [digest], eax
%$case:
    call reset_registers
%endmacro

%macro fold 1-*
    %rep %0
        mov eax, %1
        call fold_value
        %rotate 1
    %endrep
%endmacro

%macro end_sweep 0
    inc dword [case]
    dec dword [cases]
    jnz %$case
    show [digest]
    %pop
%endmacro

%macro ring 1-2 0
    %if %1 == 0
        push FLAG_ALWAYS | %2
        popfd
    %else
        frame USER_STACK, RING_DATA(%1), %2, RING_CODE(%1), %%next
        iretd
    %endif
%%next:
%endmacro

%macro user 0-1 0
    ring 3, %1
%endmacro

%macro frame 5                      ; ESP, SS, EFLAGS, CS and EIP, for IRETD
    pushes %2, %1, FLAG_ALWAYS | %3, %4, %5
%endmacro

%macro code16 0
    jmp CODE16:OFFSET16(%%next)
    bits 16
%%next:
%endmacro

%macro v86 0-1 IOPL3                ; DS and SS are 0; ES, FS and GS are 0x800 to 0x802, around LOW
    pushes 0x802, 0x801, 0, 0x800
    frame LOW_STACK, 0, FLAG_VM | %1, 0xFFFF, OFFSET16(%%next)
    iretd
    bits 16
%%next:
%endmacro

%macro pushes 1-*
    %rep %0
        push dword %1
        %rotate 1
    %endrep
%endmacro

%macro pushes16 1-*
    %rep %0
        push word %1
        %rotate 1
    %endrep
%endmacro

%macro pop_saved 0                  ; ECX dwords, to EDI
%%next:
    pop dword [edi]
    add edi, 4
    loop %%next
%endmacro

%macro out_bytes 2-*
    %assign %%port %1
    %rep %0 - 1
        %rotate 1
        mov al, %1
        out %%port, al
    %endrep
%endmacro

%macro load 2                       ; a register that takes no immediate value
    mov eax, %2
    mov %1, eax
%endmacro

%macro load_ldt 0-1 LOCAL
    mov ax, %1
    lldt ax
%endmacro

%macro set_bits 2
    mov eax, %1
    or eax, %2
    mov %1, eax
%endmacro

%macro clear_bits 2
    mov eax, %1
    and eax, ~(%2) & 0xFFFFFFFF
    mov %1, eax
%endmacro

%macro set_msr 2
    mov ecx, %1
    mov eax, %2
    xor edx, edx
    wrmsr
%endmacro

%define SLOT(selector) (((selector) & IN_LDT ? ldt : gdt) + ((selector) & ~7))

%macro descriptor 3                 ; selector, high dword, low dword
    mov dword [SLOT(%1)], %3
    mov dword [SLOT(%1) + 4], %2
%endmacro

%macro describe 4-5 BIG             ; selector, base, limit, access byte, flags
    %assign %%value SEGMENT(%2, %3, %4, %5)
    descriptor %1, (%%value >> 32) & 0xFFFFFFFF, %%value & 0xFFFFFFFF
%endmacro

%macro flat 2                       ; selector, access byte
    describe %1, 0, 0xFFFFF, %2, BIG | PAGES
%endmacro

%macro gate_at 4-5 0                ; address, access byte, target selector and offset, count of parameters
    mov edi, %1
    mov dx, (%2) << 8 | %5
    mov bx, %3
    mov eax, %4
    call set_gate
%endmacro

%macro gate 4-5 0                   ; the same, for a selector
    gate_at SLOT(%1), %2, %3, %4, %5
%endmacro

%macro idt_gate 4                   ; and for a vector
    gate_at IDT + (%1) * 8, %2, %3, %4
%endmacro

%macro load_table 3                 ; lgdt or lidt, base, limit
    push dword %2
    push word %3
    %1 [esp]
    add esp, 6
%endmacro

%macro restrict 2                   ; takes bits from the page entry at an address, and flushes the TLB
    and dword [%1], ~(%2)
    mov eax, cr3
    mov cr3, eax
    xor eax, eax
%endmacro

%macro first_page_absent 0
    restrict TABLE, P
%endmacro

%macro second_page_absent 0
    restrict TABLE + 4, P
%endmacro
