; Bits and formats that the processor defines. See Intel's manual, volume 3, chapters 2 to 6.

CR0_PROTECTED       equ 1 << 0
CR0_WRITE_PROTECT   equ 1 << 16             ; read-only pages bind ring 0 too
CR0_PAGING          equ 1 << 31
CR4_LARGE_PAGES     equ 1 << 4
CR4_GLOBAL_PAGES    equ 1 << 7

EFLAGS_ALWAYS_SET   equ 1 << 1
EFLAGS_INTERRUPTS   equ 1 << 9

; A virtual address is 10 bits of directory index, 10 bits of table index and 12 bits of offset.
DIRECTORY_SHIFT     equ 22
PAGE_SHIFT          equ 12
ENTRIES_PER_TABLE   equ 1024
ENTRY_SIZE          equ 4
PAGE_MASK           equ 0xFFFFF000

; An entry of a page directory or a page table.
PAGE_PRESENT        equ 1 << 0
PAGE_WRITABLE       equ 1 << 1
PAGE_USER           equ 1 << 2
PAGE_ACCESSED       equ 1 << 5              ; set by the processor, cleared only by the kernel
PAGE_DIRTY          equ 1 << 6              ; likewise, on a write
PAGE_LARGE          equ 1 << 7              ; in a directory: a 4 MiB page instead of a table
PAGE_GLOBAL         equ 1 << 8              ; stays in the TLB when CR3 is loaded

; The error code of a page fault.
FAULT_PROTECTION    equ 1 << 0              ; clear: the page was not present
FAULT_WRITE         equ 1 << 1

; The access byte of a segment descriptor or a gate.
DESCRIPTOR_PRESENT  equ 1 << 7
DESCRIPTOR_RING_3   equ 3 << 5
TYPE_CODE           equ 0x1A                ; may be run and read
TYPE_DATA           equ 0x12                ; may be read and written
TYPE_TSS            equ 0x09
TYPE_INTERRUPT_GATE equ 0x0E                ; clears IF on the way in

RING_MASK           equ 3                   ; the low bits of a selector

VECTOR_NMI          equ 2
VECTOR_DOUBLE_FAULT equ 8
VECTOR_PAGE_FAULT   equ 14
VECTOR_MACHINE_CHECK equ 18
EXCEPTION_COUNT     equ 32
VECTOR_COUNT        equ 256
; One bit for each exception that pushes an error code.
WITH_ERROR_CODE     equ 1 << 8 | 1 << 10 | 1 << 11 | 1 << 12 | 1 << 13 | 1 << 14 | 1 << 17 | 1 << 21

struc Descriptor
    .limit_low:     resw 1
    .base_low:      resw 1
    .base_middle:   resb 1
    .access:        resb 1
    .granularity:   resb 1
    .base_high:     resb 1
endstruc

struc Gate
    .offset_low:    resw 1
    .selector:      resw 1
    .unused:        resb 1
    .access:        resb 1
    .offset_high:   resw 1
endstruc

struc Tss
    .link:          resd 1
    .esp0:          resd 1                  ; the stack for a trap from ring 3
    .ss0:           resd 1
    .unused:        resb 90                 ; for switching tasks in hardware
    .io_map:        resw 1
endstruc

; A 32-bit segment that covers all 4 GiB. The argument is its type and ring.
%macro flat_segment 1
    dw 0xFFFF, 0                            ; limit and base, low parts
    db 0, DESCRIPTOR_PRESENT | %1
    db 0xCF, 0                              ; the limit counts pages; 32-bit code and stack
%endmacro
