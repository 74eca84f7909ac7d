; From the boot sector to the higher half. Paging is off at first, so this code runs at its physical
; address, and must subtract KERNEL_BASE from the address of anything in the kernel proper.

KERNEL_DIRECTORY_INDEX equ KERNEL_BASE >> DIRECTORY_SHIFT
KERNEL_STACK_SIZE   equ 4 * KiB

section .entry
bits 32

; In: EBX = KiB of memory above the first megabyte. Interrupts are off.
kernel_entry:
    mov ax, KERNEL_DATA
    mov ds, ax
    mov es, ax
    mov fs, ax
    mov gs, ax
    mov ss, ax
    mov esp, BOOT_ADDRESS

    ; RAM holds anything at power-on. This clears every variable, and the page directory with them.
    mov edi, bss_start - KERNEL_BASE
    mov ecx, (bss_end - bss_start) / 4
    xor eax, eax
    rep stosd

    ; Map the first 4 MiB twice: where the kernel will run, and where the next instruction is.
    mov edi, kernel_directory - KERNEL_BASE
    mov dword [edi + KERNEL_DIRECTORY_INDEX * ENTRY_SIZE], PAGE_PRESENT | PAGE_WRITABLE | PAGE_LARGE | PAGE_GLOBAL
    mov dword [edi], PAGE_PRESENT | PAGE_WRITABLE | PAGE_LARGE
    mov cr3, edi

    mov eax, cr4
    or eax, CR4_LARGE_PAGES
    mov cr4, eax
    mov eax, cr0
    or eax, CR0_PAGING | CR0_WRITE_PROTECT
    mov cr0, eax
    mov eax, cr4
    or eax, CR4_GLOBAL_PAGES                ; the manual wants paging on first
    mov cr4, eax

    mov esp, kernel_stack_top
    xor ebp, ebp
    mov eax, kernel_main
    jmp eax

section .text

; Takes away the mapping at 0, once neither the code, the stack nor the GDT is reached through it.
unmap_low_memory:
    mov dword [kernel_directory], 0
    invlpg [0]
    ret

section .bss
    alignb PAGE_SIZE
kernel_directory:   resb PAGE_SIZE          ; every process's directory starts as a copy of this one
kernel_stack:       resb KERNEL_STACK_SIZE
kernel_stack_top:
