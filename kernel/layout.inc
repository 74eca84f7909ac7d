; Where everything is: on the disk, in physical memory and in a process's address space.

KiB                 equ 1024
MiB                 equ 1024 * KiB
SECTOR_SHIFT        equ 9
SECTOR_SIZE         equ 1 << SECTOR_SHIFT
PAGE_SIZE           equ 4 * KiB
SECTORS_PER_PAGE    equ PAGE_SIZE / SECTOR_SIZE

; The disk, in bytes from its start. The boot sector loads everything up to the programs.
COMMAND_LINE_OFFSET equ 1 * SECTOR_SIZE
COMMAND_LINE_SIZE   equ 4 * SECTOR_SIZE
ENTRY_OFFSET        equ COMMAND_LINE_OFFSET + COMMAND_LINE_SIZE
KERNEL_OFFSET       equ 4 * KiB
PROGRAMS_OFFSET     equ 20 * KiB
SWAP_SLOTS          equ 1216                ; pages of swap space, after the last program

; Physical memory. The kernel stays in the first megabyte and hands out the next three.
BOOT_ADDRESS        equ 0x7C00
LOAD_ADDRESS        equ 0x10000             ; byte N of the disk is loaded at LOAD_ADDRESS + N
BSS_ADDRESS         equ 0x20000
VGA_TEXT_ADDRESS    equ 0xB8000
FRAMES_START        equ 1 * MiB
FRAMES_END          equ 4 * MiB

; Virtual memory. Nothing is mapped near 0, so a null pointer faults.
PROGRAMS_BASE       equ 0x08000000
PROGRAM_SPACING     equ 64 * KiB            ; apart, so that a debugger can name any address in a program
HEAP_START          equ 0x40000000
STACK_TOP           equ 0x80000000
STACK_SIZE          equ 16 * KiB
KERNEL_BASE         equ 0xC0000000          ; the first 4 MiB of physical memory, for ring 0 only

; What the kernel writes to the exit port.
EXIT_PORT           equ 0xF4
EXIT_PASSED         equ 0
EXIT_CHECK_FAILED   equ 1
EXIT_WRONG_SETTING  equ 2
EXIT_PANIC          equ 3
