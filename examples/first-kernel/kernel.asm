; A first kernel. It turns paging on, touches a page that is not there, and maps it in the page-fault handler.
;
;     faultline run kernel.asm
;     faultline debug kernel.asm
;     faultline test
;
; It is a Multiboot kernel, so it starts in 32-bit protected mode with paging and interrupts off.

bits 32
org 0x100000

MULTIBOOT_MAGIC equ 0x1BADB002
HAS_ADDRESSES   equ 1 << 16             ; the header says where to load a file that is not ELF

CODE_SELECTOR   equ 0x08
DATA_SELECTOR   equ 0x10
INTERRUPT_GATE  equ 0x8E00              ; present, ring 0, 32 bits
GATE_SIZE       equ 8
PAGE_FAULT      equ 14

PAGE_SIZE       equ 4096
ENTRIES         equ 1024                ; in a directory or a table, of 4 bytes each
PRESENT         equ 1 << 0
WRITABLE        equ 1 << 1
CR0_PAGING      equ 1 << 31

DEBUG_PORT      equ 0xE9                ; prints a byte
EXIT_PORT       equ 0xF4                ; ends the run with a value

HEAP            equ 0x400000            ; the 4 MiB of directory entry 1, mapped on demand
FIRST_FRAME     equ 0x200000            ; free memory, above the kernel

section .text
header:
    dd MULTIBOOT_MAGIC, HAS_ADDRESSES, -(MULTIBOOT_MAGIC + HAS_ADDRESSES)
    dd header, header, 0, kernel_end, start

start:
    mov esp, stack_top
    call load_segments
    call load_interrupts
    call enable_paging
    mov esi, paging_text
    call print

    mov dword [HEAP], 42                ; faults, and runs again once the page is there
    mov dword [HEAP + 4], 43            ; the same page: no fault

    mov esi, done_text
    call print
    mov al, 0
    out EXIT_PORT, al
stop:
    hlt
    jmp stop

; The boot loader's GDT may be gone, so the kernel brings its own.
load_segments:
    lgdt [gdt_pointer]
    jmp CODE_SELECTOR:.reload
.reload:
    mov ax, DATA_SELECTOR
    mov ds, ax
    mov es, ax
    mov fs, ax
    mov gs, ax
    mov ss, ax
    ret

; Fills in the one gate that this kernel needs.
load_interrupts:
    mov edi, idt + PAGE_FAULT * GATE_SIZE
    mov eax, on_page_fault
    mov [edi], ax
    mov word [edi + 2], CODE_SELECTOR
    mov word [edi + 4], INTERRUPT_GATE
    shr eax, 16
    mov [edi + 6], ax
    lidt [idt_pointer]
    ret

; Maps the first 4 MiB to themselves, so that the kernel is still there once paging is on.
; Page 0 stays absent, to catch null pointers.
enable_paging:
    mov ecx, 1
.next_page:
    imul eax, ecx, PAGE_SIZE
    or eax, PRESENT | WRITABLE
    mov [kernel_table + ecx * 4], eax
    inc ecx
    cmp ecx, ENTRIES
    jb .next_page

    mov dword [directory], kernel_table + PRESENT + WRITABLE
    mov dword [directory + 4], heap_table + PRESENT + WRITABLE
    mov eax, directory
    mov cr3, eax
    mov eax, cr0
    or eax, CR0_PAGING
    mov cr0, eax
    ret

; Gives the heap page that was touched a frame. Any other fault ends the run with 1.
on_page_fault:
    pushad
    mov ebx, cr2                        ; the address that faulted
    sub ebx, HEAP
    shr ebx, 12
    cmp ebx, ENTRIES
    jae .outside_heap

    mov eax, [next_frame]
    add dword [next_frame], PAGE_SIZE
    or eax, PRESENT | WRITABLE
    mov [heap_table + ebx * 4], eax
    mov esi, mapped_text
    call print
    popad
    add esp, 4                          ; drops the error code that the processor pushed
    iretd
.outside_heap:
    mov esi, wild_text
    call print
    mov al, 1
    out EXIT_PORT, al
    jmp stop

; Prints the text at ESI, up to a zero byte. Changes AL and ESI.
print:
    mov al, [esi]
    test al, al
    jz .done
    out DEBUG_PORT, al
    inc esi
    jmp print
.done:
    ret

section .data
paging_text:    db `Paging is on\n`, 0
mapped_text:    db `Page fault: mapped a heap page\n`, 0
wild_text:      db `Page fault outside the heap\n`, 0
done_text:      db `Done\n`, 0

align 8, db 0
gdt:            dq 0
                dq 0x00CF9A000000FFFF   ; code: base 0, 4 GiB, ring 0
                dq 0x00CF92000000FFFF   ; data: the same
gdt_pointer:    dw $ - gdt - 1
                dd gdt
idt_pointer:    dw (PAGE_FAULT + 1) * GATE_SIZE - 1
                dd idt
next_frame:     dd FIRST_FRAME

; The loader clears everything up to kernel_end, so every entry starts absent.
section .bss align=PAGE_SIZE
directory:      resd ENTRIES
kernel_table:   resd ENTRIES
heap_table:     resd ENTRIES
idt:            resb (PAGE_FAULT + 1) * GATE_SIZE
stack:          resb PAGE_SIZE
stack_top:
kernel_end:
