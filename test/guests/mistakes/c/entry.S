/* The start of kernel.c, and its interrupt stubs. With a BASE other than 0, the kernel runs in the higher half. */
    .section .boot, "ax"
    .long 0x1badb002, 0, -0x1badb002
    .globl start
start:
#if BASE
    movl $0x83, boot_directory - BASE
    movl $0x83, boot_directory - BASE + (BASE >> 20)
    mov %cr4, %eax
    or $0x10, %eax
    mov %eax, %cr4
    mov $boot_directory - BASE, %eax
    mov %eax, %cr3
    mov %cr0, %eax
    or $0x80000000, %eax
    mov %eax, %cr0
#endif
    mov $stack_top, %esp
    call kmain

    .text
    .globl stubs
    .align 16
stubs:
    .set vector, 0
    .rept 49
    .align 16
    .if vector != 8 && vector != 17 && (vector < 10 || vector > 14)
    push $0
    .endif
    push $vector
    jmp common
    .set vector, vector + 1
    .endr

common:
    pusha
    push %ds
    mov $0x10, %ax
    mov %ax, %ds
#ifndef NO_CLD
    cld
#endif
    push %esp
    call dispatch
    add $4, %esp
    pop %ds
    popa
#ifdef FORGETS_POP
    push %eax
    push %ebx
#endif
#ifdef ERROR_CODE_LEFT
    add $4, %esp
#else
    add $8, %esp
#endif
    iret /* blame ERROR_CODE_LEFT, blame FORGETS_POP, blame NO_EOI, blame NO_SLAVE_EOI, blame MAPS_NOTHING, blame MAPS_READ_ONLY */

    .section .stack, "aw", @nobits
    .align 4096
    .skip 16384
stack_top:
boot_directory:
    .skip 4096

    .section .note.GNU-stack, ""
