; A flat Multiboot kernel with one of everything that a debugger has to step through.
bits 32
org 0x100000

MAGIC       equ 0x1badb002
FLAT        equ 1 << 16
DIRECTORY   equ 0x200000
TABLE       equ 0x201000
FRAME       equ 0x300000
LAZY        equ 0x40000000                  ; mapped by the first access
WRITABLE    equ 0x03
LARGE       equ 0x80

%macro gate 2
    mov eax, %2
    mov [idt + 8 * %1], ax
    mov dword [idt + 8 * %1 + 2], 0x8e000008
    shr eax, 16
    mov [idt + 8 * %1 + 6], ax
%endmacro

header:
    dd MAGIC, FLAT, -(MAGIC + FLAT), header, header, 0, 0, start

start:
    mov esp, 0x90000
    lgdt [gdt_pointer]
    jmp 8:.flat
.flat:
    mov ax, 16
    mov ds, ax
    mov es, ax
    mov ss, ax
    gate 14, on_page_fault
    gate 0x80, on_system_call
    lidt [idt_pointer]
    mov dword [DIRECTORY], WRITABLE | LARGE
    mov dword [DIRECTORY + 4 * (LAZY >> 22)], TABLE | WRITABLE
    mov eax, 0x10
    mov cr4, eax
    mov eax, DIRECTORY
    mov cr3, eax
    mov eax, cr0
    or eax, 1 << 31
    mov cr0, eax

main:
    mov ecx, 3
    call descend
.touch:
    mov dword [LAZY + 8], 42
.call:
    int 0x80
.fill:
    mov edi, buffer
    mov ecx, 16
    mov al, 0xab
.repeat:
    rep stosb
    mov ecx, 1000
.loop:
    inc dword [counter]
.again:
    loop .loop
.read:
    mov eax, [counter]
    mov dword [TABLE], (FRAME + 0x1000) | WRITABLE
.stale:
    xchg bx, bx
    out 0x80, al
    xor eax, eax
    out 0xf4, al

descend:
    dec ecx
    jz .done
.deeper:
    call descend
.done:
    ret

on_page_fault:
    mov dword [TABLE], FRAME | WRITABLE
    add esp, 4
    iret

on_system_call:
    inc dword [calls]
    iret

align 8
gdt:            dq 0, 0x00cf9a000000ffff, 0x00cf92000000ffff
gdt_pointer:    dw 3 * 8 - 1
                dd gdt
idt_pointer:    dw 256 * 8 - 1
                dd idt
counter:        dd 0
calls:          dd 0
numbers:        dd 10, 20, -30
buffer:         times 16 db 0
idt:            times 256 dq 0
