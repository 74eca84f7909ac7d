; The VGA text screen. Each cell is a character and a colour. Text wraps and scrolls.

SCREEN              equ KERNEL_BASE + VGA_TEXT_ADDRESS
COLUMNS             equ 80
ROWS                equ 25
CELL_SIZE           equ 2

COLOUR_PLAIN        equ 0x07
COLOUR_GREEN        equ 0x0A
COLOUR_RED          equ 0x0C
COLOUR_BRIGHT       equ 0x0F
BLANK_CELL          equ COLOUR_PLAIN << 8 | ' '

CRTC_INDEX          equ 0x3D4
CRTC_DATA           equ 0x3D5
CRTC_CURSOR_HIGH    equ 0x0E
CRTC_CURSOR_LOW     equ 0x0F

section .text

; Clears away what the BIOS left.
set_up_screen:
    save eax, ecx, edi
    mov edi, SCREEN
    mov ecx, ROWS * COLUMNS
    mov ax, BLANK_CELL
    rep stosw
    restore eax, ecx, edi
    ret

; In: AL = the character.
put_on_screen:
    save eax, edx
    cmp al, NEWLINE
    je .new_line
    imul edx, [cursor_row], COLUMNS
    add edx, [cursor_column]
    mov ah, [text_colour]
    mov [SCREEN + edx * CELL_SIZE], ax
    inc dword [cursor_column]
    cmp dword [cursor_column], COLUMNS
    jb .done
.new_line:
    mov dword [cursor_column], 0
    inc dword [cursor_row]
    cmp dword [cursor_row], ROWS
    jb .done
    call scroll_screen
.done:
    restore eax, edx
    ret

; Moves the text and the cursor up by one row.
scroll_screen:
    save eax, ecx, esi, edi
    mov edi, SCREEN
    mov esi, SCREEN + COLUMNS * CELL_SIZE
    mov ecx, (ROWS - 1) * COLUMNS * CELL_SIZE / 4
    rep movsd
    mov ecx, COLUMNS
    mov ax, BLANK_CELL
    rep stosw
    dec dword [cursor_row]
    restore eax, ecx, esi, edi
    ret

; Puts the blinking cursor where the next character will go.
move_cursor:
    save eax, ecx, edx
    imul ecx, [cursor_row], COLUMNS
    add ecx, [cursor_column]
    write_port CRTC_INDEX, CRTC_CURSOR_HIGH
    write_port CRTC_DATA, ch
    write_port CRTC_INDEX, CRTC_CURSOR_LOW
    write_port CRTC_DATA, cl
    restore eax, ecx, edx
    ret

section .data
text_colour:        db COLOUR_PLAIN

section .bss
    alignb 4
cursor_row:         resd 1
cursor_column:      resd 1
