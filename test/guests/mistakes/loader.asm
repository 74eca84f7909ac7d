; A correct two-stage loader that prints "ok" and exits. Each -D name in loader.tsv adds one mistake, or one thing that
; only looks like a mistake; "blame NAME" marks the line at fault.
%ifdef NO_ORG
org 0
%else
org 0x7C00
%endif
%ifdef BOOT_IN_32_BITS
bits 32
%else
bits 16
%endif

boot:
    mov eax, 0                          ; blame BOOT_IN_32_BITS
%ifdef ORG_AND_SEGMENT
    mov ax, 0x07C0
%endif
%ifdef SEGMENT_FROM_CS
    jmp 0:.near
.near:
    push cs
    pop ds
%elifndef UNSET_DS_STRING
    mov ds, ax
%endif
    xor ax, ax
%ifndef UNSET_ES
    mov es, ax
%endif
%ifndef UNSET_SS
    mov ss, ax
%endif
%ifdef LOAD_OVER_STACK
    mov sp, 0x8000
%else
    mov sp, 0x7C00
%endif
    mov si, greeting
    call print                          ; blame UNSET_SS
%ifdef NO_FINAL_LOOP
    mov ax, 0x0E21
    int 0x10                            ; blame NO_FINAL_LOOP
    times 16 db 0
    ud2
%elifdef REAL_MODE_HANDLER
    mov word [0x60 * 4], .handler
    mov word [0x60 * 4 + 2], 0
    int 0x60
.handler:
    push ax
    iret                                ; blame REAL_MODE_HANDLER
%elifdef NO_READ
    jmp stage2                          ; blame NO_READ
%endif

%ifdef DATA_NOT_LOADED
    mov ax, 0x0201
%else
    mov ax, 0x0202
%endif
    mov bx, stage2
    mov cx, 2
    mov dh, 0
%ifdef WRONG_DRIVE
    mov dl, 0x83
%elifdef RETRIES_FOR_EVER
.again:
    mov ax, 0x0201
    mov dl, 0
    int 0x13                            ; blame RETRIES_FOR_EVER
    jc .again
%elifdef FLOPPY_ASSUMED
    mov dl, 0
%endif
%ifdef PACKET_TOO_SHORT
    mov ah, 0x42
    mov si, packet
%endif
    int 0x13 ; blame UNSET_ES, blame LOAD_OVER_STACK, blame WRONG_DRIVE, blame DATA_NOT_LOADED, blame PACKET_TOO_SHORT, blame FLOPPY_ASSUMED
%ifdef FLOPPY_ASSUMED
    jc $
%endif
%ifdef PACKET_TOO_SHORT
    jmp last_sector
%endif

%ifdef A20_BY_BIOS
    mov ax, 0x2401
    int 0x15
%elifdef A20_BY_KEYBOARD
    mov al, 0xD1
    out 0x64, al
    mov al, 0xDF
    out 0x60, al
%elifdef A20_TESTED
    push ds
    push word 0xFFFF
    pop ds
    mov byte [es:0x500], 0
    mov byte [0x510], 0xFF
    cmp byte [es:0x500], 0xFF
    pop ds
%elifndef A20_ASSUMED
    in al, 0x92
    or al, 2
    out 0x92, al
%endif
%ifdef LUCKY_INTERRUPTS
    sti
%else
    cli
%endif
%ifdef LGDT_OF_TABLE
    lgdt [gdt]                          ; blame LGDT_OF_TABLE
%else
    lgdt [gdt_pointer]
%endif
    mov eax, cr0
    inc ax
    mov cr0, eax                        ; blame LUCKY_INTERRUPTS
%ifdef NO_FAR_JUMP
    jmp stage2
%else
    jmp 8:stage2
%endif

print:
    lodsb                               ; blame UNSET_DS_STRING, blame NO_ORG, blame ORG_AND_SEGMENT
    test al, al
    jz .done
    out 0xE9, al
    jmp print
.done:
    ret

greeting: db "loading", 10, 0
packet:
    dw 16, 1, stage2, 0
    dq 1
gdt:
    dq 0, 0x00CF9A000000FFFF, 0x00CF92000000FFFF
gdt_pointer:
    dw $ - gdt - 1
    dd gdt
times 510 - ($ - $$) db 0
dw 0xAA55

%ifdef STAGE2_IN_16_BITS
bits 16
%else
bits 32
%endif
stage2:
    mov eax, 0x10                       ; blame STAGE2_IN_16_BITS, blame NO_FAR_JUMP
%ifndef STALE_DS
    mov ds, ax
%endif
    mov es, ax
    mov ss, ax
    mov esp, 0x7C00
    mov byte [0xB8000], "!"             ; blame STALE_DS
    mov dword [0x300000], 1             ; blame A20_ASSUMED
%ifdef FALLS_OFF_THE_END
    push 0x200000
    ret                                 ; blame FALLS_OFF_THE_END
%endif
    mov eax, [message]
    cmp al, "o"
    setne bl
    mov esi, message
    mov ecx, 3
    mov dx, 0xE9
    rep outsb
    mov al, bl
    out 0xF4, al
    cli
    hlt
align 512

last_sector:
    jmp $
message: db "ok", 10
align 512
