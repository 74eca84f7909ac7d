; Faultline's sample kernel. This file assembles to a whole boot disk, with no linker:
;
;     nasm -f bin -I kernel/ -o sample.img kernel/sample.asm
;
; docs/kernel.md is a guided tour. To find your own way, start with main.asm.
;
; Conventions: a routine keeps every register unless its comment says otherwise, but not the flags.
; One that can fail sets the carry flag (CF) when it does. EBX tends to hold a Process, ESI a Frame.

%include "layout.inc"
%include "x86.inc"
%include "macros.inc"
%include "system-calls.inc"

; `start` is where a section lies on the disk, `vstart` the address at which it runs.
section .boot         start=0                   vstart=BOOT_ADDRESS
section .command_line start=COMMAND_LINE_OFFSET vstart=KERNEL_BASE+LOAD_ADDRESS+COMMAND_LINE_OFFSET
section .entry        start=ENTRY_OFFSET        vstart=LOAD_ADDRESS+ENTRY_OFFSET
section .text         start=KERNEL_OFFSET       vstart=KERNEL_BASE+LOAD_ADDRESS+KERNEL_OFFSET
section .rodata       follows=.text             vfollows=.text   align=16 valign=16
section .data         follows=.rodata           vfollows=.rodata align=16 valign=16
section .bss          nobits                    start=KERNEL_BASE+BSS_ADDRESS       ; not on the disk

section .bss
bss_start:

%include "boot/boot-sector.asm"
%include "boot/entry.asm"
%include "main.asm"

%include "cpu/segments.asm"
%include "cpu/traps.asm"

%include "drivers/console.asm"
%include "drivers/serial.asm"
%include "drivers/screen.asm"
%include "drivers/pic.asm"
%include "drivers/timer.asm"
%include "drivers/disk.asm"
%include "drivers/power.asm"

%include "memory/frames.asm"
%include "memory/page-fault.asm"
%include "memory/eviction.asm"
%include "memory/policies.asm"
%include "memory/swap.asm"

%include "process/processes.asm"
%include "process/scheduler.asm"
%include "process/system-calls.asm"

%include "demo/checks.asm"
%include "demo/scenes.asm"
%include "demo/references.asm"
%include "demo/command-line.asm"

section .bss
    alignb 4
bss_end:

%include "programs/program.inc"
%include "programs/lazy.asm"
%include "programs/hog.asm"
%include "programs/sleeper.asm"
%include "programs/twin.asm"
%include "programs/offenders.asm"
%include "programs/reference.asm"

; Swap space begins where the image ends, so it takes no room in the file.
section .swap follows=LAST_PROGRAM align=PAGE_SIZE
