; A boot sector that repeats its input until it has read a full stop, and then exits with 0.
; It polls COM1, or with -DKEYBOARD asks the BIOS for keys. With -DSCREEN it writes to the screen, not to COM1.
        org 0x7c00
COM1    equ 0x3f8

        mov al, '>'
        call put
next:   call get
        call put
        cmp al, '.'
        jne next
        mov al, 0
        out 0xf4, al

; Out: AL = the next character. A key with none gives its scan code, as the arrow up gives "H".
get:
%ifdef KEYBOARD
        mov ah, 0
        int 0x16
        test al, al
        jnz .done
        mov al, ah
%else
        mov dx, COM1 + 5
        in al, dx
        test al, 1
        jz get
        mov dx, COM1
        in al, dx
%endif
.done:  ret

; In: AL = a character. Keeps AL.
put:
%ifdef SCREEN
        push ax
        mov ax, 0x0920                  ; a yellow-on-blue space, which the character then inherits
        mov bx, 0x001e
        mov cx, 1
        int 0x10
        pop ax
        mov ah, 0x0e
        int 0x10
%else
        mov dx, COM1
        out dx, al
%endif
        ret

        times 510 - ($ - $$) db 0
        dw 0xaa55
