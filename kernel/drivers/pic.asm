; The two 8259 interrupt controllers. The slave has IRQ 8 to 15, and reports through the master's IRQ 2.

MASTER_COMMAND      equ 0x20
MASTER_DATA         equ 0x21
SLAVE_COMMAND       equ 0xA0
SLAVE_DATA          equ 0xA1

PIC_INITIALISE      equ 0x11                ; three more bytes follow on the data port
PIC_8086_MODE       equ 0x01
END_OF_INTERRUPT    equ 0x20

IRQ_TIMER           equ 0
IRQ_CASCADE         equ 2
IRQ_FIRST_SLAVE     equ 8
IRQ_DISK            equ 14

section .text

; Moves the IRQs off the vectors of the processor's exceptions, and masks all but the timer and the disk.
set_up_pic:
    save eax, edx
    write_port MASTER_COMMAND, PIC_INITIALISE
    write_port SLAVE_COMMAND, PIC_INITIALISE
    write_port MASTER_DATA, IRQ_BASE
    write_port SLAVE_DATA, IRQ_BASE + IRQ_FIRST_SLAVE
    write_port MASTER_DATA, 1 << IRQ_CASCADE
    write_port SLAVE_DATA, IRQ_CASCADE
    write_port MASTER_DATA, PIC_8086_MODE
    write_port SLAVE_DATA, PIC_8086_MODE
    write_port MASTER_DATA, ~(1 << IRQ_TIMER | 1 << IRQ_CASCADE)
    write_port SLAVE_DATA, ~(1 << (IRQ_DISK - IRQ_FIRST_SLAVE))
    restore eax, edx
    ret

; A controller whose request went away before the processor took it reports its last line, masked or not.
; It expects no end of interrupt for that, but the master did see a real request from the slave.
; In: EAX = the vector.
handle_spurious_interrupt:
    cmp eax, IRQ_BASE + IRQ_FIRST_SLAVE
    jb .done
    write_port MASTER_COMMAND, END_OF_INTERRUPT
.done:
    ret
