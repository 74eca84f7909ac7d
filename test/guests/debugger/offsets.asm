; A boot sector with no ORG, which runs with CS = 0x07c0, and echoes keys until it gets a full stop.
bits 16

boot:
    jmp 0x07c0:start
start:
    mov ax, cs
    mov ds, ax
    mov si, greeting
%ifdef DELAY
    call delay
%endif
.next:
    call read_key
    out 0xe9, al
    cmp al, '.'
    jne .next
    mov al, 7
    out 0xf4, al

read_key:
    xor ah, ah
    int 0x16
    mov [last_key], al
    ret

%ifdef DELAY
%macro pause_for 1
    mov cx, %1
%%again:
    loop %%again
%endmacro

delay:
    pause_for 50000
    ret
%endif

greeting:   db "hi", 27, "[2J", 0
last_key:   db 0
padding:    times 510 - ($ - $$) db 0
    dw 0xaa55
