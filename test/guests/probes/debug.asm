; The trap flag, the debug registers and the resume flag.
%include "probe.inc"

ON_EXECUTE equ 0
ON_WRITE   equ 1
ON_PORT    equ 2
ON_ACCESS  equ 3
BYTES_2    equ 4
BYTES_4    equ 12
DR7_GD     equ 0x2000

%macro breakpoint 3                 ; number, address, condition
    load dr%1, %2
    set_bits dr7, 2 << (%1 * 2) | (%3) << (16 + %1 * 4)
%endmacro

%macro show_status 0
    show dr6
    show_bits [saved.eflags], FLAG_RF | FLAG_TF
%endmacro

%macro step 2+
probe %1
    mov edx, ss
    mov esi, FRAME
    mov edi, FRAME
    mov ecx, 3
    pushes DATA, STACK
    push edx
    ring 0, FLAG_TF
    here
    %2
    times 3 nop
outcome
    show_status
%endmacro

step "a step traps after the instruction", nop
step "a stepped jump", jmp $ + 4
step "a stepped far jump", jmp CODE:$ + 8
step "mov ss delays the trap", mov ss, dx
step "pop ss delays the trap", pop ss
step "lss does not", lss esp, [esp + 4]
step "a popfd that clears TF still traps", popfd
step "a fault comes instead of the trap", ud2
step "int3 comes instead of the trap", int3

probe "each repetition is a step"
    mov ecx, 3
    ring 0, FLAG_TF
try rep lodsb
    show dr6, [saved.ecx]

probe "of two loads of SS, only the first delays it"
    mov edx, ss
    ring 0, FLAG_TF
    here
    times 3 mov ss, dx
    nop
outcome

probe "sti does not delay the trap"
    out_bytes 0x21, 0xFF
    ring 0, FLAG_TF
    here
    sti
    times 3 nop
outcome

probe "the last repetition steps past the instruction"
    inc ecx
    ring 0, FLAG_TF
try rep lodsb
    show_status

probe "a count of zero is a step too"
    ring 0, FLAG_TF
try rep lodsb

probe "iretd that sets TF runs one instruction"
    user FLAG_TF
try nop

probe "a handler is not stepped, nor is the iretd that leaves it"
    idt_gate 0x40, PRESENT | TRAP_GATE32, CODE, .handler
    ring 0, FLAG_TF
    int 0x40
    here
    nop
    hlt
.handler:
    inc ebx
    iretd
outcome
    show [saved.ebx]

probe "a call gate is stepped into"
    gate S1, PRESENT | DPL3 | CALL_GATE32, CODE, %$mark
    user FLAG_TF
    call S1:0
    hlt
try nop
    show [saved.cs]

probe "a step comes before an interrupt"
    call raise_interrupt
    push FLAG_TF
    popfd
try sti

probe "pushfd shows TF"
    mov esp, FRAME_EDGE
    ring 0, FLAG_TF
try pushfd
    show [FRAME_EDGE - 4]

probe "an instruction breakpoint is a fault"
    breakpoint 0, %$mark, ON_EXECUTE
    nop
try inc ebx
    show dr6, [saved.ebx]

probe "on code that has already run"
    mov ecx, 100
.again:
    here
    inc ebx
    loop .again
    breakpoint 3, %$mark, ON_EXECUTE
    jmp .again
outcome
    show dr6, [saved.ebx]

probe "it needs the first byte, prefixes included"
    breakpoint 0, %$mark + 1, ON_EXECUTE
try inc bx

probe "it needs its enable bit"
    load dr0, %$mark
    breakpoint 1, FRAME, ON_WRITE
try nop

probe "a local enable works too"
    load dr2, %$mark
    load dr7, 0x10
try nop
    show dr6

probe "its address is linear"
    breakpoint 0, .linear, ON_EXECUTE
    code16
.linear:
try nop

probe "it comes before the instruction's own fault"
    breakpoint 0, %$mark, ON_EXECUTE
try ud2

probe "RF skips it, once"
    breakpoint 0, %$mark, ON_EXECUTE
    pushes FLAG_RF, CODE, %$mark
    iretd
    here
    inc ebx
    jmp %$mark
outcome
    show [saved.ebx]

probe "RF covers only one instruction"
    breakpoint 0, %$mark, ON_EXECUTE
    pushes FLAG_RF, CODE, %$mark - 1
    iretd
    nop
try nop

probe "RF does not show in pushfd"
    pushes FLAG_RF, CODE, %$mark
    iretd
    here
    pushfd
    pop ebx
outcome
    show [saved.ebx], [saved.eflags]

probe "popfd cannot set RF"
    breakpoint 0, %$mark, ON_EXECUTE
    push FLAG_RF
    popfd
try nop

probe "mov ss hides it"
    breakpoint 0, %$mark, ON_EXECUTE
    mov edx, ss
    mov ss, dx
try nop

probe "sti does not"
    breakpoint 0, %$mark, ON_EXECUTE
    sti
try nop

probe "a repeated instruction meets it once"
    breakpoint 0, %$mark, ON_EXECUTE
    mov ecx, 5
    pushes FLAG_RF, CODE, %$mark
    iretd
try rep lodsb
    show [saved.ecx]

%macro watch 4+                     ; name, address, condition, instruction
probe %1
    breakpoint 1, %2, %3
    mov ebx, FRAME
    mov esi, ebx
    lea edi, [ebx + 0x100]
    mov ecx, 8
    here
    %4
    nop
outcome
    show dr6
%endmacro

watch "a write breakpoint is a trap", FRAME, ON_WRITE, mov [ebx], cl
    show [FRAME]
watch "it ignores reads", FRAME, ON_WRITE, mov al, [ebx]
watch "an access breakpoint sees reads", FRAME, ON_ACCESS, mov al, [ebx]
watch "and writes", FRAME, ON_ACCESS, mov [ebx], al
watch "an instruction breakpoint ignores data", FRAME, ON_EXECUTE, inc dword [ebx]
watch "read, modify, write", FRAME, ON_WRITE, add [ebx], eax
watch "the last byte of an access", FRAME + 3, ON_WRITE, mov [ebx], eax
watch "just past an access", FRAME + 4, ON_WRITE, mov [ebx], eax
watch "the last byte of a range", FRAME, ON_WRITE | BYTES_4, mov [ebx + 3], al
watch "just past a range", FRAME, ON_WRITE | BYTES_2, mov [ebx + 2], al
watch "a range is aligned", FRAME + 3, ON_WRITE | BYTES_4, mov [ebx], al
watch "the second page of an access", FRAME + 4096, ON_WRITE, mov [ebx + 4094], eax
watch "the address is linear", WINDOW, ON_WRITE, mov [ebx], al
watch "a push", STACK - 4, ON_WRITE, push eax
watch "a call", STACK - 4, ON_WRITE, call $ + 6
watch "a string stops after the repetition", FRAME + 0x102, ON_WRITE, rep movsb
    show [saved.ecx]
watch "its source too", FRAME + 7, ON_ACCESS, rep movsb
    show [saved.ecx]
watch "a faulting instruction reports nothing", FRAME, ON_ACCESS, div dword [ebx]

probe "an access breakpoint ignores fetches"
    breakpoint 0, %$mark, ON_ACCESS
try nop

probe "the processor's own read of a descriptor"
    breakpoint 0, gdt + S1, ON_ACCESS
    mov ecx, S1
try verr cx

probe "a page that is already in the TLB"
    mov [FRAME], eax
    breakpoint 0, FRAME, ON_WRITE
try mov [FRAME], eax

probe "a second access to the watched page"
    breakpoint 0, FRAME + 8, ON_WRITE
    mov [FRAME], eax
try mov [FRAME + 8], eax

probe "two breakpoints and a step at once"
    breakpoint 0, FRAME, ON_WRITE
    breakpoint 2, FRAME + 1, ON_ACCESS
    ring 0, FLAG_TF
try mov [FRAME], eax
    show dr6

probe "mov ss delays a data breakpoint"
    mov [FRAME], ss
    breakpoint 0, FRAME, ON_ACCESS
    here
    mov ss, [FRAME]
    times 3 nop
outcome
    show dr6

probe "a port breakpoint"
    set_bits cr4, CR4_DE
    breakpoint 0, 0x80, ON_PORT
try in al, 0x80
    show dr6

probe "another port"
    set_bits cr4, CR4_DE
    breakpoint 0, 0x81, ON_PORT
try out 0x80, al

probe "general detect"
    load dr7, DR7_GD
try mov ebx, dr0
    show dr6

probe "fixed bits of DR6 and DR7"
    load dr6, 0
    mov ebx, dr6
    load dr6, -1
    mov ecx, dr6
    load dr7, 0xFFFFD400
try mov edx, dr7
    show [saved.ebx], [saved.ecx], [saved.edx]

probe "DR4 and DR5 are DR6 and DR7"
    load dr5, 0x300
    mov ebx, dr4
try mov ecx, dr7
    show [saved.ebx], [saved.ecx]

probe "but not under CR4.DE"
    set_bits cr4, CR4_DE
try mov ebx, dr4

probe "icebp leaves DR6"
try icebp
    show dr6

probe "a breakpoint on the frame of an int"
    idt_gate 0x81, PRESENT | INTERRUPT_GATE32, CODE, %$mark
    breakpoint 0, FRAME + 8, ON_WRITE
    mov esp, FRAME + 12
    int 0x81
    here
    mov esp, STACK
outcome

probe "a breakpoint on a handler's first instruction"
    idt_gate 6, PRESENT | INTERRUPT_GATE32, CODE, %$mark
    breakpoint 0, %$mark, ON_EXECUTE
    ud2
try nop
    show_status

probe "an instruction breakpoint comes before the fault of its fetch"
    first_page_absent
    breakpoint 0, WINDOW, ON_EXECUTE
    mov dword [mark], WINDOW
    jmp WINDOW
outcome

probe "the walker's own accesses meet no breakpoint"
    breakpoint 0, TABLE, ON_ACCESS | BYTES_4
try mov [WINDOW], eax

probe "a compare that fails still writes"
    breakpoint 0, FRAME, ON_WRITE
    mov eax, 1
try cmpxchg [FRAME], ebx

probe "a long nop reads nothing"
    breakpoint 0, FRAME, ON_ACCESS
try nop dword [FRAME]

probe "a step in ring 3 to a fault of the next fetch"
    restrict TABLE, U
    mov dword [mark], WINDOW
    user FLAG_TF
    jmp WINDOW
outcome

    jmp power_off
