; hog: writes more memory than the machine has, and then reads it all back.

HOG_SIZE            equ 4 * MiB + 512 * KiB
HOG_PAGES           equ HOG_SIZE / PAGE_SIZE
HOG_SEED            equ 0x11

begin_program hog
    write_pattern HOG_SIZE, HOG_SEED
    verify_pattern HOG_SIZE, HOG_SEED, .changed
    exit STATUS_SUCCESS
.changed:
    exit STATUS_WRONG_DATA
end_program HOG_SIZE

; glutton: dirties more pages than memory and swap can hold together.

GLUTTON_SIZE        equ 64 * MiB

begin_program glutton
    mov edi, HEAP_START
.next:
    mov [edi], edi
    add edi, PAGE_SIZE
    jmp .next
end_program GLUTTON_SIZE
