; A correct Multiboot kernel that prints "ok" and exits. Each -D name in multiboot.tsv adds one mistake, or one thing
; that only looks like a mistake; "blame NAME" marks the line at fault.
org 0x100000
bits 32

DIRECTORY  equ 0x200000
LOW_TABLE  equ 0x201000
HEAP_TABLE equ 0x202000
OTHER_DIRECTORY equ 0x203000
FRAME_A    equ 0x210000
FRAME_B    equ 0x211000
STACK      equ 0x230000
RING0_STACK equ 0x240000
HEAP       equ 0x40000000
PRESENT    equ 1
ALL_RIGHTS equ 7
LARGE      equ 0x80
GLOBAL_PAGE equ 0x100

%define page_entry(label) (LOW_TABLE + ((label - $$ + 0x100000) >> 12) * 4)

%macro send 2
    mov al, %2
    out %1, al
%endmacro

%macro gate 3                           ; vector, handler, type
    mov dword [idt + %1 * 8], 0x80000 + (%2 - $$)
    mov dword [idt + %1 * 8 + 4], 0x100000 + %3
%endmacro

header:
    dd 0x1BADB002, 0x10000, -(0x1BADB002 + 0x10000), header, header, 0, 0, start

start:
    mov esp, STACK
%ifdef LOADER_SELECTOR
    mov ax, ds
    mov es, ax                          ; blame LOADER_SELECTOR
%endif
%ifndef LOADER_GATES
    call set_up_segments
%endif
    call set_up_interrupts
%ifdef LOADER_GATES
    jmp succeed
%endif
    call use_disk
    call set_up_paging
    call use_heap
    call misbehave
    jmp enter_ring_3

set_up_segments:
%ifdef DANGLING_SS
    mov dword [gdt + 0x14], 0
    lgdt [gdt_pointer]                  ; blame DANGLING_SS
    jmp 8:succeed
%elifdef DANGLING_DS
    mov dword [gdt + 0x14], 0
    lgdt [gdt_pointer]                  ; blame DANGLING_DS
    push ds
    pop ds
%endif
    lgdt [gdt_pointer]
%ifdef MOV_TO_CS
    mov ax, 8
    mov cs, ax                          ; blame MOV_TO_CS
%endif
    jmp 8:.reload
.reload:
    mov ax, 0x10
    mov ds, ax
    mov es, ax
    mov ss, ax
    ret

set_up_interrupts:
    gate 0, divide_error, 0x8E00
    gate 13, protection_fault, 0x8E00
    gate 14, page_fault, 0x8E00
%ifndef MISSING_GATE
    gate 0x20, timer, 0x8E00
%endif
%ifdef GATE_OFFSET
    mov word [idt + 0x20 * 8 + 6], 0x30 ; blame GATE_OFFSET
%endif
    gate 0x80, succeed, 0xEE00
    gate 0x81, succeed, 0x8E00
    lidt [idt_pointer]                  ; blame LOADER_GATES
    send 0x20, 0x11
    send 0x21, 0x20
    send 0x21, 4
    send 0x21, 1
    send 0x21, 0xFE
    send 0x43, 0x34
    send 0x40, 0
    send 0x40, 1
%ifdef COPIES_BACKWARDS
    std
%endif
    sti                                 ; blame MISSING_GATE
.wait:
    hlt
    cmp dword [ticks], 3
    jb .wait
    cld
    cli
    ret

use_disk:
    mov dx, 0x1F6
    send dx, 0xE0
    mov dx, 0x1F2
    send dx, 2
    mov dx, 0x1F7
    send dx, 0x20
%ifndef DISK_NOT_AWAITED
    call wait_for_disk
%endif
    mov edi, FRAME_A
    mov dx, 0x1F0
    mov ecx, 256
    rep insw                            ; blame DISK_NOT_AWAITED
%ifndef SECOND_SECTOR_NOT_AWAITED
    call wait_for_disk
%endif
    mov dx, 0x1F0
    mov ecx, 256
    rep insw                            ; blame SECOND_SECTOR_NOT_AWAITED
    ret

wait_for_disk:
    mov dx, 0x1F7
    in al, dx
    and al, 0x88
    cmp al, 8
    jne wait_for_disk
    ret

set_up_paging:
    mov edi, LOW_TABLE
    mov eax, ALL_RIGHTS
.map:
    stosd
    add eax, 0x1000
    cmp edi, HEAP_TABLE
    jb .map
    xor eax, eax
    mov ecx, 2 * 1024
    rep stosd
%ifndef UNCLEARED_DIRECTORY
    mov edi, DIRECTORY
    mov ecx, 1024
    rep stosd
%endif
    mov dword [DIRECTORY], LOW_TABLE | ALL_RIGHTS
    mov dword [DIRECTORY + (HEAP >> 20)], HEAP_TABLE | ALL_RIGHTS
%ifdef GLOBAL_PAGE_KEPT
    mov eax, 0x80
    mov cr4, eax
%endif
%ifdef CACHE_BITS_IN_CR3
    mov eax, DIRECTORY | 0x18
%else
    mov eax, DIRECTORY
%endif
    mov cr3, eax                        ; blame UNCLEARED_DIRECTORY
    mov eax, cr0
    or eax, 0x80010000
    mov cr0, eax
    ret

use_heap:
    mov dword [HEAP], 1
%ifdef TABLE_REMOVED
    mov dword [DIRECTORY + (HEAP >> 20)], 0 ; blame TABLE_REMOVED
    mov dword [HEAP], 2
%elifdef GLOBAL_PAGE_KEPT
    mov dword [HEAP_TABLE + 4], FRAME_B | GLOBAL_PAGE | PRESENT
    mov eax, [HEAP + 0x1000]
    mov dword [HEAP_TABLE + 4], FRAME_A | PRESENT ; blame GLOBAL_PAGE_KEPT
    mov eax, cr3
    mov cr3, eax
    cmp dword [HEAP + 0x1000], 1
    jne fail
%elifdef INVLPG_OF_FRAME
    mov dword [HEAP_TABLE], FRAME_B | ALL_RIGHTS ; blame INVLPG_OF_FRAME
    invlpg [FRAME_B]
    cmp dword [HEAP], 1
    je fail
%elifdef MOVED_TO_A_COPY
    mov dword [FRAME_B], 1
    mov dword [HEAP_TABLE], FRAME_B | ALL_RIGHTS
    mov eax, [HEAP]
%elifdef ACCESSED_BIT_CLEARED
    and dword [HEAP_TABLE], ~0x20
    inc dword [HEAP]
%elifdef ENTRY_REWRITTEN
    mov dword [HEAP_TABLE], FRAME_A | ALL_RIGHTS
    mov dword [HEAP], 2
%elifdef SELF_MAPPED
    mov dword [DIRECTORY + 0xFFC], DIRECTORY | 3
    mov dword [0xFFC00000 + (HEAP >> 10)], FRAME_B | ALL_RIGHTS
    invlpg [HEAP]
    mov dword [HEAP], 2
%elifdef LARGE_HEAP
    mov dword [DIRECTORY + (HEAP >> 20) + 4], 0x400000 | LARGE | ALL_RIGHTS ; blame LARGE_HEAP
    mov eax, [HEAP + 0x400000]
%elifdef VIRTUAL_FRAME
    mov dword [HEAP_TABLE + 4], HEAP | ALL_RIGHTS ; blame VIRTUAL_FRAME
    cmp dword [HEAP + 0x1000], 1
    jne fail
%endif
    ret

misbehave:
%ifdef DIVIDES_FOR_EVER
    xor ecx, ecx
    div ecx
%elifdef NULL_POINTER
    mov dword [LOW_TABLE], 0
    mov eax, [0]
%elifdef DIRECTORY_WITHOUT_KERNEL
    mov eax, OTHER_DIRECTORY
    mov cr3, eax                        ; blame DIRECTORY_WITHOUT_KERNEL
%elifdef GDT_UNMAPPED
    mov dword [page_entry(gdt)], 0      ; blame GDT_UNMAPPED
    invlpg [gdt]
    int 0x80
%elifdef GDT_OVERWRITTEN
    mov dword [gdt + 12], 0             ; blame GDT_OVERWRITTEN
    int 0x80
%elifdef STACK_ONTO_GUARD
    mov dword [LOW_TABLE + (STACK >> 10) - 8], 0
.deeper:
    call .deeper                        ; blame STACK_ONTO_GUARD
%elifdef STACK_INTO_IDT
    mov esp, small_stack
    mov ecx, 1000
.deeper:
    push ecx                            ; blame STACK_INTO_IDT
    loop .deeper
    int 0x80
%elifdef ARRAY_OVER_IDT
    mov esp, small_stack
    sub esp, small_stack - idt
    mov edi, esp
    mov ecx, 512
    xor eax, eax
    rep stosd                           ; blame ARRAY_OVER_IDT
    int 0x80
%elifdef USES_UNSET_ENTRY
    mov eax, [0x80000000]
    cmp eax, 1
    jne fail
%elifdef X87
    fld1                                ; blame X87
%elifdef SSE
    movaps xmm0, xmm1                   ; blame SSE
%elifdef RESETS_AT_EVERY_BOOT
    mov al, 0xFE
    out 0x64, al                        ; blame RESETS_AT_EVERY_BOOT
%elifdef REBOOTS
    lidt [DIRECTORY + 8]
    int3
%endif
    ret

enter_ring_3:
%ifdef SHORT_TSS
    mov word [gdt + 0x28], 0x20
%endif
%ifdef KERNEL_STACK_AT_ZERO
    mov dword [tss + 4], 0
    mov eax, cr0
    btr eax, 31
    mov cr0, eax
    gate 0x80, divide_error, 0xEE00
%elifdef UNMAPPED_KERNEL_STACK
    mov dword [tss + 4], HEAP + 0x8000
%endif
    mov ax, 0x28
    ltr ax                              ; blame SHORT_TSS
%ifdef TSS_UNMAPPED
    mov dword [page_entry(tss)], 0      ; blame TSS_UNMAPPED
    invlpg [tss]
%endif
    push 0x23
    push STACK
    push 0x1B
    push user_program
    retf                                ; blame UNMAPPED_KERNEL_STACK, blame KERNEL_STACK_AT_ZERO

user_program:
%ifdef INIT_IS_KILLED
    cli
%elifdef TRIES_A_CLOSED_GATE
    int 0x81
%elifdef CALLS_A_CLOSED_GATE
    int 0x81                            ; blame CALLS_A_CLOSED_GATE
%endif
    int 0x80

succeed:
    send 0xE9, "o"
    send 0xE9, "k"
    send 0xE9, 10
    send 0xF4, 0
fail:
    send 0xF4, 1

divide_error:
    iretd                               ; blame DIVIDES_FOR_EVER

protection_fault:
%ifdef TRIES_A_CLOSED_GATE
    jmp succeed
%elifdef INIT_IS_KILLED
    mov esp, STACK - 0x1000
    call panic                          ; blame INIT_IS_KILLED
%endif
panic:
    cli
    hlt

page_fault:
    push eax
    mov eax, cr2
    cmp eax, HEAP
    jne panic                           ; blame NULL_POINTER
%ifdef CURED_IN_THE_END
    inc dword [tries]
    cmp dword [tries], 500
    jb .done
%endif
    mov dword [HEAP_TABLE], FRAME_A | ALL_RIGHTS
.done:
    pop eax
    add esp, 4
    iretd

timer:
    pushad
%ifdef COPIES_BACKWARDS
    mov edi, FRAME_B + 16
    mov ecx, 4
    rep stosb                           ; blame COPIES_BACKWARDS
%endif
    inc dword [ticks]
%ifdef EOI_TO_SLAVE
    send 0xA0, 0x20
%else
    send 0x20, 0x20
%endif
    popad
%ifdef RET_FOR_IRET
    ret                                 ; blame RET_FOR_IRET
%elifdef IRET_OF_16_BITS
    iretw                               ; blame IRET_OF_16_BITS
%elifdef DROPS_NO_ERROR_CODE
    add esp, 4
%endif
    iretd                               ; blame DROPS_NO_ERROR_CODE, blame EOI_TO_SLAVE

ticks: dd 0
tries: dd 0
gdt_pointer:
    dw 6 * 8 - 1
    dd gdt
idt_pointer:
    dw 256 * 8 - 1
    dd idt

align 4096
gdt:
    dq 0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF, 0x00CFFA000000FFFF, 0x00CFF2000000FFFF
    dw 103, tss - $$, 0x8910, 0
align 4096
tss:
    dd 0, RING0_STACK, 0x10
align 4096
idt:
    times 256 dq 0
    times 512 db 0
small_stack:
