; The 8254 timer. Each tick ends a time slice.

TIMER_CHANNEL_0     equ 0x40
TIMER_COMMAND       equ 0x43
TIMER_PERIODIC      equ 0x34                ; channel 0, low byte then high byte, mode 2
TIMER_INPUT_HZ      equ 1193182
TICKS_PER_SECOND    equ 1000
TIMER_DIVISOR       equ TIMER_INPUT_HZ / TICKS_PER_SECOND

section .text

set_up_timer:
    save eax, edx
    write_port TIMER_COMMAND, TIMER_PERIODIC
    write_port TIMER_CHANNEL_0, TIMER_DIVISOR & 0xFF
    write_port TIMER_CHANNEL_0, TIMER_DIVISOR >> 8
    restore eax, edx
    ret

; In: EDI = the TrapFrame, EBX = the Process. Only ring 3 is preempted, so the kernel needs no locks.
handle_timer_interrupt:
    inc dword [ticks]
    write_port MASTER_COMMAND, END_OF_INTERRUPT     ; now, because preempt may not return for a while
    test byte [edi + TrapFrame.cs], RING_MASK
    jnz preempt
    ret

; In: EAX = how many ticks to sleep for. The first may come at once.
wait_for_ticks:
    save eax
    add eax, [ticks]
.sleep:
    call wait_for_interrupt
    cmp [ticks], eax
    js .sleep                               ; the sign of the difference is right even when the count wraps
    restore eax
    ret

section .bss
    alignb 4
ticks:              resd 1
