; The few macros that the whole kernel uses.

; `save eax, ebx` pushes registers, and `restore eax, ebx` pops the same list. Neither touches the flags.
%macro save 1-*
    %rep %0
        push %1
        %rotate 1
    %endrep
%endmacro

%macro restore 1-*
    %rep %0
        %rotate -1
        pop %1
    %endrep
%endmacro

; Writes a byte to a port. Changes AL and DX.
%macro write_port 2
    mov al, %2
    mov dx, %1
    out dx, al
%endmacro

; Reads a port into AL. Changes DX.
%macro read_port 1
    mov dx, %1
    in al, dx
%endmacro

; print `format`, arguments: like printf, with the formats of print_formatted. Keeps registers and flags.
%macro print 1-*
    section .rodata
    %%format: db %1, 0
    section .text
    %rep %0 - 1
        %rotate -1
        push dword %1
    %endrep
    push %%format
    call print_formatted
    lea esp, [esp + 4 * %0]
%endmacro

; Prints only while the demonstration wants each page fault told.
%macro narrate 1+
    cmp byte [narrating], 0
    je %%quiet
    print %1
%%quiet:
%endmacro

; Prints why the kernel cannot go on, and switches off.
%macro panic 1+
    print `\nPANIC: `
    print %1
    mov al, EXIT_PANIC
    jmp power_off
%endmacro
