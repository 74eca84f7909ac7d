; With interrupts off.
survey_chips:
    call survey_pit
    call survey_pic
    call survey_cmos
    call survey_controller
    call survey_uart
    call survey_vga
    call survey_ata
    call survey_apic
    line "an empty port"
    mov dx, 0x2a0
    in eax, dx
    show_dword eax
    line "port 92h"
    get 0x92
    line "parallel data and status"
    put 0x378, 0x5a
    get 0x378
    get 0x379, 0xb8
    ret

survey_pic:
    line "PIC masks"
    get 0x21
    get 0xa1
    line "PIC in service"
    put 0x20, 0x0b
    get 0x20
    line "PIC masks after initialisation"
    put 0x20, 0x11
    put 0x21, 0x08, 0x04, 0x01
    get 0x21
    line "PIC poll, in service, and after EOI"
    put 0x21, 0xfe
    put 0x43, 0x34
    put 0x40, 0x00, 0x04
    put 0x20, 0x0a
.await_timer:
    in al, 0x20
    test al, 1
    jz .await_timer
    put 0x20, 0x0c
    get 0x20, 0x07
    put 0x20, 0x0b
    get 0x20
    put 0x20, 0x60
    get 0x20
    line "edge and level control"
    put 0x4d0, 0xff
    put 0x4d1, 0xff
    get 0x4d0
    get 0x4d1
    put 0x4d0, 0
    put 0x4d1, 0
    ret

survey_pit:
    line "PIT channel 0's mode"
    put 0x43, 0xe2
    get 0x40, 0x3f
    line "PIT channel 2 in mode 0: output before and after"
    put 0x61, 0x01
    put 0x43, 0xb0
    put 0x42, 0xff, 0xff
    get 0x61, 0x21
    put 0x42, 0x00, 0x01
.await_output:
    in al, 0x61
    test al, 0x20
    jz .await_output
    put 0x43, 0xe8
    get 0x42
    line "PIT channel 2 in mode 3 with its gate low"
    put 0x61, 0x00
    put 0x43, 0xb6
    put 0x42, 0x00, 0x10
    get 0x61, 0x21
    ret

%macro cmos 1-*
    %rep %0
        put 0x70, %1
        get 0x71
        %rotate 1
    %endrep
%endmacro

survey_cmos:
    line "RTC registers A, B and D"
    put 0x70, 0x0a
    get 0x71, 0x7f
    cmos 0x0b, 0x0d
    line "CMOS base memory"
    cmos 0x15, 0x16
    line "CMOS extended memory"
    cmos 0x17, 0x18, 0x30, 0x31, 0x34, 0x35
    line "CMOS hard disk types, heads, control byte and sectors"
    cmos 0x12, 0x19, 0x1d, 0x20, 0x23
    line "CMOS century"
    cmos 0x32
    line "RTC periodic flag"
    put 0x70, 0x0b
    put 0x71, 0x42
    put 0x70, 0x0c
.await_flag:
    in al, 0x71
    test al, 0x80
    jz .await_flag
    and al, 0xc0
    call print_al
    put 0x70, 0x0b
    put 0x71, 0x02
    ret

; Shows each byte that the controller has, or gets soon. One from the mouse has 20h before it.
replies:
    mov cx, 500
.poll:
    in al, CONTROLLER
    test al, 1
    loopz .poll
    jz .done
    mov ah, al
    and ah, 0x20
    in al, KEYBOARD
    show ax
    jmp replies
.done:
    ret

%macro to_controller 1-2
    put CONTROLLER, %1
    %if %0 == 2
        put KEYBOARD, %2
    %endif
    call replies
%endmacro

%macro to_keyboard 1-*
    %rep %0
        put KEYBOARD, %1
        call replies
        %rotate 1
    %endrep
%endmacro

%macro to_mouse 1-*
    %rep %0
        to_controller 0xd4, %1
        %rotate 1
    %endrep
%endmacro

survey_controller:
    line "8042 configuration"
    put CONTROLLER, 0x20
    call .await
    get KEYBOARD, 0x7b
    line "8042 tests"
    to_controller 0xaa
    to_controller 0xab
    to_controller 0xa9
    line "8042 status"
    get CONTROLLER, 0x1f
    line "8042 disables and enables"
    to_controller 0x60, 0x44
    to_controller 0xad
    to_controller 0xa7
    to_controller 0x20
    to_controller 0xae
    to_controller 0xa8
    to_controller 0x20
    line "8042 output port"
    put CONTROLLER, 0xd0
    call .await
    get KEYBOARD, 0x03
    line "8042 echoes"
    to_controller 0xd2, 0x12
    to_controller 0xd3, 0x34
    line "keyboard reset"
    to_keyboard 0xff
    line "keyboard echo, lights, rate, disable and enable"
    to_keyboard 0xee, 0xed, 0x02, 0xf3, 0x20, 0xf5, 0xf4
    line "keyboard identity, translated"
    to_keyboard 0xf2
    line "keyboard identity and set, untranslated"
    to_controller 0x60, 0x04
    to_keyboard 0xf2, 0xf0, 0x00
    line "keyboard and an unknown command"
    to_keyboard 0xe1
    line "mouse reset"
    to_mouse 0xff
    line "mouse identity and status"
    to_mouse 0xf2, 0xe9
    line "mouse rate, resolution, scaling and enable"
    to_mouse 0xf3, 40, 0xe8, 1, 0xe7, 0xf4, 0xe9
    line "mouse defaults"
    to_mouse 0xf6, 0xe9
    line "mouse in remote mode"
    to_mouse 0xf0, 0xeb, 0xe9, 0xea
    ret
.await:
    in al, CONTROLLER
    test al, 1
    jz .await
    ret

; Keeps what a register of COM1 holds, since nothing can be printed while COM1 is under test.
%macro note 1
    mov dx, COM1 + %1
    in al, dx
    stosb
%endmacro

survey_uart:
    line "16550 scratch, FIFO, transmitter interrupt, divisor and loopback"
    call drain
    mov di, BUFFER
    put COM1 + 7, 0x5a
    note 7
    put COM1 + 2, 0x07
    note 2
    put COM1 + 1, 0xf2
    note 1
    note 2
    note 2
    put COM1 + 1, 0
    put COM1 + 2, 0
    note 2
    put COM1 + 3, 0x83
    put COM1, 2
    note 0
    put COM1 + 3, 0x03
    put COM1 + 4, 0x1a
    note 6
    and byte [di - 1], 0xf0
    put COM1, 0xae
    call drain
    note 5
    note 0
    note 5
    put COM1 + 4, 0x03
    mov si, BUFFER
.next:
    lodsb
    call print_al
    cmp si, di
    jb .next
    ret

; Shows the first registers behind an index port.
%macro indexed 2
    %assign index 0
    %rep %2
        put %1, index
        get %1 + 1
        %assign index index + 1
    %endrep
%endmacro

survey_vga:
    line "VGA miscellaneous output"
    get 0x3cc
    line "VGA sequencer"
    indexed 0x3c4, 5
    line "VGA graphics controller"
    indexed 0x3ce, 7
    line "VGA attribute controller"
    xor bx, bx
.attribute:
    mov dx, 0x3da
    in al, dx
    put 0x3c0, bl
    get 0x3c1
    inc bx
    cmp bx, 0x15
    jb .attribute
    line "VGA brown and light blue"
    put 0x3c7, 0x14
    %rep 3
        get 0x3c9
    %endrep
    put 0x3c7, 0x39
    %rep 3
        get 0x3c9
    %endrep
    ret

; Gives a command to the master: with a count and an LBA below 256.
%macro ata 1-3 0, 0
    put ATA + 6, 0xe0
    put ATA + 2, 0, %2
    put ATA + 3, 0, %3
    put ATA + 4, 0, 0
    put ATA + 5, 0, 0
    put ATA_COMMAND, %1
    call ata_status
%endmacro

; Waits until the drive is not busy, and shows its status: ready, data request and error.
ata_status:
    mov dx, ATA_COMMAND
    in al, dx
    test al, 0x80
    jnz ata_status
    and al, 0x49
    jmp print_al

; Reads CX words into the buffer.
ata_read:
    mov dx, ATA
    mov di, BUFFER
    rep insw
    jmp ata_status

survey_ata:
    line "ATA signature after a reset"
    put ATA_CONTROL, 0x06, 0x06, 0x06, 0x02
    call ata_status
    %assign register 1
    %rep 5
        get ATA + register
        %assign register register + 1
    %endrep
    line "ATA identify: type, heads, sector size, sectors, multiple, LBA and LBA48"
    ata 0xec
    mov cx, 256
    call ata_read
    and word [BUFFER + 2 * 49], 0x0200
    and word [BUFFER + 2 * 83], 0x0400
    show [BUFFER], [BUFFER + 2 * 3], [BUFFER + 2 * 5], [BUFFER + 2 * 6]
    show_byte [BUFFER + 2 * 47]
    show [BUFFER + 2 * 49], [BUFFER + 2 * 83]
    line "ATA read of two sectors"
    ata 0x20, 2
    mov cx, 256
    call ata_read
    show [BUFFER + 510]
    mov cx, 256
    call ata_read
    get ATA + 2
    line "ATA read multiple with LBA48"
    ata 0xc6, 2
    ata 0x29, 2
    mov cx, 512
    call ata_read
    show [BUFFER + 510]
    line "ATA write, flush and read"
    ata 0x30, 1, 200
    mov dx, ATA
    mov si, boot
    mov cx, 128
    rep outsd
    call ata_status
    ata 0xe7
    ata 0x20, 1, 200
    mov cx, 256
    call ata_read
    show [BUFFER]
    line "ATA refuses a packet command and a block of three"
    ata 0xa1
    get ATA + 1
    ata 0xc6, 3
    line "ATA absent slave"
    put ATA + 6, 0xf0
    get ATA_COMMAND
    put ATA + 6, 0xe0
    ret

%macro apic 1-*
    %rep %0
        show_dword [fs:ebp + %1]
        %rotate 1
    %endrep
%endmacro

%macro io_apic 1-*
    %rep %0
        mov dword [fs:dword IO_APIC], %1
        show_dword [fs:dword IO_APIC + 0x10]
        %rotate 1
    %endrep
%endmacro

; Each value is shown as its low word, then its high word.
survey_apic:
    call widen_fs
    mov ebp, LOCAL_APIC
    line "APIC base"
    mov ecx, APIC_BASE_MSR
    rdmsr
    show_dword eax
    line "APIC identity, version, priority and format"
    apic 0x20, 0x30, 0x80, 0xe0
    line "APIC spurious vector"
    apic 0xf0
    line "APIC timer and error vectors"
    apic 0x320, 0x370
    line "APIC delivery modes of LINT0 and LINT1"
    mov eax, [fs:ebp + 0x350]
    and ah, 7
    show_byte ah
    mov eax, [fs:ebp + 0x360]
    and ah, 7
    show_byte ah
    line "APIC request after a self IPI, and the processor's priority"
    mov dword [fs:ebp + 0xf0], 0x1ff
    mov dword [fs:ebp + 0x80], 0x35
    mov dword [fs:ebp + 0x300], 0x44041
    apic 0x220, 0xa0
    line "APIC one-shot timer"
    mov dword [fs:ebp + 0x320], 0x62
    mov dword [fs:ebp + 0x3e0], 0xb
    mov dword [fs:ebp + 0x380], 1000
.await_timer:
    cmp dword [fs:ebp + 0x230], 0
    jz .await_timer
    apic 0x230, 0x380, 0x390
    line "I/O APIC version"
    io_apic 1
    line "I/O APIC pin 2"
    io_apic 0x14, 0x15
    line "unbacked memory"
    show_dword [fs:dword 0x40000000]
    line "CPUID's APIC bit with the APIC switched off"
    mov ecx, APIC_BASE_MSR
    rdmsr
    and ah, ~0x08
    wrmsr
    mov eax, 1
    cpuid
    and dx, 1 << 9
    show dx
    line "APIC version with the APIC switched off"
    apic 0x30
    ret

; Gives FS a base of 0 and a limit of 4 GiB, which it keeps in real mode.
widen_fs:
    lgdt [.gdt]
    mov eax, cr0
    inc ax
    mov cr0, eax
    push 8
    pop fs
    dec ax
    mov cr0, eax
    ret
.gdt: dw 15, .gdt, 0, 0
    dq 0x00cf93000000ffff
