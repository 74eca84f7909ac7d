; Programs that break a rule. Each reaches its exit only if protection has failed.

WILD_POINTER        equ 0x0BADF00D

; spy: reads the kernel, which is mapped in its address space, but not for ring 3.
begin_program spy
    mov eax, [kernel_main]
    exit STATUS_SUCCESS
end_program 0

; forger: asks the kernel to do that reading for it.
begin_program forger
    mov esi, kernel_main
    mov ecx, 4
    system_call SYS_SAY
    exit STATUS_SUCCESS
end_program 0

; vandal: writes to its own code.
begin_program vandal
    mov byte [vandal], 0
    exit STATUS_SUCCESS
end_program 0

; stray: follows a pointer that leads nowhere.
begin_program stray
    mov esi, WILD_POINTER
    mov eax, [esi]
    exit STATUS_SUCCESS
end_program 0

; tyrant: turns interrupts off, to keep the processor for itself.
begin_program tyrant
    cli
    exit STATUS_SUCCESS
end_program 0
