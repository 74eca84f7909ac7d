; A shell that polls for input. A line's first letter is its command:
;   e   exit with 0            x   exit with 3           c   crash with a triple fault
;   wN  store N in sector 1    r   print what is stored  l   print 40 lines
;   h   halt for good          u   print hostile text
; -DSCREEN and -DSERIAL say where it prints (with both, -DSERIAL_FIRST says in which order).
; -DKEYBOARD and -DCOM1 say where it listens.
bits 32
org 0x100000

SERIAL_DATA     equ 0x3f8
SERIAL_STATUS   equ 0x3fd
ATA             equ 0x1f0
TEXT            equ 0xb8000
ROW             equ 160

%macro print 1+
    section .data
%%text: db %1, 0
    section .text
    mov esi, %%text
    call print_text
%endmacro

%macro put 2
    mov dx, %1
    mov al, %2
    out dx, al
%endmacro

%macro on 2
    cmp byte [line], %1
    je %2
%endmacro

section .text
header:
    dd 0x1badb002, 1 << 16, -(0x1badb002 + (1 << 16))
    dd header, header, 0, kernel_end, start

start:
    mov esp, stack_top
    cld
    print `ready\n`
prompt:
    print "$ "
    mov edi, line
.next:
    call get_character
    call put_character
    stosb
    cmp al, 10
    jne .next
run_command:
    on "e", exit
    on "x", fail
    on "c", crash
    on "w", store
    on "r", fetch
    on "l", list
    on "h", stop
    on "u", hostile
    print `what?\n`
    jmp prompt

exit:
    put 0xf4, 0
fail:
    put 0xf4, 3
crash:
    ud2
stop:
    hlt

list:
    mov ebx, 40
.next:
    print `a line\n`
    dec ebx
    jnz .next
    print `total=40\n`
    jmp prompt

hostile:
    print `\e[2J]]><b a="&">\x01\xc2\x9b\xef\xbf\xbf\nnot ok 9 # SKIP\n  ...\nBail out!\ncaf\xc3\xa9\n`
    jmp prompt

store:
    mov al, [line + 1]
    mov [sector], al
    mov bl, 0x30
    call command
    mov dx, ATA
    mov esi, sector
    mov ecx, 256
    rep outsw
    call await_disk
    jnz disk_error
    print `saved\n`
    jmp prompt

fetch:
    mov bl, 0x20
    call command
    jnz disk_error
    mov dx, ATA
    mov edi, sector
    mov ecx, 256
    rep insw
    print "stored: "
    mov al, [sector]
    call put_character
    print `\n`
    jmp prompt

disk_error:
    print `disk error\n`
    jmp prompt

; Gives the command in BL for sector 1, and waits. Clears ZF on an error.
command:
    put ATA + 6, 0xe0
    put ATA + 2, 1
    put ATA + 3, 1
    put ATA + 4, 0
    put ATA + 5, 0
    put ATA + 7, bl
await_disk:
    mov dx, ATA + 7
    in al, dx
    test al, 0x80
    jnz await_disk
    test al, 1
    ret

get_character:
%ifdef KEYBOARD
    in al, 0x64
    test al, 1
    jz .no_key
    in al, 0x60
    movzx eax, al
    cmp eax, KEY_COUNT
    jae .no_key
    mov al, [keys + eax]
    ret
.no_key:
%endif
%ifdef COM1
    mov dx, SERIAL_STATUS
    in al, dx
    test al, 1
    jz get_character
    mov dx, SERIAL_DATA
    in al, dx
    ret
%endif
    jmp get_character

print_text:
    lodsb
    test al, al
    jz .done
    call put_character
    jmp print_text
.done:
    ret

put_character:
%ifdef SERIAL_FIRST
    call put_serial
%endif
%ifdef SCREEN
    call put_screen
%endif
%ifdef SERIAL
 %ifndef SERIAL_FIRST
    call put_serial
 %endif
%endif
    ret

put_serial:
    push eax
    mov dx, SERIAL_DATA
    cmp al, 10
    jne .plain
    mov al, 13
    out dx, al
    mov al, 10
.plain:
    out dx, al
    pop eax
    ret

; Prints on the last row, and scrolls at each line end.
put_screen:
    pushad
    cmp al, 10
    je .scroll
    mov edi, [column]
    mov ah, 7
    mov [TEXT + 24 * ROW + 2 * edi], ax
    inc dword [column]
    cmp dword [column], 80
    jb .done
.scroll:
    mov esi, TEXT + ROW
    mov edi, TEXT
    mov ecx, 24 * ROW / 4
    rep movsd
    mov ax, 0x0720
    mov ecx, 80
    rep stosw
    mov dword [column], 0
.done:
    popad
    ret

section .data
keys:       db `??1234567890-=??qwertyuiop[]\n?asdfghjkl;'??\\zxcvbnm,./??? `
KEY_COUNT   equ $ - keys

section .bss
column:     resd 1
line:       resb 256
sector:     resb 512
stack:      resb 1024
stack_top:
kernel_end:
