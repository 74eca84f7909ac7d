; Data segments: limits, types, null selectors, the LDT and the descriptor cache.
%include "probe.inc"

%macro limited 5+                   ; name, limit, access byte, flags, an instruction that uses FS
probe %1
    describe S1, FRAME, %2, %3, %4
    load fs, S1
try %5
%endmacro

limited "last byte", 0xFF, DATA0, 0, mov al, [fs:0xFF]
limited "byte past the limit", 0xFF, DATA0, 0, mov al, [fs:0x100]
limited "last word", 0xFF, DATA0, 0, mov ax, [fs:0xFE]
limited "word across the limit", 0xFF, DATA0, 0, mov ax, [fs:0xFF]
limited "last dword", 0xFF, DATA0, 0, mov [fs:0xFC], eax
limited "dword across the limit", 0xFF, DATA0, 0, mov dword [fs:0xFD], -1
    show [FRAME + 0xFC]
limited "limit 0, byte", 0, DATA0, 0, mov al, [fs:0]
limited "limit 0, word", 0, DATA0, 0, mov ax, [fs:0]
limited "limit 0 in pages, last dword", 0, DATA0, PAGES, mov eax, [fs:0xFFC]
limited "limit 0 in pages, past it", 0, DATA0, PAGES, mov eax, [fs:0xFFD]
limited "a negative offset is a large one", 0xFF, DATA0, 0, mov al, [fs:-1]
limited "an offset that wraps over the limit", 0xFF, DATA0, 0, mov eax, [fs:-2]
limited "the big bit does not limit an expand-up segment", 0x1FFFF, DATA0, 0, mov eax, [fs:0x10000]
limited "a 16-bit address, a dword across 64 KiB", 0x1FFFF, DATA0, 0, mov eax, [fs:bx - 2]
limited "far pointer across the limit", 0xFF, DATA0, 0, lgs eax, [fs:0xFB]
limited "last far pointer", 0xFF, DATA0, 0, lgs eax, [fs:0xFA]
limited "cmpxchg8b across the limit", 0xFF, DATA0, 0, cmpxchg8b [fs:0xF9]
limited "bound across the limit", 0xFF, DATA0, 0, bound eax, [fs:0xFC]
limited "sgdt across the limit", 0xFF, DATA0, 0, sgdt [fs:0xFB]
limited "lea checks nothing", 0xFF, DATA0, 0, lea eax, [fs:0x1000]
limited "a long nop checks nothing", 0xFF, DATA0, 0, nop dword [fs:0x1000]
limited "invlpg checks nothing", 0xFF, DATA0, 0, invlpg [fs:0x1000]
limited "a cmov that does not move still reads", 0xFF, DATA0, 0, cmovz eax, [fs:0x1000]
limited "a selector is stored as a word", 0xFF, DATA0, 0, mov [fs:0xFE], ds
limited "a selector is loaded as a word", 0xFF, DATA0, 0, mov gs, [fs:0xFE]
limited "movzx reads its source's width", 0xFF, DATA0, 0, movzx eax, word [fs:0xFE]
limited "lar reads a word", 0xFF, DATA0, 0, lar eax, [fs:0xFE]
limited "smsw stores a word", 0xFF, DATA0, 0, smsw [fs:0xFE]
limited "str stores a word", 0xFF, DATA0, 0, str [fs:0xFE]

DOWN equ DATA0 | EXPAND_DOWN
limited "expand-down, at the limit", 0xFF, DOWN, 0, mov al, [fs:0xFF]
limited "expand-down, above the limit", 0xFF, DOWN, 0, mov al, [fs:0x100]
limited "expand-down, across the limit", 0xFF, DOWN, 0, mov eax, [fs:0xFE]
limited "expand-down, last word", 0xFF, DOWN, 0, mov ax, [fs:0xFFFE]
limited "expand-down, across 64 KiB", 0xFF, DOWN, 0, mov ax, [fs:0xFFFF]
limited "expand-down, past 64 KiB", 0xFF, DOWN, 0, mov al, [fs:0x10000]
limited "big expand-down, past 64 KiB", 0xFF, DOWN, BIG, mov al, [fs:0x10000]
limited "big expand-down, last dword", 0xFF, DOWN, BIG, mov eax, [fs:-4]
limited "big expand-down, across 4 GiB", 0xFF, DOWN, BIG, mov eax, [fs:-3]
limited "expand-down with limit 0 lacks offset 0", 0, DOWN, BIG, mov al, [fs:0]
limited "expand-down in pages", 0, DOWN, BIG | PAGES, mov al, [fs:0xFFF]
limited "empty expand-down, offset 0", 0xFFFFF, DOWN, BIG | PAGES, mov al, [fs:0]
limited "empty expand-down, last offset", 0xFFFFF, DOWN, BIG | PAGES, mov al, [fs:-1]
limited "empty small expand-down", 0xFFFF, DOWN, 0, mov al, [fs:0xFFFF]
limited "conforming code does not expand down", 0xFF, CODE0 | CONFORMING, 0, mov al, [fs:0]

CONSTANT equ PRESENT | READ_ONLY
limited "read-only, read", 0xFF, CONSTANT, 0, cmp [fs:0], eax
limited "read-only, write", 0xFF, CONSTANT, 0, mov [fs:0], eax
limited "read-only, add", 0xFF, CONSTANT, 0, add [fs:0], eax
limited "read-only, test", 0xFF, CONSTANT, 0, test [fs:0], eax
limited "read-only, bt", 0xFF, CONSTANT, 0, bt [fs:0], eax
limited "read-only, btr of a clear bit", 0xFF, CONSTANT, 0, btr [fs:0], eax
limited "read-only, shift by zero", 0xFF, CONSTANT, 0, shl dword [fs:0], cl
limited "read-only, cmpxchg that fails", 0xFF, CONSTANT, 0, cmpxchg [fs:0], ecx
limited "readable code, write", 0xFF, CODE0, 0, mov [fs:0], al

probe "the base wraps at 4 GiB"
    describe S1, 0xFFFFF000, 0xFFFFF, DATA0, BIG | PAGES
    load fs, S1
try mov dword [fs:FRAME + 0x1000], 0x55
    show [FRAME]

probe "write through CS"
try mov [cs:FRAME], eax

probe "read through execute-only CS"
    flat S1, PRESENT | EXECUTE_ONLY
    jmp S1:$ + 7
try mov eax, [cs:FRAME]

%macro small_stack 2+               ; name, an instruction; SS has 256 bytes and DS is flat
probe %1
    describe S1, FRAME, 0xFF, DATA3
    user
    load ss, S1 | 3
    mov esp, 0x100
    mov ebp, 0x200
    mov ebx, 0x200
try %2
%endmacro

small_stack "EBP as base means SS", mov eax, [ebp]
small_stack "ESP as base means SS", mov eax, [esp]
small_stack "EBP as index means DS", mov eax, [nosplit ebp * 2]
small_stack "EBP as index beside a base means DS", mov eax, [ebx + ebp * 2]
small_stack "BP means SS", mov eax, [bp + si]
small_stack "an SS override faults as the stack", mov eax, [ss:ebx]
small_stack "a DS override on EBP", mov eax, [ds:ebp]
small_stack "the last override wins", db 0x36, 0x3E, 0x8B, 0x03
small_stack "pop past the limit", pop eax
    show [saved.esp]
small_stack "an override does not move the stack", ds pop eax
small_stack "lods takes an override", ss lodsd
small_stack "leave past the limit", leave
    show [saved.esp], [saved.ebp]

%macro on_stack 6+                  ; name, limit, access byte, flags, ESP, an instruction
probe %1
    describe S1, FRAME, %2, %3, %4
    user
    load ss, S1 | 3
    mov esp, %5
    mov ebp, 0x12340080
try %6
    show [saved.esp], [saved.ebp]
%endmacro

on_stack "push below offset 0", 0xFF, DATA3, BIG, 2, push eax
on_stack "a 16-bit stack wraps, and keeps the top of ESP", 0xFFFF, DATA3, 0, 0x12340000, push eax
on_stack "a 16-bit stack, push across the wrap", 0xFFFF, DATA3, 0, 0x12340002, push eax
on_stack "a 16-bit stack, pop wraps", 0xFFFF, DATA3, 0, 0x1234FFFC, pop eax
on_stack "a 16-bit stack, pop across the wrap", 0xFFFF, DATA3, 0, 0x1234FFFE, pop eax
on_stack "a 16-bit stack, pushad wraps", 0xFFFF, DATA3, 0, 0x12340010, pushad
on_stack "a 16-bit stack, leave", 0xFFFF, DATA3, 0, 0x56780010, leave
on_stack "a 16-bit stack, 16-bit leave", 0xFFFF, DATA3, 0, 0x56780010, o16 leave
on_stack "a 16-bit stack, enter", 0xFFFF, DATA3, 0, 0x56780100, enter 8, 2
on_stack "a 16-bit stack, 16-bit enter", 0xFFFF, DATA3, 0, 0x56780100, o16 enter 8, 2
on_stack "a 16-bit stack, pop esp", 0xFFFF, DATA3, 0, 0x56780100, pop esp
on_stack "an address-size prefix does not narrow the stack", 0x1FFFF, DATA3, BIG, 0x10000, a16 push eax
on_stack "expand-down stack, last push", 0xFF, DATA3 | EXPAND_DOWN, BIG, 0x104, push eax
on_stack "expand-down stack overflows", 0xFF, DATA3 | EXPAND_DOWN, BIG, 0x103, push eax
on_stack "expand-down stack, pushad overflows", 0xFF, DATA3 | EXPAND_DOWN, BIG, 0x11C, pushad
on_stack "expand-down stack, enter overflows", 0xFF, DATA3 | EXPAND_DOWN, BIG, 0x110, enter 0x10, 0

%macro null_segment 2+
probe %1
    load es, 3
try %2
%endmacro

null_segment "a null selector keeps its RPL", mov ebx, es
    show [saved.ebx]
null_segment "read through a null selector", mov al, [es:0]
null_segment "stos through a null selector", stosb
null_segment "rep stos with a count of 0 touches nothing", rep stosb
null_segment "an override does not move the destination", ds movsb

probe "null SS"
try mov ss, ax

probe "descriptor 0 is never read"
    flat 0, DATA0
    load fs, 0
try mov al, [fs:0]

probe "the last descriptor"
    flat LAST, DATA0
    mov ax, LAST
try mov fs, ax

probe "past the GDT"
    mov ax, GDT_SIZE | 3
try mov fs, ax
    show [saved.fs]

probe "a descriptor that the GDT's limit cuts"
    flat LAST, DATA0
    load_table lgdt, gdt, GDT_SIZE - 2
    mov ax, LAST
try mov fs, ax

probe "a load sets the accessed bit"
    flat S1, DATA0
    load fs, S1
outcome
    show [gdt + S1 + 4]

probe "a loaded descriptor is cached"
    describe S1, FRAME, 0xFF, DATA0
    load fs, S1
    descriptor S1, 0, 0
try mov dword [fs:0], 7
    show [FRAME]

probe "loading the same selector reads the descriptor again"
    describe S1, FRAME, 0xFF, DATA0
    load fs, S1
    descriptor S1, 0, 0
try mov fs, ax

probe "a faulting pop of a selector leaves ESP"
    push S1
try pop fs
    show [saved.esp], [saved.fs]

probe "pop ss moves ESP by the old stack's size"
    describe S1, 0, 0xFFFF, DATA3, 0
    user
    push S1 | 3
try pop ss
    show [saved.esp]

probe "a faulting lfs leaves the register"
    pushes S1, 0x1234
try lfs ebx, [esp]
    show [saved.ebx], [saved.fs]

probe "lss"
    flat S1, DATA0
    pushes S1, STACK - 0x100
try lss esp, [esp]
    show [saved.ss], [saved.esp]

probe "a selector read into a register is zero-extended"
    or ebx, -1
    or ecx, -1
    mov cx, ds
try mov ebx, ds
    show [saved.ebx], [saved.ecx]

probe "an LDT selector without an LDT"
    mov ax, 8 | IN_LDT
try mov fs, ax

probe "entry 0 of the LDT is usable"
    describe IN_LDT, FRAME, 0xFF, DATA0
    load_ldt
    load fs, IN_LDT
try mov dword [fs:4], 9
    show [FRAME + 4], [ldt + 4]

probe "past the LDT"
    load_ldt
    mov ax, 0x100 | IN_LDT
try mov fs, ax

probe "a null lldt ends the LDT"
    flat 8 | IN_LDT, DATA0
    load_ldt
    load_ldt 3
    sldt ebx
    mov ax, 8 | IN_LDT
try mov fs, ax
    show [saved.ebx]

probe "an LDT's limit may be in pages"
    describe S1, SPARE, 0, PRESENT | LDT, PAGES
    mov dword [SPARE + 0xFFC], DATA0 << 8
    load_ldt S1
    mov ax, 0xFF8 | IN_LDT
try mov fs, ax

probe "lldt from the LDT"
    describe 8 | IN_LDT, ldt, 0xFF, PRESENT | LDT, 0
    load_ldt
    mov ax, 8 | IN_LDT
try lldt ax

probe "ltr of null"
try ltr ax

probe "ltr from the LDT"
    describe 8 | IN_LDT, tss, 0xFF, PRESENT | TSS32, 0
    load_ldt
    mov ax, 8 | IN_LDT
try ltr ax

probe "sldt and str work in ring 3"
    load_ldt
    user
    or ebx, -1
    or ecx, -1
    sldt bx
try str ecx
    show [saved.ebx], [saved.ecx]

probe "a 16-bit lgdt takes 24 bits of the base"
    pushes 0xAB000000 | gdt, (GDT_SIZE - 1) << 16
    o16 lgdt [esp + 2]
try sgdt [FRAME]
    show [FRAME], [FRAME + 2]

probe "a 16-bit sidt stores the whole base"
    load_table lidt, 0xAB123456, 0x789
    o16 sidt [FRAME]
    lidt [idt_pointer]
outcome
    show [FRAME], [FRAME + 2]

probe "arpl raises the RPL"
    mov eax, 0xFFFF0031
    mov ebx, 0x12
try arpl ax, bx
    show [saved.eax], [saved.eflags]

probe "arpl leaves a higher RPL"
    mov dword [FRAME], 0x33
    mov ebx, 0x12
    cmp eax, eax
try arpl [FRAME], bx
    show [FRAME], [saved.eflags]

%macro inspect 3+                   ; name, selector, instruction
probe %1
    flat 0, DATA0
    describe S1, 0x12345678, 0xABCDE, DATA0, PAGES | 1
    mov ebx, 0x55555555
    mov ecx, %2
    stc
try %3
    show [saved.ebx], [saved.eflags]
%endmacro

inspect "lsl in pages", S1, lsl ebx, cx
inspect "16-bit lsl", S1, lsl bx, cx
inspect "16-bit lar", S1, lar bx, cx
inspect "lar of null", 0, lar ebx, cx
inspect "lsl past the GDT", GDT_SIZE, lsl ebx, cx
inspect "lar without an LDT", 8 | IN_LDT, lar ebx, cx
inspect "verr of null", 0, verr cx
inspect "verw past the GDT", GDT_SIZE, verw cx
inspect "lsl ignores the top of its source", 0xFFFF0000 | S1, lsl ebx, ecx

    jmp power_off
