; Jumps, calls, returns and IRET: limits, call gates, stack switches and the flags that each ring may change.
%include "probe.inc"

; Goes on in a code segment that ends %1 bytes after the mark.
%macro code_ends_after 1
    describe S1, KERNEL, 0, CODE0
    mov word [gdt + S1], %%start - $$ + %1 - 1
    mov dword [mark], %%start - $$
    jmp S1:%%start - $$
%%start:
%endmacro

probe "running off the end of CS"
    code_ends_after 1
    nop
outcome

probe "an instruction across the end of CS"
    code_ends_after 4
    mov eax, 1
outcome
    show [saved.eax]

probe "the last instruction of CS"
    code_ends_after 2
outcome

%macro past_code 2+
probe %1
    mov ebx, 0x10000
    mov ecx, 5
    push ebx
    code_ends_after 8
    %2
outcome
    show [saved.esp], [saved.ecx]
%endmacro

past_code "jmp past CS", jmp $ + 8
past_code "a taken jcc past CS", jnz $ + 8
past_code "a jcc that is not taken checks nothing", jz $ + 100
past_code "loop past CS leaves ECX", loop $ + 100
past_code "call past CS pushes nothing", call $ + 100
past_code "indirect jmp past CS", jmp ebx
past_code "indirect call past CS", call ebx
past_code "ret past CS pops nothing", ret 8

%macro short_target 2+
probe %1
    describe S1, 0, 0xFF, CODE0
    gate S2, PRESENT | CALL_GATE32, S1, 0x100
    idt_gate 0x40, PRESENT | TRAP_GATE32, S1, 0x100
    pushes FLAG_ALWAYS, S1, 0x100
try %2
    show [saved.cs], [saved.esp]
%endmacro

short_target "far jmp past the limit", jmp S1:0x100
short_target "far call past the limit", call S1:0x100
short_target "call gate past the limit", call S2:0
short_target "jmp through a gate past the limit", jmp S2:0
short_target "interrupt past the limit", int 0x40
short_target "retf past the limit", retf
short_target "iretd past the limit", iretd
short_target "far jmp to null", jmp 3:0
short_target "far call to null", call 0:0
short_target "far jmp past the GDT", jmp GDT_SIZE | 3:0

%macro truncated 2+                 ; page 0 is absent, so CR2 shows where EIP went
probe %1
    restrict PTE(0), P
    mov dword [mark], 0
    mov ebx, 0x12340123
    push ebx
    %2
outcome
    show [saved.esp]
%endmacro

truncated "a 16-bit jmp clears the top of EIP", jmp bx
truncated "a 16-bit call clears the top of EIP", call bx
truncated "a 16-bit ret clears the top of EIP", o16 ret
truncated "a 16-bit far jmp", jmp word CODE:0x123
truncated "a 16-bit far call", call word CODE:0x123
truncated "a 16-bit relative jmp", dw 0xE966, (0x123 - ($ + 4 - $$)) & 0xFFFF

probe "far call and retf with arguments"
    pushes 1, 2
    call CODE:.routine
    jmp %$end
.routine:
    mov ebx, esp
    retf 8
outcome
    show [saved.ebx], [saved.esp]

probe "indirect far call"
    pushes CODE, %$end
try call far [esp]
    show [saved.esp]

probe "conforming code keeps the caller's ring"
    flat S1, CODE0 | CONFORMING
    user
    call S1:$ + 7
try hlt
    show [saved.cs], [gdt + S1 + 4]

probe "code in the LDT"
    flat 8 | IN_LDT, CODE0
    load_ldt
try jmp 8 | IN_LDT:%$end
    show [saved.cs]

%macro copy_stack 1                 ; the top %1 dwords of the stack, to FRAME
    mov esi, esp
    mov edi, FRAME
    mov ecx, %1
    rep movsd
%endmacro

probe "a call gate copies its parameters"
    gate S1, PRESENT | DPL3 | CALL_GATE32, CODE, .inside, 2
    user
    pushes 0x11, 0x22, 0x33
    call S1:0xDEAD
.inside:
    copy_stack 6
outcome
    show_offset [FRAME], .inside
    show [saved.esp], [FRAME + 4], [FRAME + 8], [FRAME + 12], [FRAME + 16], [FRAME + 20]

probe "a gate's count has five bits"
    gate S1, PRESENT | DPL3 | CALL_GATE32, CODE, %$end, 0xFF
    user
try call S1:0
    show [saved.esp]

probe "a gate to the same ring copies nothing"
    gate S1, PRESENT | CALL_GATE32, CODE, %$end, 2
try call S1:0
    show [saved.esp]

probe "a 16-bit call through a 32-bit gate pushes dwords"
    gate S1, PRESENT | CALL_GATE32, CODE, %$end
try call word S1:0
    show [saved.esp]

probe "a 16-bit gate pushes words, and ignores the top of its offset"
    gate S1, PRESENT | DPL3 | CALL_GATE16, CODE16, 0xABCD0000 + OFFSET16(.words), 2
    user
    pushes 0x11112222
    call S1:0
    bits 16
.words:
    mov ebx, [esp + 2]
    mov ecx, [esp + 6]
    mov dx, [esp + 10]
outcome
    show [saved.esp], [saved.ebx], [saved.ecx]
    show_bits [saved.edx], 0xFFFF

probe "retf releases parameters from both stacks"
    gate S1, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), .release, 2
    user
    pushes 1, 2
    call S1:0
    jmp %$end
.release:
    mov ebx, ss
    mov ecx, esp
    load fs, RING_DATA(1)
    retf 8
outcome
    show [saved.ebx], [saved.ecx], [saved.esp], [saved.fs], [saved.gs]

probe "a gate in the LDT"
    gate 8 | IN_LDT, PRESENT | DPL3 | CALL_GATE32, RING_CODE(2), %$end
    load_ldt
    user
try call 8 | IN_LDT:0
    show [saved.cs], [saved.ss], [saved.esp]

%macro to_ring_1 1
probe %1
    gate S1, PRESENT | DPL3 | CALL_GATE32, RING_CODE(1), %$end, 2
    idt_gate 0x40, PRESENT | DPL3 | TRAP_GATE32, RING_CODE(1), %$end
%endmacro

%macro try_from_user 1+
    user
try %1
    show [saved.cs], [saved.ss], [saved.esp]
%endmacro

%macro inner_stack 3                ; limit, flags, ESP
    describe S2, FRAME, %1, DATA0 | DPL1, %2
    mov dword [tss + Task.ss1], S2 | 1
    mov dword [tss + Task.esp1], %3
%endmacro

%macro stack_switches 2+
to_ring_1 {%1, ", null inner stack"}
    mov dword [tss + Task.ss1], 1
try_from_user %2

to_ring_1 {%1, ", inner stack past the GDT"}
    mov dword [tss + Task.ss1], GDT_SIZE | 1
try_from_user %2

to_ring_1 {%1, ", inner stack just large enough"}
    inner_stack 0xFF, BIG, 24
try_from_user %2

to_ring_1 {%1, ", inner stack too small"}
    inner_stack 0xFF, BIG, 16
try_from_user %2

to_ring_1 {%1, ", 16-bit inner stack"}
    inner_stack 0xFFFF, 0, 8
    user
try %2
    show_bits [saved.esp], 0xFFFF

to_ring_1 {%1, ", TSS too short for the inner stack"}
    describe S2, tss, Task.ss1, PRESENT | TSS32, 0
    mov ax, S2
    ltr ax
try_from_user %2

to_ring_1 {%1, ", stacks of a 16-bit TSS"}
    describe S2, SPARE, 0x2B, PRESENT | TSS16, 0
    mov dword [SPARE + 2], DATA << 16 | LOW_STACK
    mov dword [SPARE + 6], RING_DATA(1) << 16 | LOW_STACK - 0x100
    mov ax, S2
    ltr ax
try_from_user %2
%endmacro

stack_switches "call", call S1:0
stack_switches "int", int 0x40

to_ring_1 "parameters past the caller's stack"
    describe S2, FRAME, 0xFF, DATA3
    user
    load ss, S2 | 3
    mov esp, 0xFC
try call S1:0
    show [saved.cs], [saved.ss], [saved.esp]

probe "a gate to null"
    gate S1, PRESENT | CALL_GATE32, 3, 0
try call S1:0

probe "return to a null stack"
    frame USER_STACK, 3, 0, USER_CODE, %$end
try iretd
    show [saved.cs], [saved.esp]

probe "return to null code"
    pushes 0, 0
try retf

probe "a return past the limit in an outer ring changes nothing"
    describe S1, 0, 0xFF, CODE3
    load fs, DATA
    frame USER_STACK, USER_DATA, FLAG_CF, S1 | 3, 0x100
try iretd
    show [saved.cs], [saved.ss], [saved.esp], [saved.fs], [saved.eflags]

probe "a return to a 16-bit stack keeps the top of ESP"
    describe S1, 0, 0xFFFF, DATA3, 0
    frame 0x12345678, S1 | 3, 0, USER_CODE, %$end
try iretd
    show [saved.esp]

probe "a 16-bit iret to an outer ring"
    describe S1, BASE16, 0xFFFF, CODE3, 0
    pushes16 USER_DATA, 0x5678, IOPL3 | FLAG_CF, S1 | 3, OFFSET16(%$end)
try iretw
    show [saved.esp], [saved.eflags]

probe "a 16-bit retf to an outer ring"
    describe S1, BASE16, 0xFFFF, CODE3, 0
    pushes16 USER_DATA, 0x5678, 0, S1 | 3, OFFSET16(%$end)
try o16 retf 2
    show [saved.esp]

probe "a return clears by the cached DPL"
    flat S1, DATA0
    load fs, S1
    flat S1, DATA3
    user
outcome
    show [saved.fs]

probe "a return to the same ring clears nothing"
    load fs, 3
    pushes FLAG_ALWAYS, CODE, %$end
try iretd
    show [saved.fs], [saved.esp]

probe "a return sets the accessed bits"
    flat S1, CODE3
    flat S2, DATA3
    frame USER_STACK, S2 | 3, 0, S1 | 3, %$end
try iretd
    show [gdt + S1 + 4], [gdt + S2 + 4]

; Every flag but TF, VM, and the virtual interrupt flags of a feature that we lack.
MOST equ 0xFFFFFFFF & ~(FLAG_TF | FLAG_VM | 0x180000)

%macro flags_by 4                   ; name, ring, flags before, value
probe {"popfd, ", %1}
    out_bytes 0x21, 0xFF
    ring %2, %3
    push dword %4
try popfd
    show [saved.eflags]

probe {"popfw, ", %1}
    ring %2, %3
    push word (%4) & 0xFFFF
try popfw
    show [saved.eflags]

probe {"iretd, ", %1}
    ring %2, %3
    pushes %4, RING_CODE(%2), %%next
    iretd
%%next:
    nop
outcome
    show [saved.eflags]
%endmacro

flags_by "ring 0 sets", 0, 0, MOST
flags_by "ring 0 clears", 0, IOPL3 | FLAG_IF | FLAG_AC | FLAG_ID, 0
flags_by "ring 1 at IOPL 1 sets", 1, IOPL1, MOST
flags_by "ring 2 at IOPL 1 sets", 2, IOPL1, MOST
flags_by "ring 3 at IOPL 2 clears", 3, IOPL2 | FLAG_IF | FLAG_AC, 0
flags_by "ring 3 at IOPL 3 clears", 3, IOPL3 | FLAG_IF, 0

probe "popfd cannot set VM"
    push FLAG_VM
try popfd
    show [saved.eflags]

probe "iretd in ring 3 cannot set VM"
    user
    pushes FLAG_VM, USER_CODE, %$end
try iretd
    show [saved.eflags], [saved.esp]

probe "iretd to an outer ring goes by the old ring's rights"
    ring 1, IOPL1
    frame USER_STACK, USER_DATA, FLAG_IF | IOPL3, USER_CODE, %$end
try iretd
    show [saved.eflags]

probe "a 16-bit iret keeps the upper flags"
    ring 0, FLAG_AC | FLAG_ID
    pushes16 FLAG_CF, CODE16, OFFSET16(%$end)
try iretw
    show [saved.eflags]

probe "the same bytes as 32-bit and as 16-bit code"
    describe S1, FRAME, 0xFF, CODE0, 0
    mov dword [FRAME], 0x434343B8   ; mov eax, imm32; or mov ax, imm16 and inc bx twice
    mov word [FRAME + 4], 0xCB43    ; retf
    call CODE:FRAME
    pushes16 CODE16, OFFSET16(%$end)
    jmp S1:0
outcome
    show [saved.eax], [saved.ebx]

    jmp power_off
