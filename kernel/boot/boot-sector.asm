; The boot sector: loads the kernel, measures memory, opens A20 and enters protected mode.

BIOS_VIDEO          equ 0x10
BIOS_DISK           equ 0x13
BIOS_SYSTEM         equ 0x15
VIDEO_TELETYPE      equ 0x0E
DISK_EXTENDED_READ  equ 0x42
SYSTEM_MEMORY_SIZE  equ 0x88

SYSTEM_CONTROL_PORT equ 0x92
CONTROL_RESET       equ 1 << 0
CONTROL_A20         equ 1 << 1
KEYBOARD_DATA       equ 0x60
KEYBOARD_COMMAND    equ 0x64
KEYBOARD_BUSY       equ 1 << 1
WRITE_OUTPUT_PORT   equ 0xD1
OUTPUT_WITH_A20     equ 0xDF
A20_PROBE           equ 0x500               ; a byte that the BIOS leaves free

section .boot
bits 16

; In: DL = the drive that we were read from. The BIOS promises nothing else, not even CS.
boot:
    cli
    xor ax, ax
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov sp, BOOT_ADDRESS
    jmp 0:.load
.load:
    sti
    cld
    mov ah, DISK_EXTENDED_READ
    mov si, kernel_read_request
    int BIOS_DISK
    mov si, cannot_read_text
    jc boot_failed

    mov ah, SYSTEM_MEMORY_SIZE
    int BIOS_SYSTEM
    movzx ebx, ax                           ; KiB above the first megabyte, for kernel_entry

    cli                                     ; the BIOS's handlers are of no use from here on
    call open_a20
    mov si, cannot_open_a20_text
    jc boot_failed

    lgdt [boot_gdt_pointer]
    mov eax, cr0
    or al, CR0_PROTECTED
    mov cr0, eax
    jmp dword KERNEL_CODE:kernel_entry      ; only a far jump reloads CS

; Opens the gate on address line 20. While it is shut, each odd megabyte mirrors the one below it.
; Out: CF = it stays shut. Changes AX and CX.
open_a20:
    in al, SYSTEM_CONTROL_PORT
    or al, CONTROL_A20
    and al, ~CONTROL_RESET
    out SYSTEM_CONTROL_PORT, al
    call test_a20
    jnc .done

    call wait_for_keyboard                  ; on older PCs the keyboard controller has the gate
    mov al, WRITE_OUTPUT_PORT
    out KEYBOARD_COMMAND, al
    call wait_for_keyboard
    mov al, OUTPUT_WITH_A20
    out KEYBOARD_DATA, al
    call wait_for_keyboard
    call test_a20
.done:
    ret

; Waits until the keyboard controller has taken its last byte, if there is a controller. Changes AL and CX.
wait_for_keyboard:
    mov cx, 0xFFFF
.poll:
    in al, KEYBOARD_COMMAND
    test al, KEYBOARD_BUSY
    loopnz .poll
    ret

; Out: CF = a write one megabyte above A20_PROBE lands on A20_PROBE. Changes AX.
test_a20:
    push es
    mov ax, 0xFFFF
    mov es, ax                              ; starts 16 bytes short of a megabyte
    mov byte [A20_PROBE], 1
    mov byte [es:A20_PROBE + 16], 0
    cmp byte [A20_PROBE], 1
    pop es
    ret

; Shows the text at SI, and stops.
boot_failed:
    lodsb
    test al, al
    jz .stop
    mov ah, VIDEO_TELETYPE
    xor bx, bx
    int BIOS_VIDEO
    jmp boot_failed
.stop:
    mov al, EXIT_PANIC
    out EXIT_PORT, al
    cli
.halt:
    hlt
    jmp .halt

cannot_read_text:     db "The BIOS cannot read the kernel from the disk.", 0
cannot_open_a20_text: db "The A20 gate does not open.", 0

    align 4, db 0
kernel_read_request:
    dw .end - kernel_read_request
    dw (PROGRAMS_OFFSET - COMMAND_LINE_OFFSET) / SECTOR_SIZE    ; how many sectors
    dw COMMAND_LINE_OFFSET, LOAD_ADDRESS >> 4                   ; where to: offset and segment
    dq COMMAND_LINE_OFFSET / SECTOR_SIZE                        ; the first sector
.end:

; Just enough to reach 32-bit code, with the selectors of the kernel's own table.
    align 8, db 0
boot_gdt:
    dq 0
    flat_segment TYPE_CODE
    flat_segment TYPE_DATA
boot_gdt_pointer:
    dw boot_gdt_pointer - boot_gdt - 1
    dd boot_gdt

    times SECTOR_SIZE - 2 - ($ - $$) db 0
boot_signature:
    dw 0xAA55
