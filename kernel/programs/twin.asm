; twin: stores the value that it is started with, and watches it. Two twins use the same address, and
; neither ever gives up the processor: only the timer can let the other run.

FIRST_TWIN_VALUE    equ 0xAAAAAAAA
SECOND_TWIN_VALUE   equ 0xBBBBBBBB
TWIN_PREEMPTIONS    equ 3
LOOKS_PER_ROUND     equ 5000
MAX_ROUNDS          equ 100000              ; without preemption, fail the check instead of hanging

begin_program twin
    mov esi, eax
    mov [HEAP_START], esi
    mov edi, MAX_ROUNDS
.round:
    mov ecx, LOOKS_PER_ROUND
.look:
    cmp [HEAP_START], esi
    jne .changed
    loop .look
    system_call SYS_PREEMPTIONS
    cmp eax, TWIN_PREEMPTIONS
    jae .done
    dec edi
    jnz .round
.done:
    cmp [HEAP_START], esi
    jne .changed
    exit STATUS_SUCCESS
.changed:
    exit STATUS_WRONG_DATA
end_program PAGE_SIZE
