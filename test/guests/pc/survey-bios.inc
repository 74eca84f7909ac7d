survey_bios:
    call survey_data_area
    call survey_video
    call survey_disk
    call survey_system
    call survey_keys
    jmp survey_time

survey_data_area:
    line "COM1 and LPT1"
    show [0x400], [0x408]
    line "conventional KiB and the extended area"
    int 0x12
    show ax, [0x413], [0x40e]
    line "video equipment"
    int 0x11
    and ax, 0x30
    show ax
    line "hard disks"
    show_byte [0x475]
    line "key buffer"
    show [0x480], [0x482]
    line "model"
    push 0xf000
    pop fs
    show_byte [fs:0xfffe]
    line "floppy parameters"
    lfs bx, [0x1e * 4]
    show_byte [fs:bx + 3], [fs:bx + 4]
    line "hard disk parameters: heads and sectors"
    lfs bx, [0x41 * 4]
    show_byte [fs:bx + 2], [fs:bx + 14]
    ret

%macro teletype 1-*
    %rep %0
        bios 0x10, 0x0e00 | %1, 7
        %rotate 1
    %endrep
%endmacro

%macro show_cursor 0
    bios 0x10, 0x0300
    show dx
%endmacro

; Shows the cell at a row and a column.
%macro cell 2
    show [fs:2 * (80 * %1 + %2)]
%endmacro

%macro crtc 1-*
    %rep %0
        put 0x3d4, %1
        get 0x3d5
        %rotate 1
    %endrep
%endmacro

survey_video:
    push TEXT_SEGMENT
    pop fs
    bios 0x10, 0x0003
    line "10h/0Fh"
    bios 0x10, 0x0f00
    show ax, bx
    line "10h/03h"
    bios 0x10, 0x0300
    show cx, dx
    line "video data"
    show [0x44a], [0x44c], [0x44e], [0x463], [0x485]
    show_byte [0x449], [0x484], [0x487]
    line "cleared cell"
    cell 3, 3
    line "CRTC of mode 3"
    crtc 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 16, 17, 18, 19, 20, 21, 22, 23, 24
    line "cursor shape of mode 3"
    crtc 10, 11
    line "10h/0Eh with backspace, line feed and bell"
    teletype "a", "b", 8, "c", 10, "d", 7
    cell 0, 0
    cell 0, 1
    cell 1, 2
    show_cursor
    crtc 14, 15
    line "10h/0Eh with a tab"
    teletype 13, 9
    show_cursor
    line "10h/09h, 0Ah and 08h"
    bios 0x10, 0x0200, 0, 0, 0x0200
    bios 0x10, 0x0900 | "#", 0x1e, 2
    bios 0x10, 0x0a00 | "!", 0, 1
    bios 0x10, 0x0800
    show ax
    cell 2, 1
    show_cursor
    line "10h/06h"
    bios 0x10, 0x0601, 0x2f00, 0x0101, 0x0202
    cell 1, 1
    cell 2, 1
    cell 2, 0
    line "10h/07h"
    bios 0x10, 0x0702, 0x4f00, 0x0000, 0x0300
    cell 0, 0
    cell 2, 0
    line "10h/0Eh scrolls in a line like the cell at the cursor"
    bios 0x10, 0x0600, 0x1700, 0, 0x184f
    bios 0x10, 0x0200, 0, 0, 0x184f
    teletype "z"
    cell 23, 79
    cell 24, 0
    show_cursor
    line "10h/13h"
    mov bp, .text
    bios 0x10, 0x1301, 0x5a, 4, 0x0405
    cell 4, 5
    cell 5, 0
    show_cursor
    line "10h/01h hides the cursor"
    bios 0x10, 0x0100, 0, 0x2000
    crtc 10, 11
    line "10h/05h"
    bios 0x10, 0x0501
    show [0x44e]
    crtc 12, 13
    line "10h/12h"
    bios 0x10, 0x1200, 0x10
    show bx, cx
    line "10h/1Ah"
    bios 0x10, 0x1a00
    show_byte al, bl
    line "10h/1130h"
    bios 0x10, 0x1130, 0x0600
    show cx
    show_byte dl
    push ds
    pop es
    line "10h/1112h"
    bios 0x10, 0x1112
    show_byte [0x484], [0x485]
    crtc 9
    bios 0x10, 0x0003
    ret
.text: db "x", 13, 10, "y"

; Shows a failure as 01, and the status after it.
%macro status 0
    show_if c
    show_byte ah
%endmacro

survey_disk:
    line "13h/00h"
    bios 0x13, 0x0000, 0, 0, 0x80
    status
    line "13h/02h"
    bios 0x13, 0x0202, BUFFER, 1, 0x80
    show_if c
    show ax, [BUFFER + 510]
    line "13h/02h of sector 0"
    bios 0x13, 0x0201, BUFFER, 0, 0x80
    status
    line "13h/01h"
    bios 0x13, 0x0100, 0, 0, 0x80
    status
    line "13h/02h of no sectors"
    bios 0x13, 0x0200, BUFFER, 1, 0x80
    status
    line "13h/02h of an absent disk"
    bios 0x13, 0x0201, BUFFER, 1, 0x81
    status
    line "13h/08h"
    bios 0x13, 0x0800, 0, 0, 0x80
    status
    and cx, 0x3f
    show cx, dx
    line "13h/15h"
    bios 0x13, 0x1500, 0, 0, 0x80
    status
    line "13h/41h"
    bios 0x13, 0x4100, 0x55aa, 0, 0x80
    show_if c
    and cx, 1
    show bx, cx
    line "13h/42h"
    mov si, .packet
    bios 0x13, 0x4200, 0, 0, 0x80
    status
    show [si + 2], [BUFFER]
    line "13h/42h past the end"
    mov byte [si + 11], 0x0f
    bios 0x13, 0x4200, 0, 0, 0x80
    show_if c
    line "13h/48h"
    mov si, BUFFER
    mov word [si], 26
    bios 0x13, 0x4800, 0, 0, 0x80
    status
    show [si], [si + 8], [si + 12], [si + 24]
    line "13h/77h"
    bios 0x13, 0x7700, 0, 0, 0x80
    status
    ret
.packet: dw 16, 1, BUFFER, 0
    dq 0

survey_system:
    line "15h/E820h, first entry"
    mov di, BUFFER
    mov eax, 0xe820
    xor ebx, ebx
    mov ecx, 24
    mov edx, "PAMS"
    int 0x15
    show_if c
    show_dword eax
    show cx, [di], [di + 8], [di + 10], [di + 16]
    line "15h/E801h, below 16 MiB"
    bios 0x15, 0xe801
    show_if c
    show ax, cx
    line "15h/88h"
    bios 0x15, 0x8800
    show_if c
    or ax, 0x3ff                        ; A BIOS may keep some for itself
    dec ax
    shr ax, 11
    show ax
    line "15h/2402h and 2403h"
    bios 0x15, 0x2402
    show ax
    bios 0x15, 0x2403
    show bx
    line "15h/5300h"
    bios 0x15, 0x5300
    show_if c
    show ax, bx
    line "15h/86h"
    clc
    bios 0x15, 0x8600, 0, 0, 2000
    show_if c
    line "15h/90h and 91h"
    bios 0x15, 0x9000
    show_if c
    bios 0x15, 0x9100
    show_if c
    line "15h/C0h"
    bios 0x15, 0xc000
    status
    show [es:bx], [es:bx + 2]
    show_byte [es:bx + 5]
    line "15h/C1h"
    bios 0x15, 0xc100
    show es
    push ds
    pop es
    line "15h/77h"
    bios 0x15, 0x7700
    status
    ret

survey_keys:
    line "16h/01h with no key"
    bios 0x16, 0x0100
    show_if z
    line "16h/05h, 01h and 00h"
    bios 0x16, 0x0500, 0, 0x1e61
    show_byte al
    bios 0x16, 0x0100
    show_if z
    show ax
    bios 0x16, 0x0000
    show ax
    line "16h/12h"
    bios 0x16, 0x1200
    show ax
    line "IRQ 1: a, shift+a, ctrl+c, alt+x, F1, up, keypad 8, enter, escape, caps lock and q"
    mov si, .scan_codes
.inject:
    put CONTROLLER, 0xd2                ; The next byte seems to come from the keyboard
    put KEYBOARD, [si]
    hlt
    hlt
    inc si
    cmp si, .end
    jb .inject
.read:
    bios 0x16, 0x1100
    jz .done
    bios 0x16, 0x1000
    show ax
    jmp .read
.done:
    ret
.scan_codes: db 0x1e, 0x2a, 0x1e, 0xaa, 0x1d, 0x2e, 0x9d, 0x38, 0x2d, 0xb8, 0x3b, 0xe0, 0x48, 0x48, 0x1c, 0x01
    db 0x3a, 0xba, 0x10
.end:

survey_time:
    line "1Ah/01h and 00h"
    hlt
    bios 0x1a, 0x0100, 0, 0x12, 0x3400
    bios 0x1a, 0x0000
    show_byte al, cl, dh
    line "1Ah/05h and 04h"
    bios 0x1a, 0x0500, 0, 0x2031, 0x0714
    bios 0x1a, 0x0400
    show_if c
    show cx, dx
    line "1Ah/03h and 02h"
    bios 0x1a, 0x0300, 0, 0x1234, 0x0000
    bios 0x1a, 0x0200
    show_if c
    show cx
    line "14h/03h"
    call drain
    bios 0x14, 0x0300
    show_byte ah
    ret
