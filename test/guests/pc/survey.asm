; A boot disk that asks the BIOS and the chips many questions, and prints each answer on COM1 as a line of hexadecimal.
; It wants 64 MiB. No answer depends on the time, or on the size of the disk.
bits 16
org 0x7c00

COM1            equ 0x3f8
SHUTDOWN_PORT   equ 0x8900
BUFFER          equ 0x2000
TEXT_SEGMENT    equ 0xb800
LOCAL_APIC      equ 0xfee00000
IO_APIC         equ 0xfec00000
APIC_BASE_MSR   equ 0x1b

ATA             equ 0x1f0
ATA_COMMAND     equ ATA + 7
ATA_CONTROL     equ 0x3f6
KEYBOARD        equ 0x60
CONTROLLER      equ 0x64

; Starts a line. None of these macros changes a register or a flag, but for DX and AL in those that use ports.
%macro line 1
    call print_following
    db 10, %1, ":", 0
%endmacro

%macro show 1-*
    %rep %0
        push word %1
        call print_word
        %rotate 1
    %endrep
%endmacro

%macro show_byte 1-*
    %rep %0
        push ax
        mov al, %1
        call print_al
        pop ax
        %rotate 1
    %endrep
%endmacro

%macro show_dword 1
    push dword %1
    call print_word
    call print_word
%endmacro

%macro show_if 1
    push ax
    set%1 al
    call print_al
    pop ax
%endmacro

; Writes bytes to a port.
%macro put 2-*
    mov dx, %1
    %rep %0 - 1
        mov al, %2
        out dx, al
        %rotate 1
    %endrep
%endmacro

; Shows what a port holds, under a mask.
%macro get 1-2 0xff
    mov dx, %1
    in al, dx
    and al, %2
    call print_al
%endmacro

; Calls a service with these values of AX, BX, CX and DX.
%macro bios 2-5 0, 0, 0
    mov ax, %2
    mov bx, %3
    mov cx, %4
    mov dx, %5
    int %1
%endmacro

boot:
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, boot
    mov [boot_drive], dl
    bios 0x13, 0x0200 | SECTORS - 1, boot + 512, 2, 0x80
    jmp 0:main

boot_drive: db 0
    times 510 - ($ - $$) db 0
    dw 0xaa55

%include "survey-bios.inc"
%include "survey-chips.inc"

main:
    put COM1 + 3, 0x03
    line "boot drive"
    show_byte [boot_drive]
    sti
    call survey_bios
    cli
    call survey_chips
    line "end"
    mov al, 10
    call print_character
    call drain
    put SHUTDOWN_PORT, "S", "h", "u", "t", "d", "o", "w", "n"
    put 0xf4, 0
    hlt

; Prints the string that follows the call, and returns past it.
print_following:
    push bp
    mov bp, sp
    xchg si, [bp + 2]
    pushf
    push ax
.next:
    lodsb
    test al, al
    jz .done
    call print_character
    jmp .next
.done:
    pop ax
    popf
    xchg si, [bp + 2]
    pop bp
    ret

; Prints the word on the stack, and removes it.
print_word:
    pusha
    mov bp, sp
    mov ax, [bp + 18]
    mov cx, 4
    call print_digits
    popa
    ret 2

print_al:
    pusha
    mov ah, al
    mov cx, 2
    call print_digits
    popa
    ret

; Prints a space and the first CX digits of AX. Keeps only the flags.
print_digits:
    pushf
    mov dx, ax
    mov al, " "
    call print_character
.next:
    rol dx, 4
    mov bx, dx
    and bx, 0xf
    mov al, [.digits + bx]
    call print_character
    loop .next
    popf
    ret
.digits: db "0123456789abcdef"

; In: AL.
print_character:
    push dx
    call drain
    mov dx, COM1
    out dx, al
    pop dx
    ret

; Waits until COM1 has sent everything.
drain:
    pusha
    mov dx, COM1 + 5
.again:
    in al, dx
    test al, 0x40
    jz .again
    popa
    ret

    align 512
SECTORS equ ($ - $$) / 512
    times 1024 * 1024 - ($ - $$) db 0
