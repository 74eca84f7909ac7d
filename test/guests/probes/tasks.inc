; Tasks for the probes that switch to them.
TASK_A   equ 0x60                   ; selectors, from the empty descriptors
TASK_B   equ 0x68
RESCUER  equ 0x70
TSS_A    equ SPARE
TSS_B    equ SPARE + 0x100
TSS_RESCUER equ SPARE + 0x200

%macro task 3-4 0                   ; selector, address of the TSS, EIP, ring
    describe %1, %2, Task_size - 1, PRESENT | DPL3 | TSS32, 0
    mov edi, %2
    mov eax, %3
    mov ebx, RING_CODE(%4)
    call fill_task
%endmacro

%macro rescue 1                     ; a vector's handler is a task, which works however broken the faulting one is
    task RESCUER, TSS_RESCUER, rescuer
    mov dword [TSS_RESCUER + Task.esp], RING_STACK(4)
    idt_gate %1, PRESENT | TASK_GATE, RESCUER, 0
    mov dword [saved.vector], %1
%endmacro

%macro show_access 1-*
    %rep %0
        show_bits [SLOT(%1) + 5], 0xFF
        %rotate 1
    %endrep
%endmacro

    jmp tasks_end

; Fills the TSS at EDI for a task that starts at EBX:EAX.
fill_task:
    mov esi, tss
    mov ecx, Task.eip / 4
    push edi
    rep movsd
    pop edi
    mov [edi + Task.eip], eax
    mov [edi + Task.cs], ebx
    add ebx, 8
    mov [edi + Task.ss], ebx
    mov dword [edi + Task.esp], USER_STACK - 0x1000
    mov dword [edi + Task.eflags], FLAG_ALWAYS
    mov dword [edi + Task.ds], USER_DATA
    mov dword [edi + Task.es], USER_DATA
    mov word [edi + Task.io_map], Task_size
    ret

; Reports the interrupted task. [saved.ebx] is its selector, and [saved.ecx] what the rescuer found on its own stack.
rescuer:
    mov dword [saved.ecx], RING_STACK(4)
    sub [saved.ecx], esp
    mov eax, [esp]
    mov [saved.error], eax
    movzx ebx, word [TSS_RESCUER + Task.link]
    mov [saved.ebx], ebx
    and ebx, ~7
    mov ebx, [gdt + ebx + 2]
    and ebx, 0xFFFFFF
%macro take 1-*
    %rep %0
        mov eax, [ebx + Task.%1]
        mov [saved.%1], eax
        %rotate 1
    %endrep
%endmacro
    take eip, eflags, esp, eax, cs, ss, ds
    jmp report

tasks_end:
