; sleeper: leaves data in a page, and sleeps while others push it out of memory. It changes the page
; between its two naps, so the second eviction must replace the copy that is already in swap.

FIRST_NAP_SEED      equ 0x22
SECOND_NAP_SEED     equ 0x33

begin_program sleeper
    write_pattern PAGE_SIZE, FIRST_NAP_SEED
    system_call SYS_SLEEP
    verify_pattern PAGE_SIZE, FIRST_NAP_SEED, .changed

    write_pattern PAGE_SIZE, SECOND_NAP_SEED
    system_call SYS_SLEEP
    verify_pattern PAGE_SIZE, SECOND_NAP_SEED, .changed
    exit STATUS_SUCCESS
.changed:
    exit STATUS_WRONG_DATA
end_program PAGE_SIZE
