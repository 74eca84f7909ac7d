; The kernel's side of system-calls.inc. Each handler has EDI = the TrapFrame and EBX = the Process,
; and leaves its answer in EAX.

MAX_SAYING          equ 56                  ; a longer text is cut, to fit the line

section .text

handle_system_call:
    mov eax, [edi + TrapFrame.eax]
    cmp eax, SYSTEM_CALL_COUNT
    jae .unknown
    call [system_calls + eax * 4]
    mov [edi + TrapFrame.eax], eax
    ret
.unknown:
    mov eax, reason_unknown_call
    mov edx, [edi + TrapFrame.eip]
    jmp kill_current_process

sys_exit:
    mov eax, [edi + TrapFrame.ebx]
    mov [ebx + Process.status], eax
    mov dword [ebx + Process.state], PROCESS_EXITED
    jmp leave_processor

; Paging does not stop ring 0 from reading the kernel's memory, so a pointer from ring 3 must be checked
; here. Below the kernel, the copy takes page faults just as the program would.
sys_say:
    mov edx, [edi + TrapFrame.esi]
    mov ecx, [edi + TrapFrame.ecx]
    cmp ecx, MAX_SAYING
    jbe .fits
    mov ecx, MAX_SAYING
.fits:
    mov eax, KERNEL_BASE
    sub eax, ecx
    cmp edx, eax
    mov eax, reason_kernel_memory
    ja kill_current_process

    save edi
    mov esi, edx
    mov edi, saying
    rep movsb
    mov byte [edi], 0
    restore edi
    mov eax, [ebx + Process.program]
    print `         %s says: %s\n`, [eax + Program.name], saying
    xor eax, eax
    ret

sys_sleep:
    mov dword [ebx + Process.state], PROCESS_SLEEPING
    call leave_processor
    xor eax, eax
    ret

sys_preemptions:
    mov eax, [ebx + Process.preemptions]
    ret

section .rodata
    align 4, db 0
system_calls:       dd sys_exit, sys_say, sys_sleep, sys_preemptions, next_reference

section .bss
saying:             resb MAX_SAYING + 1
