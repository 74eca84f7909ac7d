; Real mode, unreal mode, and the moments between them and protected mode.
%include "probe.inc"

VECTORS equ SPARE                   ; IDTR places the vector table in real mode too
REAL_STUB_SIZE equ 8

%macro leave_protection 0           ; keeps the descriptors of FS and GS
    call build_vector_table
    clear_bits cr0, CR0_PG
    load_table lidt, VECTORS, 0x3FF
    code16
    mov ax, DATA16
    mov ds, ax
    mov es, ax
    mov ss, ax
    mov esp, LOW_STACK
    clear_bits cr0, CR0_PE
%endmacro

%macro real_mode 0
    leave_protection
    jmp 0xFFFF:OFFSET16(%%next)
%%next:
    xor eax, eax
    mov ds, ax
    mov es, ax
    mov ss, ax
%endmacro

    jmp first_probe

build_vector_table:
    mov edi, VECTORS
    mov eax, 0xFFFF0000 + OFFSET16(real_stubs)
.next:
    stosd
    add eax, REAL_STUB_SIZE
    cmp edi, VECTORS + STUB_COUNT * 4
    jne .next
    mov dword [VECTORS + FINISH * 4], 0xFFFF0000 + OFFSET16(real_finished)
    ret

bits 16
align REAL_STUB_SIZE
real_stubs:
%assign vector 0
%rep STUB_COUNT
    push dword vector
    jmp near real_caught
    align REAL_STUB_SIZE
    %assign vector vector + 1
%endrep

real_finished:
    push dword -1
; Goes back to protected mode, and reports the general registers and the frame.
real_caught:
    pushad
    pushfd
    pop edx
    set_bits cr0, CR0_PE
    jmp dword CODE:.protected
bits 32
.protected:
    mov ax, DATA
    mov ds, ax
    mov [saved.inner_esp], edx
    mov edi, saved
    mov ecx, 8
    pop_saved
    pop dword [saved.vector]
    xor eax, eax
    mov [saved.error], eax
    pop ax
    mov [saved.eip], eax
    pop word [saved.cs]
    pop ax
    mov [saved.eflags], eax
    mov [saved.esp], esp
    mov ax, DATA
    mov es, ax
    jmp report

HANDLER_FLAGS equ saved.inner_esp

first_probe:
%macro in_real_mode 2+
probe %1
    mov ebx, 0x10000
    real_mode
try %2
    show [saved.esp]
%endmacro

in_real_mode "the last word", mov ax, [0xFFFE]
in_real_mode "a word across 64 KiB", mov ax, [0xFFFF]
in_real_mode "a 32-bit offset", mov al, [ebx]
in_real_mode "on the stack segment", mov ax, [bp - 1]
in_real_mode "a far pointer across 64 KiB", lds ax, [0xFFFD]
in_real_mode "a jump past 64 KiB", jmp ebx
in_real_mode "a call past 64 KiB", call ebx
in_real_mode "a far jump past 64 KiB", jmp dword 0:0x10000
in_real_mode "a far call past 64 KiB", call dword 0:0x10000
in_real_mode "a divide error is a fault", div ax
in_real_mode "int3", int3
in_real_mode "arpl", arpl ax, bx
in_real_mode "lar", lar ax, bx
in_real_mode "lsl", lsl ax, bx
in_real_mode "verw", verw ax
in_real_mode "sldt", sldt ax
in_real_mode "str", str ax
in_real_mode "lldt", lldt ax
in_real_mode "ltr", ltr ax
in_real_mode "mov cs", db 0x8E, 0xC8
in_real_mode "invlpg", invlpg [0]
in_real_mode "wbinvd", wbinvd
in_real_mode "lock on a register", db 0xF0, 0x40

probe "an interrupt clears IF, TF and AC"
    out_bytes 0x21, 0xFF
    real_mode
    push dword FLAG_AC | FLAG_IF | FLAG_DF | FLAG_TF
    popfd
outcome
    show [saved.eflags], [HANDLER_FLAGS]

probe "popf sets IOPL and NT, as no 286 does"
    real_mode
    push 0xF000
try popf
    show [saved.eflags]

probe "iret ignores NT"
    real_mode
    push FLAG_NT
    popf
    pushes16 IOPL3, 0xFFFF, OFFSET16(%$end)
try iret
    show [saved.eflags]

probe "iretd cannot set VM"
    real_mode
    pushes FLAG_VM | FLAG_AC | FLAG_ID | 0x180000, 0xFFFF, OFFSET16(.back)
    iretd
.back:
    pushfd
try pop ebx
    show [saved.ebx], [saved.esp]

probe "retf past 64 KiB"
    real_mode
    pushes 0, 0x10000
try retfd
    show [saved.esp]

probe "a vector past the table's limit"
    mov word [LOW], 0x81 * 4 + 2
    mov dword [LOW + 2], VECTORS
    real_mode
    lidt [LOW]
try int 0x81

probe "single step"
    real_mode
    push FLAG_TF
    popf
try nop

probe "mov ss delays an interrupt"
    call raise_interrupt
    real_mode
    here
    sti
    mov ss, ax
    times 3 nop
outcome

probe "running off the end of CS"
    mov word [0x1FFFE], 0xB890      ; nop, and the start of a mov
    mov dword [mark], 0xFFFE
    real_mode
    jmp 0x1000:0xFFFE
outcome

probe "a string instruction stops at 64 KiB"
    real_mode
    mov esi, 0xFFFE
    mov ecx, 5
try a32 rep lodsb
    show [saved.esi], [saved.ecx]

probe "with 16-bit addresses it wraps"
    real_mode
    mov esi, 0x1234FFFE
    mov ecx, 0x56780005
try rep lodsb
    show [saved.esi], [saved.ecx]

probe "unreal mode keeps a 4 GiB limit"
    real_mode
    mov ax, 0x10
    mov fs, ax
try mov dword [fs:dword FRAME - 0x100], 0x77
    show [FRAME]

probe "and keeps a small one"
    describe S1, 0, 0xFF, DATA0, 0
    load fs, S1
    real_mode
    mov fs, ax
try mov al, [fs:0x100]

probe "a segment keeps its base until it is loaded"
    describe S1, FRAME, 0xFF, DATA0, 0
    load fs, S1
    real_mode
try mov word [fs:4], 0x88
    show [FRAME + 4]

probe "CS keeps its descriptor until a far jump"
    leave_protection
    mov bx, cs
outcome
    show [saved.ebx], [saved.cs]

probe "CS is writable"
    mov dword [LOW], 0x10A32E       ; mov [cs:0x10], ax
    mov word [LOW + 4], FINISH << 8 | 0xCD
    real_mode
    mov ax, 0x66
    jmp LOW >> 4:0
outcome
    show [LOW + 0x10]

probe "setting PE keeps ring 0 and the segments, whatever their low bits"
    real_mode
    mov ax, (LOW >> 4) + 3
    mov es, ax
    set_bits cr0, CR0_PE
    mov word [es:0], 0xAA
    mov ebx, cr0
    clear_bits cr0, CR0_PE
outcome
    show [LOW + 0x30], [saved.ebx]

probe "lmsw enters protected mode"
    real_mode
    inc ax
    lmsw ax
    mov ebx, cr0
    clear_bits cr0, CR0_PE
outcome
    show [saved.ebx]

probe "paging needs protected mode"
    real_mode
    mov eax, CR0_PG | CR0_ET
try mov cr0, eax

probe "both at once"
    real_mode
    set_bits cr0, CR0_PG | CR0_PE
    mov dword [fs:dword WINDOW], 0xBB
    clear_bits cr0, CR0_PG | CR0_PE
outcome
    show [FRAME]

%macro left_over 5                  ; name, and the base, limit, access byte and flags that FS keeps
probe %1
    describe S1, %2, %3, %4, %5
    load fs, S1
    real_mode
    mov fs, ax
%endmacro

left_over "a read-only segment stays so", 0, 0xFFFF, PRESENT | READ_ONLY, 0
try mov [fs:LOW], al

left_over "so does one that expands down", 0, 0xFFF, DATA0 | EXPAND_DOWN, 0
    mov al, [fs:0x1000]
try mov al, [fs:0xFFF]

probe "a null selector from protected mode is unusable"
    load fs, 0
    real_mode
try mov al, [fs:0]

probe "until it is loaded"
    load fs, 0
    real_mode
    mov fs, ax
try mov al, [fs:0]

probe "a big stack stays big"
    real_mode
    set_bits cr0, CR0_PE
    load ss, DATA
    clear_bits cr0, CR0_PE
    load ss, 0
    mov esp, 0x20000
    push ax
    mov ebx, esp
    mov esp, LOW_STACK
outcome
    show [saved.ebx]

    jmp power_off
