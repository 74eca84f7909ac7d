; How a ring 3 program is written:
;
;     begin_program NAME
;         code and constants, entered at the first byte
;     program_data                          ; optional
;         variables with first values
;     end_program HEAP_SIZE
;
; Each becomes whole pages on the disk, and a Program record, NAME_program, in the kernel.

%assign program_base PROGRAMS_BASE

%macro begin_program 1
    %push program
    %xdefine %$name %1
    %defstr %$text %1
    %ifdef LAST_PROGRAM
        section .%1 follows=LAST_PROGRAM align=PAGE_SIZE vstart=program_base
    %else
        section .%1 start=PROGRAMS_OFFSET vstart=program_base
    %endif
    %xdefine LAST_PROGRAM .%1
    %assign program_base program_base + PROGRAM_SPACING
%1:
%endmacro

; Pads to the next page. Running into the padding raises an exception.
%macro next_page 0
    align PAGE_SIZE, int3
%endmacro

%macro program_data 0
    next_page
    %define %$has_data
%$data:
%endmacro

; The second argument is the Queue for the heap's pages, if they are not to compete with all others.
%macro end_program 1-2 memory_queue
    %ifndef %$has_data
        program_data
    %endif
    align PAGE_SIZE, db 0
%$end:
    section .rodata
%$name_text: db %$text, 0
    align 4, db 0
%[%$name]_program:
    dd %$name_text, %$name, section..%[%$name].start
    ; Each Region: start, end, flags, fill, queue and name.
    dd %$name, %$data, READ_ONLY, fill_from_program, memory_queue, code_page_name
    dd %$data, %$end, READ_WRITE, fill_from_program, memory_queue, data_page_name
    dd HEAP_START, HEAP_START + %1, READ_WRITE, fill_with_zeros, %2, heap_page_name
    dd STACK_TOP - STACK_SIZE, STACK_TOP, READ_WRITE, fill_with_zeros, memory_queue, stack_page_name
    %pop
%endmacro

READ_ONLY           equ PAGE_PRESENT | PAGE_USER
READ_WRITE          equ READ_ONLY | PAGE_WRITABLE

; The programs' library.

STATUS_SUCCESS      equ 0
STATUS_WRONG_DATA   equ 1

%macro system_call 1
    mov eax, %1
    int SYSTEM_CALL_VECTOR
%endmacro

%macro exit 1
    mov ebx, %1
    system_call SYS_EXIT
%endmacro

; write_pattern SIZE, SEED: fills the heap. Each sector's worth gets its own address plus the seed, so a
; sector that comes back stale, or in the wrong place, cannot pass for the right one. Changes EAX, ECX and EDI.
%macro write_pattern 2
    mov edi, HEAP_START
%%next:
    lea eax, [edi + %2]
    mov ecx, SECTOR_SIZE / 4
    rep stosd
    cmp edi, HEAP_START + %1
    jb %%next
%endmacro

; verify_pattern SIZE, SEED, LABEL: jumps to the label if any of it has changed. Changes EAX, ECX and EDI.
%macro verify_pattern 3
    mov edi, HEAP_START
%%next:
    lea eax, [edi + %2]
    mov ecx, SECTOR_SIZE / 4
    repe scasd
    jne %3
    cmp edi, HEAP_START + %1
    jb %%next
%endmacro
