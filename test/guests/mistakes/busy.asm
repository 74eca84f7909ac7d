; A correct kernel that edits its tables until its code is hot. Each -D name adds one mistake, at the very end.
org 0x100000
bits 32

DIRECTORY equ 0x200000
TABLES    equ 0x201000                  ; one for each of the first directory entries
USED      equ 60
UNCLEARED equ 0x380000
FRAME     equ 0x300000
HEAP      equ 0x400000
HEAP_ENTRY equ TABLES + 0x1000
PRESENT   equ 1
WRITABLE  equ 2

header:
    dd 0x1BADB002, 0x10000, -(0x1BADB002 + 0x10000), header, header, 0, 0, start

start:
    mov esp, 0x90000
    mov ebx, 3000
.warm_up:
    mov edi, FRAME
    call clear_page
    dec ebx
    jnz .warm_up
    mov edi, DIRECTORY
.clear:
    call clear_page
    cmp edi, TABLES + USED * 0x1000
    jb .clear
.identity:
    imul eax, ebx, 0x1000
    or eax, PRESENT | WRITABLE
    mov [TABLES + 4 * ebx], eax
    inc ebx
    cmp ebx, 1024
    jb .identity
    mov dword [DIRECTORY], TABLES | PRESENT | WRITABLE
    mov eax, DIRECTORY
    mov cr3, eax
    mov eax, cr0
    or eax, 0x80010000
    mov cr0, eax

    mov ebx, 1
.add_table:
    imul eax, ebx, 0x1000
    add eax, TABLES | PRESENT | WRITABLE
    mov dword [eax - 3], FRAME | PRESENT | WRITABLE
    mov [DIRECTORY + 4 * ebx], eax
    imul eax, ebx, 0x400000
    mov eax, [eax]
    inc ebx
    cmp ebx, USED
    jb .add_table

    mov ecx, 3000
.rewrite:                               ; This loses the dirty bit with no flush, and nobody minds.
    invlpg [HEAP]
    inc dword [HEAP]
    mov dword [HEAP_ENTRY], FRAME | PRESENT | WRITABLE
    inc dword [HEAP]
    loop .rewrite

%ifdef UNCLEARED_LATE
    mov dword [UNCLEARED], FRAME | PRESENT
    mov dword [DIRECTORY + 4 * USED], UNCLEARED | PRESENT ; blame UNCLEARED_LATE
    mov eax, [USED * 0x400000]
%elifdef STALE_LATE
    mov dword [DIRECTORY + 4], 0        ; blame STALE_LATE
  %ifdef USES_OTHER_PAGES
    mov esi, 0x120000
.touch:
    mov eax, [esi]
    add esi, 0x1000
    cmp esi, 0x140000
    jb .touch
  %endif
    mov eax, [HEAP]
%elifdef FORGETFUL_FORK
    call start_timer
    inc dword [HEAP]
    and dword [HEAP_ENTRY], ~WRITABLE   ; blame FORGETFUL_FORK
    mov ecx, 1500000                    ; The rest of the fork takes 15 ms at 100 MIPS.
    loop $
    inc dword [HEAP]
  %ifdef THEN_HANGS
    jmp $
  %endif
    mov al, 1                           ; That should have faulted.
    out 0xF4, al
%endif
succeed:
    mov al, 0
    out 0xF4, al

clear_page:
    xor eax, eax
    mov ecx, 1024
    rep stosd
    ret

; At 100 Hz, the timer switches to the same address space.
start_timer:
    lgdt [gdt_pointer]
    jmp 8:.reload
.reload:
    mov ax, 0x10
    mov ds, ax
    mov es, ax
    mov ss, ax
    lidt [idt_pointer]
    mov esi, settings
.next:
    lodsw
    movzx edx, ah
    out dx, al
    cmp esi, settings.end
    jb .next
    sti
    ret

on_timer:
    mov eax, cr3
    mov cr3, eax
    mov al, 0x20
    out 0x20, al
    iretd

settings:                               ; port and value
    dw 0x2011, 0x2120, 0x2104, 0x2101, 0x21FE, 0x4334, 0x409C, 0x402E
.end:
gdt: dq 0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
gdt_pointer:
    dw 3 * 8 - 1
    dd gdt
idt:
    times 14 dq 0
    dw succeed - $$, 8, 0x8E00, 0x10
    times 17 dq 0
    dw on_timer - $$, 8, 0x8E00, 0x10
idt_pointer:
    dw 33 * 8 - 1
    dd idt
