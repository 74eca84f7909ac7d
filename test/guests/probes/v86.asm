; Virtual-8086 mode: getting in and out, addresses, and the instructions that it traps.
%include "probe.inc"

probe "an interrupt pushes the segments, and clears them"
    v86
    mov ax, 0x1234
    mov ds, ax
try int FINISH
    show [saved.cs], [saved.eflags], [saved.esp], [saved.ss], [saved.inner_esp]
    show_bits [saved.v86_es], 0xFFFF
    show_bits [saved.v86_ds], 0xFFFF
    show_bits [saved.v86_fs], 0xFFFF
    show_bits [saved.v86_gs], 0xFFFF
    show [saved.es], [saved.ds], [saved.fs], [saved.gs]

probe "a handler runs without VM, and returns"
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, CODE, .handler
    v86
    int 0x40
    mov word [fs:0], 0x77
    jmp %$end
    bits 32
.handler:
    pushfd
    pop ebx
    iretd
outcome
    show [saved.ebx], [LOW + 0x10], [saved.eflags]

probe "a 16-bit gate pushes words"
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE16, CODE16, OFFSET16(.words)
    v86
    int 0x40
.words:
outcome
    show [saved.esp]

probe "entering keeps all of ESP"
    pushes 0, 0, 0, 0
    frame 0x12347000, 0, FLAG_VM | IOPL3, 0xFFFF, OFFSET16(.inside)
    iretd
    bits 16
.inside:
    push ax
outcome
    show [saved.esp]

probe "a segment is a paragraph, and addresses pass 1 MiB"
    v86
    mov ax, 0xFFFF
    mov ds, ax
    mov ebx, [0x10]
    mov word [gs:2], 0x55
outcome
    show [saved.ebx], [LOW + 0x20]

probe "CS is writable"
    mov dword [LOW], 0x10A32E       ; mov [cs:0x10], ax
    mov word [LOW + 4], FINISH << 8 | 0xCD
    v86
    mov ax, 0x66
    jmp LOW >> 4:0
outcome
    show [LOW + 0x10], [saved.cs]

probe "far call and retf"
    v86
    call 0xFFFF:OFFSET16(.routine)
    jmp %$end
.routine:
    mov bx, sp
    retf 2
outcome
    show [saved.ebx], [saved.esp]

probe "pages are used with user rights"
    restrict PTE(LOW), U
    v86
try mov ax, [LOW]

probe "alignment is checked"
    set_bits cr0, CR0_AM
    v86 FLAG_AC
try mov ax, [LOW + 1]

%macro in_v86 3+                    ; name, flags, instruction
probe %1
    out_bytes 0x21, 0xFF
    mov ebx, 0x10000
    v86 %2
try %3
    show [saved.eflags], [saved.esp]
%endmacro

in_v86 "a word across 64 KiB", IOPL3, mov ax, [0xFFFF]
in_v86 "a 32-bit offset", IOPL3, mov al, [ebx]
in_v86 "on the stack segment", IOPL3, mov al, [ss:ebx]
in_v86 "a jump past 64 KiB", IOPL3, jmp ebx
in_v86 "a far jump past 64 KiB", IOPL3, jmp dword 0:0x10000

in_v86 "cli below IOPL 3", IOPL2, cli
in_v86 "sti below IOPL 3", IOPL2, sti
in_v86 "pushf below IOPL 3", IOPL2, pushf
in_v86 "popf below IOPL 3", IOPL2, popf
in_v86 "pushfd below IOPL 3", IOPL2, pushfd
in_v86 "iret below IOPL 3", IOPL2, iret
in_v86 "int below IOPL 3", IOPL2, int FINISH
in_v86 "int 3 below IOPL 3", 0, int 3
in_v86 "int3 goes to its gate", 0, int3
in_v86 "so does into", FLAG_OF, into
in_v86 "and icebp", 0, icebp
in_v86 "int at IOPL 3 needs a gate of DPL 3", IOPL3, int 0x10
in_v86 "sti at IOPL 3", IOPL3, sti
in_v86 "in goes by the bitmap even at IOPL 3", IOPL3, in al, 0x80
in_v86 "hlt", IOPL3, hlt
in_v86 "lgdt", IOPL3, lgdt [LOW]
in_v86 "read CR0", IOPL3, mov eax, cr0
in_v86 "lmsw", IOPL3, lmsw ax
in_v86 "clts", IOPL3, clts
in_v86 "invlpg", IOPL3, invlpg [0]
in_v86 "rdmsr", IOPL3, rdmsr
in_v86 "sgdt", IOPL3, sgdt [LOW]
in_v86 "smsw", IOPL3, smsw ax
in_v86 "lock", IOPL3, lock not word [LOW]
in_v86 "arpl", IOPL3, arpl ax, bx
in_v86 "lar", IOPL3, lar ax, bx
in_v86 "lsl", IOPL3, lsl ax, bx
in_v86 "verr", IOPL3, verr ax
in_v86 "sldt", IOPL3, sldt ax
in_v86 "str", IOPL3, str ax
in_v86 "lldt", IOPL3, lldt ax
in_v86 "ltr", IOPL3, ltr ax

probe "the bitmap allows a port at IOPL 0"
    mov byte [io_bitmap + 0x80 / 8], 0
    v86 0
    in al, 0x80
try ud2

probe "pushfd hides VM"
    v86
    pushfd
try pop ebx
    show [saved.ebx]

probe "popfd keeps VM and IOPL"
    v86
    push dword FLAG_AC | FLAG_ID | FLAG_NT | FLAG_IF | FLAG_CF
try popfd
    show [saved.eflags]

probe "iret is that of real mode, even with NT"
    v86 IOPL3 | FLAG_NT
    pushes16 FLAG_CF, 0xFFFF, OFFSET16(%$end)
try iret
    show [saved.eflags], [saved.esp]

probe "iretd keeps VM and IOPL"
    v86
    pushes FLAG_AC | 0x180000, 0xFFFF, OFFSET16(%$end)
try iretd
    show [saved.eflags], [saved.esp]

probe "a timer interrupt"
    call raise_interrupt
    v86
    sti
try nop
    show [saved.eflags]

probe "single step"
    v86 FLAG_TF
try nop

probe "the frame that enters is cut by an absent page"
    second_page_absent
    mov esp, EDGE - 32
    mov dword [esp + 8], FLAG_VM
try iretd
    show [saved.esp], [saved.cs]

probe "entering drops the top of EIP"
    pushes 0, 0, 0, 0
    frame LOW_STACK, 0, FLAG_VM | IOPL3, 0xFFFF, OFFSET16(.entry) + 0x10000
    iretd
    bits 16
.entry:
try nop

probe "rdtsc under CR4.TSD"
    set_bits cr4, CR4_TSD
    v86
try rdtsc

probe "a count of 32 bits meets the limit"
    v86
    mov ecx, 4
    mov esi, 0xFFFE
try a32 rep lodsb
    show [saved.ecx], [saved.esi]

    jmp power_off
