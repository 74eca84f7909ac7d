; lazy: has three pages of code and one of data, and no use for the third.

LAZY_PAGES          equ 4
LAZY_PAGES_USED     equ 0b1011              ; one bit a page

begin_program lazy
    call lazy_greet                         ; two faults: the push of the return address, then the fetch
    exit STATUS_SUCCESS

    next_page
lazy_greet:
    mov byte [lazy_greeting], 'H'           ; a third
    mov esi, lazy_greeting
    mov ecx, lazy_greeting.end - lazy_greeting
    system_call SYS_SAY
    ret

    next_page
lazy_unused:
    exit STATUS_WRONG_DATA

program_data
lazy_greeting:      db "hello from ring 3! I noticed none of that."
.end:
end_program 0
