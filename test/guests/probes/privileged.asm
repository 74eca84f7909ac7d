; Instructions that need ring 0, IOPL or the I/O permission bitmap.
%include "probe.inc"

%macro kernel_only 2+
probe %1
    ring 1, IOPL3
    mov ecx, MSR_TSC
try %2
%endmacro

kernel_only "hlt", hlt
kernel_only "clts", clts
kernel_only "lgdt", lgdt [gdt_pointer]
kernel_only "lidt", lidt [idt_pointer]
kernel_only "lldt", lldt ax
kernel_only "ltr", ltr ax
kernel_only "lmsw", lmsw ax
kernel_only "read CR0", mov eax, cr0
kernel_only "write CR2", mov cr2, eax
kernel_only "read CR4", mov eax, cr4
kernel_only "read DR7", mov eax, dr7
kernel_only "write DR0", mov dr0, eax
kernel_only "invlpg", invlpg [0]
kernel_only "invd", invd
kernel_only "wbinvd", wbinvd
kernel_only "rdmsr", rdmsr
kernel_only "wrmsr", wrmsr
kernel_only "privilege comes before the operand's page", lgdt [WINDOW - 8]
kernel_only "lldt too", lldt [WINDOW - 8]
kernel_only "lmsw too", lmsw [WINDOW - 8]
kernel_only "an unknown control register comes before privilege", db 0x0F, 0x20, 0xC8

%macro anyone 2+
probe %1
    user
try %2
%endmacro

anyone "sgdt", sgdt [FRAME]
anyone "sidt", sidt [FRAME]
anyone "smsw", smsw ax
anyone "cpuid", cpuid
anyone "rdtsc", rdtsc
anyone "pause", pause

probe "rdtsc under CR4.TSD"
    set_bits cr4, CR4_TSD
    rdtsc
    user
try rdtsc

; Case N runs at IOPL N.
%macro by_iopl 3+
sweep {%1, " in ring ", "0" + %2}, 4
    out_bytes 0x21, 0xFF
    mov eax, [case]
    shl eax, 12
    frame USER_STACK, RING_DATA(%2), 0, RING_CODE(%2), %%inside
    or [esp + 8], eax
    iretd
%%inside:
    mov edx, 0x80
    mov esi, FRAME
    mov edi, esi
try %3
    fold [saved.eflags]
end_sweep
%endmacro

%assign level 1
%rep 3
    by_iopl "cli", level, cli
    by_iopl "sti", level, sti
    by_iopl "in", level, in al, 0x80
    by_iopl "out", level, out dx, al
    by_iopl "ins", level, insb
    by_iopl "outs", level, outsb
    %assign level level + 1
%endrep

; Case N uses port 0xE0 + N. The bitmap allows 0xE1, 0xE3, 0xE4 and 0xE6 to 0xEA.
%macro by_port 2+
sweep %1, 8
    mov word [io_bitmap + 0xE0 / 8], ~0000011111011010b
    mov edx, [case]
    add edx, 0xE0
    mov edi, FRAME
    user
try %2
end_sweep
%endmacro

by_port "bitmap, bytes", in al, dx
by_port "bitmap, words", in ax, dx
by_port "bitmap, dwords", in eax, dx
by_port "bitmap, insw", insw

%macro with_limit 3                 ; name, limit of the TSS, type
probe %1
    describe S1, tss, %2, PRESENT | %3, 0
    mov word [io_bitmap + 0x80 / 8], 0
    mov ax, S1
    ltr ax
%endmacro

with_limit "the bitmap is read two bytes at a time", 104 + 0x11, TSS32
    user
try in al, 0x80

with_limit "so its last byte does not count", 104 + 0x10, TSS32
    user
try in al, 0x80

with_limit "a port past the bitmap", TSS_SIZE - 1, TSS32
    mov edx, 0x300
    user
try in al, dx

with_limit "a TSS too short to say where its bitmap is", 102, TSS32
    mov word [tss + Task.io_map], 0
    mov edx, 0x180
    user
try in al, dx

with_limit "a bitmap at offset 0 lies over the TSS", 103, TSS32
    mov word [tss + Task.io_map], 0
    mov edx, 0x180
    user
try in al, dx

with_limit "a 16-bit TSS has no bitmap", TSS_SIZE - 1, TSS16
    mov dword [tss + 2], DATA << 16 | LOW_STACK
    user
try in al, 0x80

probe "the bitmap is read with supervisor rights"
    mov byte [io_bitmap + 0x80 / 8], 0
    restrict PTE(tss), U
    user
try in al, 0x80

probe "a bitmap on an absent page"
    mov word [tss + Task.io_map], 0x2000
    describe S1, tss, 0xFFFF, PRESENT | TSS32, 0
    mov ax, S1
    ltr ax
    restrict PTE(tss + 0x2000), P
    user
try in al, 0x80

probe "a count of zero needs permission too"
    mov edx, 0x80
    user
try rep outsb

probe "permission comes before the page of ins"
    mov edi, WINDOW - 4
    mov edx, 0x80
    user
try insb

    jmp power_off
