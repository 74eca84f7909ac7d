; Does one thing for ever, to show that it takes bounded memory. -D chooses: MEMORY, PRINT, FAULT, CODE or DISK.
bits 32
org 0x100000

MAGIC           equ 0x1badb002
FLAT            equ 1 << 16
AREA            equ 0x1000000
AREA_SIZE       equ 0x2000000
DEBUG_PORT      equ 0xe9
ATA_DATA        equ 0x1f0
ATA_COUNT       equ 0x1f2
WRITE_SECTORS   equ 0x30
INVALID_OPCODE  equ 6

header:
    dd MAGIC, FLAT, -(MAGIC + FLAT), header, header, 0, 0, start

start:
    mov esp, AREA
    lgdt [gdt_pointer]
    lidt [idt_pointer]
    jmp 8:.lap
.lap:
    inc ebx
%ifdef MEMORY
    mov edi, AREA
.next:
    inc dword [edi]
    add edi, 64
    cmp edi, AREA + AREA_SIZE
    jb .next
%elifdef PRINT
    mov al, 'x'
    out DEBUG_PORT, al
%elifdef FAULT
    ud2
%elifdef CODE
    mov [.patched + 1], ebx
    mov ecx, 10000
.patched:
    add eax, strict dword 0
    loop .patched
%elifdef DISK
    movzx eax, bx                       ; the count, three bytes of the sector's number, and the drive
    shl eax, 8
    inc eax
    mov edx, ATA_COUNT
    %rep 4
        out dx, al
        shr eax, 8
        inc edx
    %endrep
    mov al, 0xe0
    out dx, al
    inc edx
    mov al, WRITE_SECTORS
    out dx, al
    in al, dx
    mov edx, ATA_DATA
    mov esi, header
    mov ecx, 256
    rep outsw
%endif
    jmp .lap

skip_instruction:
    add dword [esp], 2
    iret

align 4096
gdt:
    dq 0, 0x00cf9b000000ffff, 0x00cf93000000ffff
gdt_pointer:
    dw $ - gdt - 1
    dd gdt
idt:
    times INVALID_OPCODE dq 0
    dw skip_instruction - $$, 8, 0x8e00, 0x10
idt_pointer:
    dw $ - idt - 1
    dd idt
