; A Multiboot kernel for the page to look at. It maps MAPPED MiB in 4 KiB pages, takes FAULTS faults on an
; absent page and one on a read-only page, and then copies the keyboard's scan codes to COM1 in hexadecimal.
; -DPAE uses that format, and -DBUSY takes faults for ever.

%ifndef MAPPED
%define MAPPED 8
%endif
%ifndef FAULTS
%define FAULTS 3
%endif
%ifdef PAE
ENTRY_SIZE      equ 8
%else
ENTRY_SIZE      equ 4
%endif

PAGE            equ 0x1000
TABLE_SPAN      equ PAGE / ENTRY_SIZE * PAGE
PAGES           equ MAPPED * 256
PRESENT         equ 1
WRITABLE        equ 2
STACK           equ 0x180000
DIRECTORY       equ 0x200000                ; with PAE, four in a row
POINTERS        equ 0x204000
DEMAND_TABLE    equ 0x205000
DEMAND_FRAME    equ 0x300000
TABLES          equ 0x400000
ABSENT          equ 0xC0000000
READ_ONLY       equ ABSENT + PAGE
SCREEN          equ 0xB8000
COM1            equ 0x3F8
PIC             equ 0x20
IRQ_BASE        equ 0x20

%macro out_byte 2
    mov al, %2
    out %1, al
%endmacro

bits 32
org 0x100000

header:
    dd 0x1BADB002, 1 << 16, -(0x1BADB002 + (1 << 16))
    dd header, header, 0, 0, start

start:
    mov esp, STACK
    lgdt [gdt_pointer]
    jmp 8:.flat
.flat:
    lidt [idt_pointer]
    mov eax, 0x10
    mov ds, eax
    mov es, eax
    mov fs, eax
    mov gs, eax
    mov ss, eax
    call greet

    mov edi, DIRECTORY
    xor eax, eax
    mov ecx, (DEMAND_TABLE + PAGE - DIRECTORY) / 4
    rep stosd
    mov edi, TABLES
    mov eax, PRESENT | WRITABLE
    mov ecx, PAGES
    call fill
    mov edi, DIRECTORY
    mov eax, TABLES | PRESENT | WRITABLE
    mov ecx, PAGES * PAGE / TABLE_SPAN
    call fill
    mov dword [DIRECTORY + ABSENT / TABLE_SPAN * ENTRY_SIZE], DEMAND_TABLE | PRESENT | WRITABLE
    mov dword [DEMAND_TABLE + ENTRY_SIZE], (DEMAND_FRAME + PAGE) | PRESENT
%ifdef PAE
    mov edi, POINTERS
    mov eax, DIRECTORY | PRESENT
    mov ecx, 4
    call fill
    mov eax, 1 << 5
    mov cr4, eax
    mov eax, POINTERS
%else
    mov eax, DIRECTORY
%endif
    mov cr3, eax
    mov eax, cr0
    or eax, 1 << 31 | 1 << 16               ; PG and WP
    mov cr0, eax

    ; In an irregular pattern, so that no two rows of the map are alike.
    mov esi, 0x800000
.dirty:
    cmp esi, PAGES * PAGE
    jae demand
    or byte [esi], 0
    add esi, 37 * PAGE
    jmp .dirty

demand:
    mov ecx, FAULTS
.again:
    mov dword [DEMAND_TABLE], 0
    invlpg [ABSENT]
    mov [ABSENT + 0x10], ecx
    loop .again
%ifdef BUSY
    jmp demand
%endif
    mov [READ_ONLY], ecx

    out_byte PIC, 0x13                      ; one PIC
    out_byte PIC + 1, IRQ_BASE
    out_byte PIC + 1, 1
    out_byte PIC + 1, ~2                    ; only the keyboard
    sti
idle:
    hlt
    jmp idle

keyboard:
    in al, 0x60
    mov ah, al
    shr al, 4
    call print_digit
    mov al, ah
    call print_digit
    out_byte PIC, 0x20
    iret

; Writes ECX entries at EDI, for the frames from EAX on.
fill:
    mov [edi], eax
    add eax, PAGE
    add edi, ENTRY_SIZE
    loop fill
    ret

greet:
    mov esi, greeting
    mov edi, SCREEN
    mov ecx, greeting.end - greeting
    mov dx, COM1
    mov ah, 0x1F                            ; white on blue
.next:
    lodsb
    out dx, al
    stosw
    loop .next
    ret

print_digit:
    and al, 0x0F
    mov ebx, digits
    xlatb
    out dx, al
    ret

page_fault:
    mov eax, cr2
    shr eax, 12
    and eax, 1
    mov ebx, eax
    shl ebx, 12
    or ebx, DEMAND_FRAME | PRESENT | WRITABLE
    mov [DEMAND_TABLE + eax * ENTRY_SIZE], ebx
    add esp, 4
    iret

greeting:   db "<img src=x onerror=alert(1)> "
.end:
digits:     db "0123456789abcdef"

align 8
gdt:        dq 0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
idt:        times 14 dq 0
            dw page_fault - header, 8, 0x8E00, 0x10
            times IRQ_BASE - 14 dq 0
            dw keyboard - header, 8, 0x8E00, 0x10
gdt_pointer:
    dw 3 * 8 - 1
    dd gdt
idt_pointer:
    dw gdt_pointer - idt - 1
    dd idt
