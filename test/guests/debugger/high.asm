; A boot sector that is linked for the higher half and says nothing of where it is loaded. It never turns paging on.
bits 16
org 0xc0007c00

boot:
    mov al, 1
.again:
    add al, al
    jnz .again
finish:
    out 0xf4, al

    times 510 - ($ - $$) db 0
    dw 0xaa55
