; Round robin. Each process has a kernel stack of its own, so to switch is to change ESP and CR3.

; What lies on top of a kernel stack that is not in use.
struc Context
    .registers:     resd 8                  ; from PUSHAD
    .eip:           resd 1
endstruc

section .text

; Gives each ready process its turn, again and again, until all have ended or are asleep.
run_processes:
    save ebx
    mov ebx, processes_end - Process_size
.next:
    call find_next_ready
    jc .done
    call enter_process
    cmp dword [ebx + Process.state], PROCESS_EXITED
    jb .next
    call free_process_memory
    jmp .next
.done:
    restore ebx
    ret

; In: EBX = a Process. Out: EBX = the first ready one after it, which is itself if there is no other; or CF.
find_next_ready:
    save ecx
    mov ecx, MAX_PROCESSES
.next:
    add ebx, Process_size
    cmp ebx, processes_end
    jb .consider
    mov ebx, processes
.consider:
    cmp dword [ebx + Process.state], PROCESS_READY
    je .done                                ; with CF clear
    loop .next
    stc
.done:
    restore ecx
    ret

; Runs a process. This call returns when that process calls leave_processor. In: EBX = the Process.
enter_process:
    pushad
    mov [scheduler_esp], esp
    mov [current_process], ebx
    lea eax, [ebx + Process.stack_top]
    mov [tss + Tss.esp0], eax
    mov eax, [ebx + Process.directory]
    mov eax, [eax + Frame.memory]
    sub eax, KERNEL_BASE
    mov cr3, eax                            ; empties the TLB, but for the kernel's global page
    mov esp, [ebx + Process.saved_esp]
    popad
    ret

; Goes back to the scheduler. This call returns when the process is next entered. In: EBX = the Process.
leave_processor:
    pushad
    mov [ebx + Process.saved_esp], esp
    mov dword [current_process], 0
    mov eax, kernel_directory - KERNEL_BASE
    mov cr3, eax                            ; so that the process's own directory can be freed
    mov esp, [scheduler_esp]
    popad
    ret

; Ends a time slice, if another process is waiting. In: EBX = the running Process.
preempt:
    save ebx
    call find_next_ready
    cmp ebx, [current_process]
    restore ebx
    je .alone
    inc dword [ebx + Process.preemptions]
    call leave_processor
.alone:
    ret

; Makes a process ready, if it is asleep. In: EBX = the Process.
wake:
    cmp dword [ebx + Process.state], PROCESS_SLEEPING
    jne .done
    mov dword [ebx + Process.state], PROCESS_READY
.done:
    ret

section .bss
    alignb 4
current_process:    resd 1
scheduler_esp:      resd 1
