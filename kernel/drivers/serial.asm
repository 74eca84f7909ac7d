; COM1, a 16550 UART, for output only.

COM1                equ 0x3F8
COM1_DATA           equ COM1 + 0
COM1_INTERRUPTS     equ COM1 + 1
COM1_DIVISOR_LOW    equ COM1 + 0            ; these two while LINE_DIVISOR_LATCH is set
COM1_DIVISOR_HIGH   equ COM1 + 1
COM1_LINE_CONTROL   equ COM1 + 3
COM1_LINE_STATUS    equ COM1 + 5

LINE_8N1            equ 0x03                ; eight bits, no parity, one stop bit
LINE_DIVISOR_LATCH  equ 1 << 7
LINE_HAS_ROOM       equ 1 << 5
LINE_ALL_SENT       equ 1 << 6
DIVISOR_115200_BAUD equ 1

section .text

set_up_serial:
    save eax, edx
    write_port COM1_LINE_CONTROL, LINE_DIVISOR_LATCH
    write_port COM1_DIVISOR_LOW, DIVISOR_115200_BAUD
    write_port COM1_DIVISOR_HIGH, 0
    write_port COM1_LINE_CONTROL, LINE_8N1
    write_port COM1_INTERRUPTS, 0
    restore eax, edx
    ret

; In: AL = the character. A port that is not there reads as all ones, so this never hangs on one.
put_on_serial:
    save eax, edx
    mov ah, al
.wait:
    read_port COM1_LINE_STATUS
    test al, LINE_HAS_ROOM
    jz .wait
    write_port COM1_DATA, ah
    restore eax, edx
    ret

; Waits until the last character has left the chip.
drain_serial:
    save eax, edx
.wait:
    read_port COM1_LINE_STATUS
    test al, LINE_ALL_SENT
    jz .wait
    restore eax, edx
    ret
