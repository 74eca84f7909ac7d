; A higher-half ELF file with a DWARF 5 line table and call frames, spelt out so that no compiler is needed.
LINKED equ 0xC0100000
%define OFFSET(label) (label - $$)

db 0x7F, "ELF", 1, 1, 1
align 16, db 0
dw 2, 3
dd 1, LINKED, OFFSET(segments), OFFSET(sections), 0
dw 52, 32, 1, 40, 6, 2

segments: dd 1, OFFSET(text), LINKED, 0x100000, 32, 32, 7, 4

%macro part 5                           ; label, type, flags, address, link
    dd %1_name - names, %2, %3, %4, OFFSET(%1), %1_end - %1, %5, 0, 1, 0
%endmacro
sections:
    times 10 dd 0
    part text, 1, 6, LINKED, 0
    part names, 3, 0, 0, 0
    part symbols, 2, 0, 0, 2
    part lines, 1, 0, 0, 0
    part frames, 1, 0, 0, 0

text: times 32 nop
text_end:

names: db 0
text_name: db ".text", 0
names_name: db ".strtab", 0
symbols_name: db ".symtab", 0
lines_name: db ".debug_line", 0
frames_name: db ".debug_frame", 0
main_name: db "main", 0
ticks_name: db "ticks", 0
names_end:

symbols:
    dd 0, 0, 0, 0
    dd main_name - names, LINKED, 16, 0x10012
    dd ticks_name - names, LINKED + 24, 2, 0x10011
symbols_end:

lines:
    dd lines_end - $ - 4
    dw 5
    db 4, 0
    dd .program - $ - 4
    db 1, 1, 1, -5, 14, 13
    db 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1
    db 1, 1, 8                          ; a folder is a string
    db 2, "/work", 0, "src", 0
    db 2, 1, 8, 2, 0x0B                 ; a file is a string and a folder
    db 2, "main.c", 0, 1, "main.c", 0, 1
.program:
    db 0, 5, 2                          ; a function that the linker dropped, at line 1
    dd 0
    db 1, 2, 8, 0, 1, 1
    db 0, 5, 2                          ; main
    dd LINKED
    db 3, 9, 1                          ; line 10
    db 13 + 3 * 14 + 5 + 2              ; 3 bytes on, line 12
    db 6, 13 + 5 * 14 + 5 + 1           ; 5 bytes on, line 13, not a statement
    db 2, 8, 0, 1, 1
lines_end:

frames:
    dd .main - $ - 4, -1
    db 1, 0, 1, 0x7C, 8
    db 0x0C, 4, 4, 0x88, 1              ; the frame is at ESP + 4, the return address just below
.main:
    dd frames_end - $ - 4, 0, LINKED, 16
    db 0x41, 0x0E, 8, 0x85, 2           ; after push ebp
    db 0x42, 0x0D, 5                    ; after mov ebp, esp
frames_end:
