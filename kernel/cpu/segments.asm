; The GDT and the TSS. Every segment is flat, so segments only tell the rings apart: paging does the rest.

KERNEL_CODE         equ gdt.kernel_code - gdt
KERNEL_DATA         equ gdt.kernel_data - gdt
USER_CODE           equ gdt.user_code - gdt + 3
USER_DATA           equ gdt.user_data - gdt + 3
TSS_SELECTOR        equ gdt.tss - gdt

section .text

; Replaces the boot sector's GDT, reloads every segment register from the new one, and loads the TSS.
set_up_segments:
    save eax
    mov eax, tss                            ; a descriptor keeps its base in three pieces
    mov [gdt.tss + Descriptor.base_low], ax
    shr eax, 16
    mov [gdt.tss + Descriptor.base_middle], al
    mov [gdt.tss + Descriptor.base_high], ah
    mov dword [tss + Tss.ss0], KERNEL_DATA  ; the scheduler sets ESP0 for each process
    mov word [tss + Tss.io_map], Tss_size   ; past the limit: ring 3 may use no port

    lgdt [gdt_pointer]
    jmp KERNEL_CODE:.reloaded
.reloaded:
    mov ax, KERNEL_DATA
    mov ds, ax
    mov es, ax
    mov fs, ax
    mov gs, ax
    mov ss, ax
    mov ax, TSS_SELECTOR
    ltr ax
    restore eax
    ret

section .data
    align 8, db 0
gdt:
    dq 0
.kernel_code:
    flat_segment TYPE_CODE
.kernel_data:
    flat_segment TYPE_DATA
.user_code:
    flat_segment TYPE_CODE | DESCRIPTOR_RING_3
.user_data:
    flat_segment TYPE_DATA | DESCRIPTOR_RING_3
.tss:
    istruc Descriptor
        at Descriptor.limit_low, dw Tss_size - 1
        at Descriptor.access,    db DESCRIPTOR_PRESENT | TYPE_TSS
    iend
gdt_pointer:
    dw gdt_pointer - gdt - 1
    dd gdt

section .bss
    alignb 128                              ; a TSS should not cross a page
tss:                resb Tss_size
