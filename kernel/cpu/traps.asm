; The IDT, and the one way into the kernel that exceptions, interrupts and system calls all take.
; The kernel runs with interrupts off, except while it sleeps in wait_for_interrupt.

IRQ_BASE            equ EXCEPTION_COUNT     ; IRQ 0 arrives as this vector
IRQ_COUNT           equ 16
STUB_COUNT          equ IRQ_BASE + IRQ_COUNT

; What was interrupted, as it lies on the kernel stack.
struc TrapFrame
    .edi:           resd 1                  ; pushed by trap_entry
    .esi:           resd 1
    .ebp:           resd 1
    .unused:        resd 1
    .ebx:           resd 1
    .edx:           resd 1
    .ecx:           resd 1
    .eax:           resd 1
    .es:            resd 1
    .ds:            resd 1
    .vector:        resd 1                  ; pushed by the stub
    .error_code:    resd 1                  ; by the stub or the processor
    .eip:           resd 1                  ; by the processor
    .cs:            resd 1
    .eflags:        resd 1
    .esp:           resd 1                  ; only in a trap from ring 3
    .ss:            resd 1
endstruc

section .text

; Fills and loads the IDT. Only the system call's gate is open to an INT from ring 3.
set_up_traps:
    save eax, ecx, edx
    xor ecx, ecx
    mov dl, DESCRIPTOR_PRESENT | TYPE_INTERRUPT_GATE
.next:
    mov eax, [trap_stubs + ecx * 4]
    call set_gate
    inc ecx
    cmp ecx, STUB_COUNT
    jb .next

    mov eax, system_call_stub
    mov ecx, SYSTEM_CALL_VECTOR
    or dl, DESCRIPTOR_RING_3
    call set_gate
    lidt [idt_pointer]
    restore eax, ecx, edx
    ret

; In: ECX = the vector, EAX = its handler, DL = the gate's access byte.
set_gate:
    save eax
    mov [idt + ecx * Gate_size + Gate.offset_low], ax
    shr eax, 16
    mov [idt + ecx * Gate_size + Gate.offset_high], ax
    mov word [idt + ecx * Gate_size + Gate.selector], KERNEL_CODE
    mov [idt + ecx * Gate_size + Gate.access], dl
    restore eax
    ret

; The processor does not say which vector it took, so each has a stub that does. Where the processor
; pushes no error code the stub pushes 0, and all frames look alike.
%assign vector 0
%rep STUB_COUNT
trap_stub_%[vector]:
    %if !(WITH_ERROR_CODE >> vector & 1)
    push 0
    %endif
    push vector
    jmp trap_entry
    %assign vector vector + 1
%endrep

system_call_stub:
    push 0
    push SYSTEM_CALL_VECTOR
trap_entry:
    push ds
    push es
    pushad
    mov ax, KERNEL_DATA
    mov ds, ax
    mov es, ax
    cld                                     ; the interrupted code may have been copying backwards
    mov edi, esp
    call handle_trap
trap_return:
    popad
    pop es
    pop ds
    add esp, TrapFrame.eip - TrapFrame.vector
    iret

; Passes a trap to its handler, with EDI = the TrapFrame and EBX = the running Process, or 0.
; Handlers may change every register.
handle_trap:
    mov ebx, [current_process]
    mov eax, [edi + TrapFrame.vector]
    cmp eax, IRQ_BASE + IRQ_DISK
    je handle_disk_interrupt
    cmp eax, VECTOR_PAGE_FAULT
    je handle_page_fault
    cmp eax, IRQ_BASE + IRQ_TIMER
    je handle_timer_interrupt
    cmp eax, SYSTEM_CALL_VECTOR
    je handle_system_call
    cmp eax, IRQ_BASE
    jae handle_spurious_interrupt

; An exception costs a program its life, unless the kernel or the hardware is to blame.
handle_exception:
    test byte [edi + TrapFrame.cs], RING_MASK
    jz unexpected_exception
    mov ecx, 1 << VECTOR_NMI | 1 << VECTOR_DOUBLE_FAULT | 1 << VECTOR_MACHINE_CHECK
    bt ecx, eax
    jc unexpected_exception
    mov eax, reason_exception
    mov edx, [edi + TrapFrame.eip]
    jmp kill_current_process

; In: EDI = the TrapFrame. Does not return.
unexpected_exception:
    mov eax, cr2
    print `\nException %u, error code %x, CR2 %x`, [edi + TrapFrame.vector], [edi + TrapFrame.error_code], eax
    panic `the kernel cannot go on from %x\n`, [edi + TrapFrame.eip]

; Sleeps until an interrupt has been handled. STI takes effect one instruction late, so no interrupt
; can slip in before the HLT and be slept through.
wait_for_interrupt:
    sti
    hlt
    cli
    ret

section .rodata
    align 4, db 0
trap_stubs:
%assign vector 0
%rep STUB_COUNT
    dd trap_stub_%[vector]
    %assign vector vector + 1
%endrep
%undef vector

idt_pointer:
    dw VECTOR_COUNT * Gate_size - 1
    dd idt

section .bss
    alignb 8
idt:                resb VECTOR_COUNT * Gate_size
