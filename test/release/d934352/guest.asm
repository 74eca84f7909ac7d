; Greets on port 0xE9 and on the screen, and then does what a define says. Without one, it exits with 0.
org 0x7c00

    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, 0x7c00
    mov si, greeting
    call print
main:
%ifdef ECHO                         ; echoes keys, up to a full stop
    mov ah, 0
    int 0x16
    call put
    cmp al, "."
    jne main
%elifdef POLL                       ; the same from COM1
    mov dx, 0x3fd
    in al, dx
    test al, 1
    jz main
    mov dl, 0xf8
    in al, dx
    call put
    cmp al, "."
    jne main
%elifdef COUNT                      ; counts boots in the first sector of the second disk
    mov ah, 2
    call transfer
    inc byte [buffer]
    mov ah, 3
    call transfer
    mov al, [buffer]
    add al, "0"
    call put
%elifdef TICKS                      ; waits for three timer interrupts
    sti
    hlt
    hlt
    hlt
%elifdef SPIN
    cli
    jmp $
%elifdef IDLE
    sti
    jmp $
%elifdef HALT
    cli
    hlt
%elifdef OFF
    mov dx, 0x604
    mov ax, 0x2000
    out dx, ax
%elifdef STRAY
    jmp 0x2000:0
%elifdef CRASH
    lidt [no_table]
    int3
%endif
%ifndef VALUE
%define VALUE 0
%endif
    mov al, VALUE
    out 0xf4, al
    cli
    hlt

transfer:
    mov al, 1
    mov bx, buffer
    mov cx, 1
    mov dx, 0x81
    int 0x13
    ret

print:
    lodsb
    test al, al
    jz .done
    call put
    jmp print
.done:
    ret

put:
    mov ah, 0x0e
    int 0x10
    out 0xe9, al
    ret

greeting: db "Hello", 13, 10, "$ ", 0
no_table: dw 0, 0, 0
times 510 - ($ - $$) db 0
dw 0xaa55
buffer:
