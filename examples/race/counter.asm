; A kernel with a race. The main loop and the timer's handler both add to `events`, and the main loop does so in
; three instructions. A tick between the first and the last is overwritten, and so lost.
;
;     faultline test                    passes: no tick happens to come at that moment
;     faultline test --seeds 20         fails, and names the seed
;     faultline test --seeds 20 -D FIXED

bits 32
org 0x100000

MULTIBOOT_MAGIC equ 0x1BADB002
HAS_ADDRESSES   equ 1 << 16

CODE_SELECTOR   equ 0x08
DATA_SELECTOR   equ 0x10
INTERRUPT_GATE  equ 0x8E00
GATE_SIZE       equ 8
TIMER_VECTOR    equ 32

PIC_COMMAND     equ 0x20
PIC_DATA        equ 0x21
END_OF_INTERRUPT equ 0x20
PIT_COUNTER     equ 0x40
PIT_COMMAND     equ 0x43
PIT_DIVISOR     equ 119                 ; 10,000 ticks a second
EXIT_PORT       equ 0xF4

JOBS            equ 1000
JOB_LENGTH      equ 200

%macro put 2
    mov al, %2
    out %1, al
%endmacro

section .text
header:
    dd MULTIBOOT_MAGIC, HAS_ADDRESSES, -(MULTIBOOT_MAGIC + HAS_ADDRESSES)
    dd header, header, 0, kernel_end, start

start:
    mov esp, stack_top
    call load_tables
    call start_timer
    sti

    mov ebx, JOBS
.job:
    mov ecx, JOB_LENGTH
.work:
    loop .work
    call count_event
    dec ebx
    jnz .job

    cli
    mov eax, [ticks]
    add eax, JOBS
    sub eax, [events]
    out EXIT_PORT, al                   ; exits with the number of lost events
    hlt

count_event:
%ifdef FIXED
    inc dword [events]                  ; an interrupt cannot split one instruction
%else
    mov eax, [events]
    inc eax
    mov [events], eax
%endif
    ret

on_tick:
    push eax
    inc dword [ticks]
    inc dword [events]
    put PIC_COMMAND, END_OF_INTERRUPT
    pop eax
    iretd

load_tables:
    lgdt [gdt_pointer]
    jmp CODE_SELECTOR:.reload
.reload:
    mov ax, DATA_SELECTOR
    mov ds, ax
    mov es, ax
    mov fs, ax
    mov gs, ax
    mov ss, ax
    mov edi, idt + TIMER_VECTOR * GATE_SIZE
    mov eax, on_tick
    mov [edi], ax
    mov word [edi + 2], CODE_SELECTOR
    mov word [edi + 4], INTERRUPT_GATE
    shr eax, 16
    mov [edi + 6], ax
    lidt [idt_pointer]
    ret

start_timer:
    put PIT_COMMAND, 0x34               ; counter 0, low and high byte, periodic
    put PIT_COUNTER, PIT_DIVISOR
    put PIT_COUNTER, 0
    put PIC_COMMAND, 0x11               ; four words follow: this, the vectors, the cascade, and 8086 mode
    put PIC_DATA, TIMER_VECTOR
    put PIC_DATA, 1 << 2
    put PIC_DATA, 1
    put PIC_DATA, 0xFE                  ; masks all but the timer
    ret

section .data
gdt:            dq 0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
gdt_pointer:    dw $ - gdt - 1
                dd gdt
idt_pointer:    dw (TIMER_VECTOR + 1) * GATE_SIZE - 1
                dd idt

section .bss
ticks:          resd 1
events:         resd 1
idt:            resb (TIMER_VECTOR + 1) * GATE_SIZE
stack:          resb 4096
stack_top:
kernel_end:
