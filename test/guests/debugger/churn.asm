; Rewrites 32 MiB for ever, a word in every 64 bytes, so that no snapshot can share much with the next.
bits 32
org 0x100000

MAGIC       equ 0x1badb002
FLAT        equ 1 << 16
AREA        equ 0x1000000
AREA_SIZE   equ 0x2000000

header:
    dd MAGIC, FLAT, -(MAGIC + FLAT), header, header, 0, 0, start

start:
    mov edi, AREA
.next:
    inc dword [edi]
    add edi, 64
    cmp edi, AREA + AREA_SIZE
    jb .next
    jmp start
