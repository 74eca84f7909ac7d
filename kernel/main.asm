; The kernel from start to end.

section .text

; In: EBX = KiB of memory above the first megabyte. Paging is on, and interrupts are off.
kernel_main:
    call set_up_segments
    call set_up_traps
    call unmap_low_memory
    call set_up_serial
    call set_up_screen
    print `Faultline's sample kernel\n`
    call set_up_pic
    call set_up_timer
    call set_up_frames
    call set_up_disk
    call set_up_swap

    call read_command_line
    mov al, EXIT_WRONG_SETTING
    jc power_off

    cmp dword [settings_given], 0
    je .demonstrate
    call run_requested_references
    jmp .finish
.demonstrate:
    call demonstrate
.finish:
    mov al, EXIT_PASSED
    cmp dword [checks_failed], 0
    je power_off
    mov al, EXIT_CHECK_FAILED
    jmp power_off
