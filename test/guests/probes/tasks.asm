; Hardware task switches: what each kind saves, loads and links, and where each check faults.
%include "probe.inc"
%include "tasks.inc"

%macro show_links 0
    show_bits [saved.eflags], FLAG_NT
    show [TSS_A + Task.link]
    show_access MAIN_TASK, TASK_A
    show_bits cr0, CR0_TS
%endmacro

%macro switch_by 2+
probe %1
    task TASK_A, TSS_A, %%task
    gate S1, PRESENT | TASK_GATE, TASK_A, 0
    gate 8 | IN_LDT, PRESENT | TASK_GATE, TASK_A, 0
    idt_gate 0x40, PRESENT | TASK_GATE, TASK_A, 0
    idt_gate 6, PRESENT | TASK_GATE, TASK_A, 0
    idt_gate 13, PRESENT | TASK_GATE, TASK_A, 0
    idt_gate TIMER, PRESENT | TASK_GATE, TASK_A, 0
    load_ldt
    call raise_interrupt
    mov ecx, GDT_SIZE
    here
    %2
    nop
    hlt
%%task:
    str bx
outcome
    show_links
    show_offset [tss + Task.eip], [mark]
    show [tss + Task.eflags], [saved.esp]
    show_bits [saved.ebx], 0xFFFF
%endmacro

switch_by "jmp", jmp TASK_A:0
switch_by "call", call TASK_A:0
switch_by "jmp through a gate", jmp S1:0
switch_by "call through a gate in the LDT", call 8 | IN_LDT:0
switch_by "int", int 0x40
switch_by "an exception", ud2
switch_by "an exception pushes its error code", mov fs, cx
switch_by "an interrupt", sti

probe "registers are saved and loaded"
    task TASK_A, TSS_A, %$end
%assign field Task.eax
%rep 8
    %if field != Task.esp
        mov dword [TSS_A + field], 0xA0000000 + field
    %endif
    %assign field field + 4
%endrep
    mov dword [TSS_A + Task.eflags], 0xFFC08028 | FLAG_ID | FLAG_AC | IOPL2 | FLAG_DF | ARITHMETIC
    mov dword [TSS_A + Task.gs], 0xFFFF0000 | CODE
    mov dword [tss + Task.ldt], 0x1234
    mov dword [tss + Task.cr3], 0x5678
    mov ebp, 0x11
    mov edi, 0x22
    cmp eax, eax
try jmp TASK_A:0
    show [saved.eax], [saved.ecx], [saved.edx], [saved.ebx], [saved.ebp], [saved.esi], [saved.edi], [saved.eflags]
    show [saved.fs], [saved.gs], [tss + Task.ebp], [tss + Task.edi], [tss + Task.esp], [tss + Task.eflags]
    show [tss + Task.cs], [tss + Task.ss], [tss + Task.gs], [tss + Task.ldt], [tss + Task.cr3]

probe "iretd returns to the calling task"
    task TASK_A, TSS_A, .callee
    mov ebx, 7
    call TASK_A:0
    jmp %$end
.callee:
    iretd
outcome
    show_links
    show [saved.ebx], [TSS_A + Task.eflags]
    show_offset [TSS_A + Task.eip], .callee

probe "jmp keeps the NT flag of the new task"
    task TASK_A, TSS_A, %$end
    or dword [TSS_A + Task.eflags], FLAG_NT
try jmp TASK_A:0
    show_links

probe "a task in ring 3 has its own inner stack"
    task TASK_A, TSS_A, %$mark, 3
    mov dword [TSS_A + Task.esp0], STACK - 0x100
    jmp TASK_A:0
try hlt
    show [saved.cs], [saved.inner_esp]

probe "ring 3 switches to ring 0"
    task TASK_A, TSS_A, %$end
    user
try call TASK_A | 3:0
    show [saved.cs], [tss + Task.cs], [tss + Task.esp]

probe "segments come from the new task's LDT"
    task TASK_A, TSS_A, %$end
    flat 8 | IN_LDT, CODE0
    flat 16 | IN_LDT, DATA0
    mov dword [TSS_A + Task.ldt], LOCAL
    mov dword [TSS_A + Task.cs], 8 | IN_LDT
    mov dword [TSS_A + Task.ss], 16 | IN_LDT
try jmp TASK_A:0
    show [saved.cs], [saved.ss], [ldt + 12], [ldt + 20]

probe "a switch loads CR3, and flushes the TLB"
    task TASK_A, TSS_A, %$mark
    mov dword [SPARE + 0x1000], IDENTITY | P | W | U
    mov dword [TSS_A + Task.cr3], SPARE + 0x1000
    mov eax, [WINDOW]
    jmp TASK_A:0
try mov eax, [WINDOW]
    show cr3

probe "without paging a switch leaves CR3"
    task TASK_A, TSS_A, %$end
    mov dword [TSS_A + Task.cr3], SPARE + 0x1000
    clear_bits cr0, CR0_PG
try jmp TASK_A:0
    show cr3

probe "a switch clears the local breakpoint enables"
    task TASK_A, TSS_A, %$mark
    load dr7, 0x3FF
    jmp TASK_A:0
try mov ebx, dr7
    show [saved.ebx]

probe "the trap bit of a TSS"
    task TASK_A, TSS_A, %$mark
    mov word [TSS_A + Task.trap], 1
    jmp TASK_A:0
try nop
    show dr6

probe "a new task's TF traps after its first instruction"
    task TASK_A, TSS_A, %$mark
    or dword [TSS_A + Task.eflags], FLAG_TF
    jmp TASK_A:0
try nop

probe "a virtual-8086 task"
    task TASK_A, TSS_A, OFFSET16(.v86)
    mov dword [TSS_A + Task.eflags], FLAG_VM | IOPL3 | FLAG_ALWAYS
    mov dword [TSS_A + Task.cs], 0xFFFF
    mov dword [TSS_A + Task.ds], LOW >> 4
    jmp TASK_A:0
    bits 16
.v86:
    mov word [2], 0x1234
outcome
    show [LOW], [saved.cs], [saved.eflags], [saved.v86_ds]

probe "a task gate leaves virtual-8086 mode"
    rescue 13
    v86
try hlt
    show [saved.cs], [saved.eflags], [saved.ecx], [tss + Task.es]

%macro task16 1                     ; IP
    describe TASK_A, TSS_A, 0x2B, PRESENT | TSS16, 0
    mov dword [TSS_A + 14], (FLAG_CF | FLAG_ALWAYS) << 16 | OFFSET16(%1)
    mov word [TSS_A + 18], 0x1234   ; AX
    mov word [TSS_A + 26], LOW_STACK
    mov dword [TSS_A + 34], CODE16 << 16 | DATA
    mov dword [TSS_A + 38], DATA16 << 16 | DATA16
%endmacro

probe "a 16-bit task"
    task16 %$end
try call TASK_A:0
    show_links
    show_bits [saved.eax], 0xFFFF
    show_bits [saved.esp], 0xFFFF
    show [saved.eflags], [saved.cs], [saved.ds], [saved.fs]

probe "a 16-bit task is saved in words"
    task16 .words
    call TASK_A:0
    jmp %$end
    bits 16
.words:
    mov cx, 0x5678
    iret
    bits 32
outcome
    show_links
    show [TSS_A + 18], [TSS_A + 34], [TSS_A + 38]
    show_bits [TSS_A + 16], 0xFFFF

probe "a 16-bit task gets its error code as a word"
    task16 %$end
    idt_gate 13, PRESENT | TASK_GATE, TASK_A, 0
    mov ecx, GDT_SIZE
try mov fs, cx
    show_bits [saved.esp], 0xFFFF

; These fault before the switch, in the old task.
%macro before 1
probe %1
    task TASK_A, TSS_A, %$end
    gate S1, PRESENT | TASK_GATE, TASK_A, 0
    idt_gate 0x40, PRESENT | TASK_GATE, TASK_A, 0
%endmacro

%macro try_switch 1+
try %1
    show_links
%endmacro

%macro refusals 2+
before {%1, " to a busy task"}
    or byte [gdt + TASK_A + 5], BUSY
try_switch %2

before {%1, " to an absent TSS"}
    and byte [gdt + TASK_A + 5], ~PRESENT
try_switch %2

before {%1, " to a short TSS"}
    mov word [gdt + TASK_A], Task_size - 2
try_switch %2

before {%1, " to a data segment"}
    mov byte [gdt + TASK_A + 5], DATA0
try_switch %2

before {%1, " to a TSS on an absent page"}
    restrict PTE(TSS_A), P
try %2
    show_access MAIN_TASK, TASK_A
%endmacro

refusals "jmp", jmp TASK_A:0
refusals "call through a gate", call S1:0
refusals "int", int 0x40

before "call to the running task"
try_switch call MAIN_TASK:0

before "a short 16-bit TSS"
    describe TASK_A, TSS_A, 0x2A, PRESENT | TSS16, 0
try_switch jmp TASK_A:0

before "a TSS in the LDT"
    describe 8 | IN_LDT, TSS_A, 0xFF, PRESENT | TSS32, 0
    load_ldt
try_switch jmp 8 | IN_LDT:0

before "a gate to a TSS in the LDT"
    describe 8 | IN_LDT, TSS_A, 0xFF, PRESENT | TSS32, 0
    load_ldt
    gate S1, PRESENT | TASK_GATE, 8 | IN_LDT, 0
try_switch jmp S1:0

before "a gate to a TSS past the GDT"
    gate S1, PRESENT | TASK_GATE, GDT_SIZE, 0
try_switch jmp S1:0

before "a gate's DPL counts, and then the TSS's does not"
    and byte [gdt + TASK_A + 5], ~DPL3
    or byte [gdt + S1 + 5], DPL3
    user
try_switch jmp S1:0

%macro return_to 3                  ; name, link, access byte of TASK_A
before %1
    mov byte [gdt + TASK_A + 5], %3
    mov word [tss + Task.link], %2
    ring 0, FLAG_NT
try_switch iretd
%endmacro

return_to "iretd to a task that is not busy", TASK_A, PRESENT | TSS32
return_to "iretd to a busy task", TASK_A, PRESENT | TSS32 | BUSY
return_to "iretd to an absent task", TASK_A, TSS32 | BUSY
return_to "iretd to a null link", 0, PRESENT | TSS32
return_to "iretd to a link in the LDT", TASK_A | IN_LDT, PRESENT | TSS32 | BUSY
return_to "iretd to a link past the GDT", GDT_SIZE, PRESENT | TSS32
return_to "iretd to a code segment", CODE, PRESENT | TSS32

; These fault after the switch, in the new task.
%macro after 4-5 0                  ; name, vector, field, its value, access byte of S1
probe %1
    task TASK_A, TSS_A, %$mark
    rescue %2
    flat S1, %5
    mov dword [TSS_A + Task.%3], %4
    mov dword [TSS_A + Task.eax], 0x77
    jmp TASK_A:0
try nop
    show [saved.ebx], [saved.eax], [saved.cs], [saved.ss], [saved.ds]
    show_access MAIN_TASK, TASK_A
%endmacro

after "the LDT is a data segment", 10, ldt, DATA
after "the LDT is absent", 10, ldt, S1, LDT
after "the LDT is in the LDT", 10, ldt, LOCAL | IN_LDT
after "the LDT is past the GDT", 10, ldt, GDT_SIZE
after "CS is null", 10, cs, 0
after "CS is data", 10, cs, DATA
after "CS is past the GDT", 10, cs, GDT_SIZE
after "CS has another DPL", 10, cs, USER_CODE & ~3
after "CS is conforming, and less privileged", 10, cs, S1, CODE3 | CONFORMING
after "CS is absent", 11, cs, S1, READABLE
after "SS is null", 10, ss, 0
after "SS is read-only", 10, ss, S1, PRESENT | READ_ONLY
after "SS has another DPL", 10, ss, USER_DATA & ~3
after "SS has another RPL", 10, ss, DATA | 3
after "SS is absent", 12, ss, S1, WRITABLE
after "DS is execute-only", 10, ds, S1, PRESENT | EXECUTE_ONLY
after "DS is a system segment", 10, ds, LOCAL
after "DS has too high an RPL", 10, ds, DATA | 3
after "DS is in a missing LDT", 10, ds, 8 | IN_LDT
after "GS is absent", 11, gs, S1, WRITABLE

probe "EIP is past the new CS"
    task TASK_A, TSS_A, %$mark
    rescue 13
    mov dword [TSS_A + Task.cs], CODE16
    jmp TASK_A:0
try nop
    show [saved.ebx]

probe "a fault in a task that an interrupt started has the EXT bit"
    task TASK_A, TSS_A, %$mark
    rescue 10
    mov dword [TSS_A + Task.ds], LOCAL
    idt_gate TIMER, PRESENT | TASK_GATE, TASK_A, 0
    call raise_interrupt
    sti
    hlt
try nop
    show [saved.ebx]

probe "a kernel stack overflow reaches the double-fault task"
    rescue 8
    first_page_absent
    mov esp, EDGE
try push eax
    show [saved.ebx], [saved.ecx], cr2

probe "a bad ring 0 stack in the TSS"
    rescue 10
    mov dword [tss + Task.ss0], USER_DATA
    user
try ud2
    show [saved.cs], [saved.esp]

probe "the trap bit comes before an interrupt"
    call raise_interrupt
    task TASK_A, TSS_A, %$mark
    mov word [TSS_A + Task.trap], 1
    or dword [TSS_A + Task.eflags], FLAG_IF
    jmp TASK_A:0
try nop

probe "an interrupt comes before a new task's first instruction"
    call raise_interrupt
    task TASK_A, TSS_A, %$mark
    or dword [TSS_A + Task.eflags], FLAG_IF
    jmp TASK_A:0
try nop

probe "a switch takes no reserved flags"
    task TASK_A, TSS_A, %$mark
    mov dword [TSS_A + Task.eflags], 0xFFC08028
    jmp TASK_A:0
try nop
    show [saved.eflags]

probe "a switch does not save CR3 or the LDT"
    task TASK_A, TSS_A, %$mark
    mov dword [tss + Task.cr3], 0x1234
    load_ldt
    jmp TASK_A:0
try nop
    show [tss + Task.cr3], [tss + Task.ldt]

; These two are sweeps, which print no CR2: the manual does not say which byte the processor tries first.
sweep "a TSS whose end is on an absent page", 1
    task TASK_A, EDGE - 0x60, %$end
    second_page_absent
try jmp TASK_A:0
    fold [SLOT(TASK_A) + 4], [SLOT(MAIN_TASK) + 4]
end_sweep

sweep "ltr must write the busy bit", 1
    task TASK_A, TSS_A, %$end
    restrict PTE(gdt), W
    or byte [gdt + CODE + 5], 1
    or byte [gdt + DATA + 5], 1
    set_bits cr0, CR0_WP
    mov ax, TASK_A
try ltr ax
end_sweep

probe "a new task's error code on an absent stack"
    task TASK_A, TSS_A, %$mark
    mov dword [TSS_A + Task.esp], EDGE
    first_page_absent
    idt_gate 13, PRESENT | TASK_GATE, TASK_A, 0
    rescue 14
    mov ax, 0xFFF8
    mov fs, ax
try nop
    show [saved.ebx]

    jmp power_off
