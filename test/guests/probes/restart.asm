; Instructions that fault halfway. Most lines end in the bits of any register or flag that the instruction changed,
; and then those of memory: 0 means none.
%include "probe.inc"

PATTERN equ 0x5A
BEFORE  equ SPARE                   ; the registers, as pushad leaves them, and then the flags

; Runs an instruction in ring 3, with EBX, ESI and EDI at %1, and ESP and EBP at %2.
%macro attempt 3+
    user ARITHMETIC
    mov eax, 0x11111111
    mov ecx, 3
    mov edx, 0x80
    mov ebx, %1
    mov esi, ebx
    mov edi, ebx
    mov ebp, %2
    mov esp, BEFORE + 36
    pushfd
    pushad
    mov esp, ebp
try %3
    call show_changes
%endmacro

%macro prepare 1+
probe %1
    call fill_frames
%endmacro

%macro absent_after 2+              ; name, instruction; its operand starts two bytes before an absent page
prepare %1
    second_page_absent
    attempt EDGE - 2, USER_STACK, %2
    call show_memory_changes
%endmacro

%macro read_only 2+
prepare {%1, ", read-only"}
    restrict TABLE, W
    attempt WINDOW, USER_STACK, %2
    call show_memory_changes
absent_after {%1, ", across pages"}, %2
%endmacro

%macro pushing 3+                   ; name, bytes of stack above an absent page, instruction
prepare %1
    first_page_absent
    attempt FRAME, EDGE + %2, %3
%endmacro

%macro popping 3+                   ; name, bytes of stack below an absent page, instruction
prepare %1
    second_page_absent
    attempt FRAME, EDGE - %2, %3
%endmacro

    jmp first_probe

fill_frames:
    mov edi, FRAME_EDGE - 64
    mov al, PATTERN
    mov ecx, 128
    rep stosb
    mov dword [FRAME], PATTERN * 0x01010101
    mov byte [io_bitmap + 0x80 / 8], 0
    ret

show_changes:
    mov eax, [saved.esp]
    mov [saved + 12], eax
    mov eax, [BEFORE + 8]           ; ESP started as EBP
    mov [BEFORE + 12], eax
    mov eax, [saved.eflags]
    xor eax, [BEFORE + 32]
    and eax, ~FLAG_RF
    mov ecx, 8
.register:
    mov edx, [saved + ecx * 4 - 4]
    xor edx, [BEFORE + ecx * 4 - 4]
    or eax, edx
    loop .register
    mov edx, [saved.cs]
    xor edx, USER_CODE
    or eax, edx
    mov edx, [saved.fs]
    xor edx, USER_DATA
    or eax, edx
    jmp print_value

show_memory_changes:
    mov eax, [FRAME]
    xor eax, PATTERN * 0x01010101
    mov ecx, 32
.dword:
    mov edx, [FRAME_EDGE - 68 + ecx * 4]
    xor edx, PATTERN * 0x01010101
    or eax, edx
    loop .dword
    jmp print_value

first_probe:
read_only "adc", adc [ebx], eax
read_only "sbb", sbb dword [ebx], 1
read_only "xor", xor [ebx], eax
read_only "inc", inc dword [ebx]
read_only "neg", neg dword [ebx]
read_only "not", not dword [ebx]
read_only "xchg", xchg [ebx], eax
read_only "xadd", xadd [ebx], eax
read_only "cmpxchg", cmpxchg [ebx], ecx
read_only "cmpxchg8b", cmpxchg8b [ebx]
read_only "bts", bts [ebx], ecx
read_only "btc", btc dword [ebx], 1
read_only "shl", shl dword [ebx], cl
read_only "rcr", rcr dword [ebx], 1
read_only "rol by zero", rol dword [ebx], 0
read_only "shld", shld [ebx], eax, 4
read_only "shrd by zero", shrd [ebx], eax, 0
read_only "pop", pop dword [ebx]
read_only "stos", stosd
read_only "movs", movsd
read_only "ins", insd
read_only "rep stos", rep stosd
read_only "rep ins", rep insd

prepare "setcc"
    restrict TABLE, W
    attempt WINDOW, USER_STACK, setc [ebx]

prepare "arpl that raises"
    restrict TABLE, W
    attempt WINDOW, USER_STACK, arpl [ebx], cx

prepare "a read-modify-write of an absent page faults as a write"
    first_page_absent
    attempt WINDOW, USER_STACK, or [ebx], eax

prepare "a bit offset reaches into another page"
    first_page_absent
    attempt EDGE - 0x2222224, USER_STACK, bts [ebx], eax

absent_after "mov", mov eax, [ebx]
absent_after "add", add eax, [ebx]
absent_after "mul", mul dword [ebx]
absent_after "div", div dword [ebx]
absent_after "imul", imul eax, [ebx], 3
absent_after "bsf", bsf eax, [ebx]
absent_after "cmov", cmovnc eax, [ebx]
absent_after "push", push dword [ebx]
absent_after "call", call [ebx]
absent_after "lods", lodsd
absent_after "scas", scasd
absent_after "cmps", repe cmpsd
absent_after "outs", outsd
absent_after "xlat", xlatb
absent_after "the selector of lfs", lfs eax, [ebx - 2]
absent_after "the selector of a far jmp", jmp far [ebx - 2]
absent_after "the selector of a far call", call far [ebx - 2]
absent_after "the upper bound", bound eax, [ebx - 2]
absent_after "the upper half of cmpxchg8b", cmpxchg8b [ebx - 2]

prepare "sgdt"
    second_page_absent
    attempt EDGE - 2, USER_STACK, sgdt [ebx]

prepare "sidt"
    second_page_absent
    attempt EDGE - 4, USER_STACK, sidt [ebx]

pushing "push across pages", 2, push eax
pushing "push of a selector", 0, push ds
pushing "pushfd", 0, pushfd
pushing "pushad", 28, pushad
pushing "pushaw", 14, pushaw
pushing "call", 0, call $
pushing "far call", 4, call USER_CODE:0
pushing "enter", 0, enter 0, 0
pushing "enter, at the last push", 4, enter 0, 1
pushing "enter, reading a frame pointer", 4, enter 0, 3
pushing "enter, below the new frame", 16, enter 16, 0
popping "pop", 2, pop eax
popping "pop to memory", 0, pop dword [ebx]
popping "pop of a selector", 0, pop fs
popping "popfd", 2, popfd
popping "popad", 28, popad
popping "popaw", 14, popaw
popping "leave", 2, leave
popping "ret", 2, ret 8
popping "retf", 4, retf 8
popping "iretd", 8, iretd

; The manual does not say which of several accesses comes first, but CR2 shows it.
%macro all_absent 2+
probe {%1, ", all absent"}
    first_page_absent
    gate S1, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), 0, 3
    ring 2, IOPL3
    mov ebx, WINDOW + 0x100
    lea esi, [ebx + 0x100]
    lea edi, [ebx + 0x200]
    lea ebp, [ebx + 0x300]
    lea esp, [ebx + 0x400]
try %2
%endmacro

all_absent "lfs", lfs eax, [ebx]
all_absent "far jmp", jmp far [ebx]
all_absent "far call", call far [ebx]
all_absent "bound", bound eax, [ebx]
all_absent "sgdt", sgdt [ebx]
all_absent "cmpxchg8b", cmpxchg8b [ebx]
all_absent "movs", movsd
all_absent "cmps", cmpsd
all_absent "push", push dword [ebx]
all_absent "pop", pop dword [ebx]
all_absent "pushad", pushad
all_absent "popad", popad
all_absent "enter", enter 8, 3
all_absent "retf", retf
all_absent "16-bit retf", o16 retf
all_absent "iretd", iretd
all_absent "iretw", iretw
all_absent "a call gate's parameters", call S1:0

probe "lgdt, all absent"
try lgdt [WINDOW - 0x100]

probe "lidt, all absent"
try lidt [WINDOW - 0x100]

%macro outer_half_absent 3+
probe {%1, ", with its outer stack absent"}
    second_page_absent
    ring 1
    mov esp, EDGE - %2
    mov dword [esp + 4], USER_CODE
try %3
%endmacro

outer_half_absent "retf", 8, retf
outer_half_absent "iretd", 12, iretd

probe "iretd to virtual-8086 mode, with its segments absent"
    second_page_absent
    mov dword [EDGE - 4], FLAG_VM
    mov esp, EDGE - 12
try iretd

probe "a call gate, with both stacks absent"
    gate S1, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), 0, 2
    mov dword [tss + Task.esp1], WINDOW - 0x100
    user
    mov esp, WINDOW - 0x200
try call S1:0

probe "an absent stack, and a target past the limit"
    describe S1, 0, 0xFF, CODE3
    user
    mov esp, WINDOW
try call S1:0x100

probe "an absent inner stack, and a handler past the limit"
    describe S1, 0, 0xFF, CODE0 | DPL1
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, S1, 0x100
    mov dword [tss + Task.esp1], WINDOW
    user
try int 0x40

prepare "popad past the limit"
    describe S1, FRAME, 0xFF, DATA3
    user
    load ss, S1 | 3
    mov esp, 0xE4
try popad
    show [saved.esp], [saved.edi]

prepare "int, on the same stack"
    flat S1, CODE0 | CONFORMING
    idt_gate 0x40, PRESENT | DPL3 | INTERRUPT_GATE32, S1, 0
    first_page_absent
    attempt FRAME, EDGE + 8, int 0x40

%macro to_ring_1 1
prepare %1
    gate S1, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), 0, 2
    idt_gate 0x40, PRESENT | DPL3 | INTERRUPT_GATE32, RING_CODE(1), 0
%endmacro

to_ring_1 "int, on the inner stack"
    mov dword [tss + Task.esp1], EDGE + 16
    first_page_absent
    attempt FRAME, USER_STACK, int 0x40
    show [saved.ss]

to_ring_1 "a call gate, on the inner stack"
    mov dword [tss + Task.esp1], EDGE + 20
    first_page_absent
    attempt FRAME, USER_STACK, call S1:0
    show [saved.ss]

to_ring_1 "a call gate, at a parameter"
    second_page_absent
    attempt FRAME, EDGE - 4, call S1:0
    show [saved.ss]

%macro to_outer_ring 3+             ; name, bytes of stack, instruction
probe %1
    second_page_absent
    ring 1
    load fs, RING_DATA(1)
    mov esp, EDGE - %2
    mov dword [esp + 4], USER_CODE
try %3
    show [saved.cs], [saved.ss], [saved.esp], [saved.fs]
%endmacro

to_outer_ring "retf, at the outer SS", 12, retf
to_outer_ring "iretd, at the outer SS", 16, iretd

probe "lgdt"
    second_page_absent
try lgdt [EDGE - 2]
    sgdt [FRAME]
    show [FRAME]

probe "pop to memory addresses with the new ESP"
    mov esp, FRAME_EDGE
    pushes 1, 2
try pop dword [esp]
    show [FRAME_EDGE - 4], [saved.esp]

%macro string 4+                    ; name, ESI, EDI, instruction; the second page is absent
prepare %1
    second_page_absent
    mov esi, %2
    mov edi, %3
    mov ecx, 100
    mov edx, 0x80
    mov eax, PATTERN * 0x01010101
    stc
try %4
    show [saved.ecx], [saved.esi], [saved.edi], [FRAME_EDGE - 4]
%endmacro

string "rep movsb, at the source", EDGE - 10, SPARE, rep movsb
string "rep movsd, at a dword across pages", SPARE, EDGE - 10, rep movsd
string "rep stosw", 0, EDGE - 10, rep stosw
string "rep lodsd", EDGE - 8, 0, rep lodsd
string "repe scasb", 0, EDGE - 10, repe scasb
string "repe cmpsb", FRAME_EDGE - 10, EDGE - 10, repe cmpsb
string "rep outsb", EDGE - 10, 0, rep outsb

prepare "rep movsd, downwards"
    first_page_absent
    mov esi, SPARE + 0x100
    mov edi, EDGE + 8
    mov ecx, 100
    std
try rep movsd
    show [saved.ecx], [saved.esi], [saved.edi], [FRAME_EDGE]

prepare "rep stosd, at a segment's limit"
    describe S1, FRAME, 0x21, DATA0
    load es, S1
    xor edi, edi
    mov ecx, 100
try rep stosd
    show [saved.ecx], [saved.edi], [FRAME + 0x1C], [FRAME + 0x20]

probe "a refused write sets no dirty bit"
    restrict TABLE + 4, W
    user
try mov [EDGE - 2], eax
    show_bits [TABLE + 4], 0x40

probe "a handler maps the page, and the instruction goes on"
    idt_gate 14, PRESENT | INTERRUPT_GATE32, CODE, .handler
    second_page_absent
    mov edi, EDGE - 8
    mov ecx, 4
    inc eax
    rep stosd
    jmp %$end
.handler:
    or dword [TABLE + 4], P
    add esp, 4
    iretd
outcome
    show [saved.edi], [FRAME_EDGE + 4], [FRAME_EDGE + 8], [saved.eflags]

    jmp power_off
