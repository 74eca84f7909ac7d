; The probes' memory map and selectors, and the processor's constants.
LOW        equ 0x8000               ; 256 zeroed bytes that 16-bit code can reach
LOW_STACK  equ 0x7000
KERNEL     equ 0x100000
BASE16     equ 0xFFFF0              ; of 16-bit code: segment 0xFFFF reaches the kernel's first 64 KiB
DIRECTORY  equ 0x200000
IDENTITY   equ 0x201000             ; page table of the first 4 MiB
TABLE      equ 0x202000             ; page table of WINDOW
SPARE      equ 0x203000             ; four zeroed pages
IDT        equ 0x207000
gdt        equ 0x208000
tss        equ 0x208400
io_bitmap  equ tss + 104
ldt        equ 0x208800
TABLES_END equ 0x209000
STACK      equ 0x280000
USER_STACK equ 0x290000
FRAME      equ 0x300000             ; two zeroed frames, mapped at WINDOW
WINDOW     equ 0x40000000
EDGE       equ WINDOW + 4096        ; where the two pages meet
FRAME_EDGE equ FRAME + 4096
PDE        equ DIRECTORY + (WINDOW >> 22) * 4
%define PTE(address) (IDENTITY + ((address) >> 12) * 4)
%define RING_STACK(n) (STACK - 4096 * ((n) + 1))

GDT_SIZE   equ 0xC0
TSS_SIZE   equ 104 + 33
STUB_COUNT equ 33
STUB_SIZE  equ 16
TIMER      equ 32
FINISH     equ 0x80
COM1       equ 0x3F8

CODE       equ 0x08
DATA       equ 0x10
USER_CODE  equ 0x1B
USER_DATA  equ 0x23
MAIN_TASK  equ 0x28
SCRATCH    equ 0x30                 ; the first of ten empty descriptors
S1         equ SCRATCH
S2         equ SCRATCH + 8
S3         equ SCRATCH + 16
S4         equ SCRATCH + 24
CODE16     equ 0xA0
DATA16     equ 0xA8
LOCAL      equ 0xB0                 ; describes `ldt`
LAST       equ 0xB8                 ; empty
IN_LDT     equ 4
%define RING_CODE(n) ((n) == 0 ? CODE : (n) == 3 ? USER_CODE : 0x70 + (n) * 17)
%define RING_DATA(n) (RING_CODE(n) + 8)

; Page entries
P  equ 1
W  equ 2
U  equ 4
PS equ 0x80
G  equ 0x100
NX equ 0x80000000                   ; in the upper half

; A descriptor's access byte
PRESENT     equ 0x80
DPL1        equ 0x20
DPL2        equ 0x40
DPL3        equ 0x60
READ_ONLY   equ 0x10
WRITABLE    equ 0x12
EXPAND_DOWN equ 0x04
EXECUTE_ONLY equ 0x18
READABLE    equ 0x1A
CONFORMING  equ 0x04
DATA0       equ PRESENT | WRITABLE
DATA3       equ DATA0 | DPL3
CODE0       equ PRESENT | READABLE
CODE3       equ CODE0 | DPL3
TSS16       equ 1
LDT         equ 2
BUSY        equ 2
CALL_GATE16 equ 4
TASK_GATE   equ 5
INTERRUPT_GATE16 equ 6
TRAP_GATE16 equ 7
TSS32       equ 9
CALL_GATE32 equ 12
INTERRUPT_GATE32 equ 14
TRAP_GATE32 equ 15
; and its flags
BIG   equ 4
PAGES equ 8
%define SEGMENT(base, limit, access, flags) (((limit) & 0xFFFF) | ((base) & 0xFFFFFF) << 16 | (access) << 40 | \
    ((limit) >> 16) << 48 | (flags) << 52 | ((base) >> 24) << 56)
%define FLAT(access) SEGMENT(0, 0xFFFFF, access, BIG | PAGES)

FLAG_CF     equ 1
FLAG_ALWAYS equ 2
FLAG_ZF     equ 0x40
FLAG_TF     equ 0x100
FLAG_IF     equ 0x200
FLAG_DF     equ 0x400
FLAG_OF     equ 0x800
IOPL1       equ 0x1000
IOPL2       equ 0x2000
IOPL3       equ 0x3000
FLAG_NT     equ 0x4000
FLAG_RF     equ 0x10000
FLAG_VM     equ 0x20000
FLAG_AC     equ 0x40000
FLAG_ID     equ 0x200000
ARITHMETIC  equ 0x8D5

CR0_PE  equ 1
CR0_MP  equ 2
CR0_EM  equ 4
CR0_TS  equ 8
CR0_ET  equ 0x10
CR0_WP  equ 0x10000
CR0_AM  equ 0x40000
CR0_NW  equ 0x20000000
CR0_CD  equ 0x40000000
CR0_PG  equ 0x80000000
CR4_TSD equ 4
CR4_DE  equ 8
CR4_PSE equ 0x10
CR4_PAE equ 0x20
CR4_PGE equ 0x80
MSR_TSC  equ 0x10
MSR_EFER equ 0xC0000080
EFER_NXE equ 0x800

struc Task
    .link: resd 1
    .esp0: resd 1
    .ss0:  resd 1
    .esp1: resd 1
    .ss1:  resd 1
    .esp2: resd 1
    .ss2:  resd 1
    .cr3:  resd 1
    .eip:  resd 1
    .eflags: resd 1
    .eax:  resd 1
    .ecx:  resd 1
    .edx:  resd 1
    .ebx:  resd 1
    .esp:  resd 1
    .ebp:  resd 1
    .esi:  resd 1
    .edi:  resd 1
    .es:   resd 1
    .cs:   resd 1
    .ss:   resd 1
    .ds:   resd 1
    .fs:   resd 1
    .gs:   resd 1
    .ldt:  resd 1
    .trap: resw 1
    .io_map: resw 1
endstruc
