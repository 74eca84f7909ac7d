; The end of the run. Nothing listens at these two ports on a real PC, which just halts.

BOCHS_SHUTDOWN_PORT equ 0x8900

section .text

; In: AL = the exit value. Does not return.
power_off:
    call drain_serial
    out EXIT_PORT, al
    mov dx, BOCHS_SHUTDOWN_PORT
    mov esi, shutdown_word
    mov ecx, shutdown_word.end - shutdown_word
    rep outsb
.halt:
    hlt
    jmp .halt

section .rodata
shutdown_word:      db "Shutdown"
.end:
