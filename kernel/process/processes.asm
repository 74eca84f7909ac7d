; The birth and death of processes.

MAX_PROCESSES       equ 8
PROCESS_STACK_SIZE  equ 2 * KiB
REGION_COUNT        equ 4                   ; code, data, heap and stack

PROCESS_UNUSED      equ 0
PROCESS_READY       equ 1                   ; running, or waiting for its turn
PROCESS_SLEEPING    equ 2
PROCESS_EXITED      equ 3                   ; these two have no memory left, only their record
PROCESS_KILLED      equ 4

; A program on the disk. programs/program.inc makes one of these for each.
struc Program
    .name:          resd 1
    .entry:         resd 1                  ; its first instruction, which is also its first byte
    .disk_offset:   resd 1
    .regions:       resb REGION_COUNT * Region_size
endstruc

struc Process
    .state:         resd 1
    .program:       resd 1
    .first_sector:  resd 1                  ; of the program
    .directory:     resd 1                  ; a Frame, never evicted
    .saved_esp:     resd 1                  ; while another runs
    .preemptions:   resd 1
    .pages_loaded:  resd 1                  ; a bit for each page of the program that was ever read
    .status:        resd 1                  ; once exited
    .reason:        resd 1                  ; once killed: one of the texts below
    .address:       resd 1                  ; and the address that it concerns
    .stack:         resb PROCESS_STACK_SIZE ; what the kernel runs on when this process traps
    .stack_top:
endstruc

section .text

; Starts a program with nothing in memory but its directory, its entry page and the table between them.
; If even those cannot be had, the process is born killed.
; In: ESI = the Program, EAX = what it will find in EAX. Out: EBX = the Process.
spawn:
    save eax, ecx, edx
    call allocate_process
    mov [ebx + Process.program], esi
    mov ecx, [esi + Program.disk_offset]
    shr ecx, SECTOR_SHIFT
    mov [ebx + Process.first_sector], ecx
    mov edx, [esi + Program.entry]
    call prepare_first_run

    call create_directory
    jc .failed
    call find_region
    call page_in
    jc .failed
    mov dword [ebx + Process.state], PROCESS_READY
    jmp .done
.failed:
    call mark_killed
    call free_process_memory
.done:
    restore eax, ecx, edx
    ret

; Out: EBX = an unused Process, all zeros.
allocate_process:
    save eax, ecx, edi
    mov ebx, processes
.next:
    cmp dword [ebx + Process.state], PROCESS_UNUSED
    je .found
    add ebx, Process_size
    cmp ebx, processes_end
    jb .next
    panic `there are already %u processes\n`, MAX_PROCESSES
.found:
    mov edi, ebx
    mov ecx, Process_size / 4
    xor eax, eax
    rep stosd
    restore eax, ecx, edi
    ret

; The only way into ring 3 is to return there. So the new kernel stack is made to look as if the process
; had trapped just before its first instruction, and had then called leave_processor.
; In: EBX = the Process, EDX = its first instruction, EAX = its EAX.
prepare_first_run:
    save edi
    lea edi, [ebx + Process.stack_top - TrapFrame_size]
    mov [edi + TrapFrame.eax], eax
    mov [edi + TrapFrame.eip], edx
    mov dword [edi + TrapFrame.cs], USER_CODE
    mov dword [edi + TrapFrame.ds], USER_DATA
    mov dword [edi + TrapFrame.es], USER_DATA
    mov dword [edi + TrapFrame.ss], USER_DATA
    mov dword [edi + TrapFrame.esp], STACK_TOP
    mov dword [edi + TrapFrame.eflags], EFLAGS_ALWAYS_SET | EFLAGS_INTERRUPTS
    sub edi, Context_size
    mov dword [edi + Context.eip], trap_return
    mov [ebx + Process.saved_esp], edi
    restore edi
    ret

; Gives a process an address space with only the kernel in it.
; In: EBX = the Process. Out: CF, and EAX = the reason, on failure. Changes EAX.
create_directory:
    save ecx, esi, edi
    call allocate_frame
    jc .done
    mov [ebx + Process.directory], esi
    mov edi, [esi + Frame.memory]
    mov esi, kernel_directory
    mov ecx, ENTRIES_PER_TABLE
    rep movsd
.done:
    restore ecx, esi, edi
    ret

; Ends the running process, and does not return. In: as mark_killed.
kill_current_process:
    call mark_killed
    jmp leave_processor

; In: EBX = the Process, EAX = the reason, EDX = the address that it concerns.
mark_killed:
    mov dword [ebx + Process.state], PROCESS_KILLED
    mov [ebx + Process.reason], eax
    mov [ebx + Process.address], edx
    ret

; In: EBX = a Process that has ended, and whose directory is not in CR3.
free_process_memory:
    call free_frames_of_process
    jmp free_slots_of_process

section .rodata
reason_kernel_memory: db "it reached for the kernel's memory", 0
reason_read_only:     db "it wrote to its own code", 0
reason_wild_pointer:  db "it has no memory at that address", 0
reason_exception:     db "that instruction raised an exception", 0
reason_unknown_call:  db "it made an unknown system call", 0
reason_out_of_swap:   db "memory and swap are both full", 0
reason_disk_error:    db "the disk reported an error", 0

section .bss
    alignb 4
processes:          resb MAX_PROCESSES * Process_size
processes_end:
