; Encodings, prefixes, alignment checks, control registers, and the instructions that came after the 386.
%include "probe.inc"

%macro plain 2+
probe %1
    mov ebx, FRAME
try %2
%endmacro

%macro prefixed 3+                      ; name, count of prefixes, instruction
probe %1
    here
    times %2 db 0x3E
    %3
outcome
%endmacro

prefixed "15 bytes", 14, nop
prefixed "16 bytes", 15, nop
prefixed "15 bytes with operands", 5, mov dword [FRAME], 1
prefixed "16 bytes with operands", 6, mov dword [FRAME], 1
prefixed "only prefixes", 40, nop

probe "the 16th byte is not fetched"
    second_page_absent
    mov edi, FRAME_EDGE - 15
    mov al, 0x3E
    mov ecx, 15
    rep stosb
    mov dword [mark], EDGE - 15
    jmp EDGE - 15
outcome

; Builds LOCK, the bytes %2, the case, ModRM %3 and some padding. Only #UD matters, so EBX points to an absent page.
%macro locked 3
sweep %1, 256
    mov edi, FRAME
    mov al, 0xF0
    stosb
    %if %2
        mov al, %2
        stosb
    %endif
    mov al, [case]
    stosb
    mov al, %3
    stosb
    mov eax, 0x90909090
    stosd
    mov word [edi], FINISH << 8 | 0xCD
    mov ebx, WINDOW - 4096
    xor eax, eax
    user
    jmp FRAME
outcome
end_sweep
%endmacro

locked "lock, one-byte opcodes", 0, 0x03
locked "lock, one-byte opcodes on registers", 0, 0xC3
locked "lock, two-byte opcodes", 0x0F, 0x0B
locked "lock, two-byte opcodes on registers", 0x0F, 0xCB

; The eight operations of a group, on memory at an absent page and then on a register.
%macro group 2+
sweep %1, 16
    mov edi, FRAME
    mov esi, %%bytes
    mov ecx, %%end - %%bytes
    rep movsb
    mov eax, [case]
    shl al, 3
    test al, 0x40
    jz %%memory
    or al, 0x80
%%memory:
    or al, 3
    stosb
    mov eax, 0x90909090
    stosd
    mov word [edi], FINISH << 8 | 0xCD
    mov ebx, WINDOW - 4096
    xor eax, eax
    user
    jmp FRAME
%%bytes: db %2
%%end:
outcome
end_sweep
%endmacro

group "lock 80", 0xF0, 0x80
group "lock 82", 0xF0, 0x82
group "lock 83", 0xF0, 0x83
group "lock f7", 0xF0, 0xF7
group "lock fe", 0xF0, 0xFE
group "lock ff", 0xF0, 0xFF
group "lock 0f ba", 0xF0, 0x0F, 0xBA
group "8c", 0x8C
group "8d", 0x8D
group "8e", 0x8E
group "8f", 0x8F
group "62", 0x62
group "c4", 0xC4
group "c6", 0xC6
group "c7", 0xC7
group "d1", 0xD1
group "f7", 0xF7
group "fe", 0xFE
group "ff", 0xFF
group "0f 00", 0x0F, 0x00
group "0f 1f", 0x0F, 0x1F
group "0f 18", 0x0F, 0x18
group "0f 94", 0x0F, 0x94
group "0f b2", 0x0F, 0xB2
group "0f ba", 0x0F, 0xBA
group "0f c7", 0x0F, 0xC7

plain "lgdt of a register", db 0x0F, 0x01, 0xD7
plain "ud1", db 0x0F, 0xB9, 0x03
plain "ud0", db 0x0F, 0xFF, 0x03
plain "rsm", rsm
plain "test registers are gone", db 0x0F, 0x24, 0xF0
plain "endbr32", db 0xF3, 0x0F, 0x1E, 0xFB
plain "a long nop with prefixes", db 0x66, 0x2E, 0x0F, 0x1F, 0x84, 0, 0, 0, 0, 0
plain "wbinvd", wbinvd

probe "rep ret, and branch hints"
    call .routine
    db 0x3E
    jnz %$end
    hlt
.routine:
    rep ret
outcome

probe "rep bsf is bsf"
    mov ebx, 0x50
    db 0xF3
try bsf ecx, ebx
    show [saved.ecx]

probe "rep on another instruction is ignored"
    mov ecx, 5
    db 0xF3
try inc ebx
    show [saved.ecx], [saved.ebx]

probe "repne movs is rep movs"
    mov edi, FRAME
    mov ecx, 5
try repne movsb
    show [saved.ecx], [saved.edi]

probe "two size prefixes are one"
    dec ebx
    db 0x66
try inc bx
    show [saved.ebx]

probe "an overlapping rep movsb spreads its first bytes"
    mov word [FRAME], 0x2211
    mov esi, FRAME
    lea edi, [esi + 2]
    mov ecx, 5
try rep movsb
    show [FRAME], [FRAME + 4]

probe "so does one through another mapping"
    mov word [FRAME], 0x2211
    mov esi, WINDOW
    mov edi, FRAME + 1
    mov ecx, 2
try rep movsd
    show [FRAME], [FRAME + 4], [FRAME + 8]

probe "an address-size prefix counts in CX"
    mov ecx, 0x10001
    a16 loop $
    jcxz %$end
    hlt
outcome
    show [saved.ecx]

probe "push esp pushes the old value"
    mov esp, FRAME_EDGE
try push esp
    show [FRAME_EDGE - 4]

probe "popad skips ESP"
    pushad
    mov dword [esp + 12], 0
try popad
    show [saved.esp]

probe "enter copies the frame pointers, and takes its level modulo 32"
    mov ebp, FRAME + 8
    mov dword [FRAME + 4], 0x11
    mov dword [FRAME], 0x22
    mov esp, FRAME + 0x800
try enter 0x100, 35
    show [saved.esp], [saved.ebp], [FRAME + 0x7FC], [FRAME + 0x7F8], [FRAME + 0x7F4], [FRAME + 0x7F0]

probe "a negative bit offset"
    mov ecx, -33
    mov ebx, FRAME + 8
    bts [ebx], ecx
try bts [ebx], cx
    show [FRAME], [saved.eflags]

probe "bsf of zero leaves its destination"
    mov ebx, 7
try bsf ebx, ecx
    show [saved.ebx]
    show_bits [saved.eflags], FLAG_ZF

probe "salc"
    stc
try salc
    show [saved.eax]

probe "xadd of a register with itself"
    mov ebx, 3
try xadd ebx, ebx
    show [saved.ebx]

probe "xadd addresses with the old register"
    mov ebx, FRAME
    mov dword [ebx], 1
try xadd [ebx], ebx
    show [saved.ebx], [FRAME]

%macro compare_exchange 2
probe %1
    mov esp, FRAME_EDGE
    pushes 2, 1
    mov eax, 1
    mov edx, %2
    mov ebx, 3
    mov ecx, 4
    ring 0, ARITHMETIC & ~FLAG_ZF
try lock cmpxchg8b [esp]
    show [FRAME_EDGE - 8], [FRAME_EDGE - 4], [saved.edx], [saved.eflags]
%endmacro

compare_exchange "cmpxchg8b, equal", 2
compare_exchange "cmpxchg8b, different", 5

probe "rdtsc counts up, and can be set"
    mov ecx, MSR_TSC
    mov edx, 7
    wrmsr
    rdtsc
    mov ebx, eax
    rdtsc
try cmp ebx, eax
    show [saved.edx]
    show_bits [saved.eflags], FLAG_CF

probe "rdmsr of an unknown register"
    mov ecx, 0x12345
try rdmsr

probe "wrmsr of an unknown register"
    mov ecx, 0x12345
try wrmsr

probe "a reserved bit of EFER"
    mov ecx, MSR_EFER
    mov eax, 2
try wrmsr

probe "the upper half of EFER"
    mov ecx, MSR_EFER
    inc edx
try wrmsr

%macro writes 3                     ; name, register, value
probe %1
    mov eax, %3
try mov %2, eax
    show %2
%endmacro

writes "CR0.ET is fixed", cr0, CR0_PE
writes "the reserved bits of CR0 are ignored", cr0, 0x1FFAFFC0 | CR0_PE
writes "all of CR0", cr0, 0xE005003F
writes "NW without CD", cr0, CR0_NW | CR0_PE
writes "CR2", cr2, 0x12345678
writes "a reserved bit of CR4", cr4, 0x80000000
plain "CR1", db 0x0F, 0x22, 0xC8
plain "CR5", db 0x0F, 0x20, 0xE8

probe "a move from a control register ignores its mod field and operand size"
    db 0x66
try db 0x0F, 0x20, 0x05
    show [saved.ebp]

probe "lmsw sets four bits, and cannot clear PE"
    mov ax, 0xFFFE
try lmsw ax
    show cr0

probe "smsw and clts"
    set_bits cr0, CR0_TS
    dec ebx
    smsw bx
    clts
try smsw ecx
    show [saved.ebx], [saved.ecx]

%macro under_cr0 3+
probe %1
    set_bits cr0, %2
try %3
%endmacro

under_cr0 "x87 under EM", CR0_EM, fld1
under_cr0 "x87 under TS", CR0_TS, fninit
under_cr0 "#NM comes before the operand's page", CR0_EM, fld dword [WINDOW - 4]
under_cr0 "wait under EM", CR0_EM, fwait
under_cr0 "wait under TS", CR0_TS, fwait
under_cr0 "wait under TS and MP", CR0_TS | CR0_MP, fwait
under_cr0 "MMX under EM", CR0_EM, emms
under_cr0 "SSE", 0, xorps xmm0, xmm0

%macro aligned 3+                   ; name, offset of EBX and ESP, instruction
probe %1
    mov byte [io_bitmap + 0x80 / 8], 0
    set_bits cr0, CR0_AM
    user FLAG_AC
    mov ebx, FRAME + 0x100 + %2
    mov esp, ebx
    mov ebp, ebx
    mov esi, ebx
    mov edi, FRAME
    mov ecx, 2
try %3
%endmacro

aligned "an odd byte", 1, mov al, [ebx]
aligned "an odd word", 1, mov ax, [ebx]
aligned "an even word", 2, mov [ebx], ax
aligned "a dword at 2", 2, mov dword [ebx], -1
    show [FRAME + 0x100]
aligned "read, modify, write", 2, inc dword [ebx]
aligned "push", 2, push eax
aligned "a 16-bit push", 2, push ax
aligned "pop", 2, pop eax
aligned "pushad", 2, pushad
aligned "call", 2, call $
aligned "enter", 2, enter 0, 0
aligned "iretd", 2, iretd
aligned "rep movsd", 2, rep movsd
aligned "a selector", 1, mov fs, [ebx]
aligned "a 48-bit pointer", 2, lfs eax, [ebx]
aligned "a 32-bit pointer", 2, lfs ax, [ebx]
aligned "cmpxchg8b at 4", 4, cmpxchg8b [ebx]
aligned "sgdt at 0", 0, sgdt [ebx]
aligned "sgdt at 2", 2, sgdt [ebx]
aligned "a bit string", 2, bt [ebx], ecx


probe "alignment comes before an absent page"
    set_bits cr0, CR0_AM
    user FLAG_AC
try mov eax, [WINDOW - 7]

%macro unchecked 4                  ; name, CR0, ring, flags
probe %1
    set_bits cr0, %2
    ring %3, %4
try mov eax, [FRAME + 1]
%endmacro

unchecked "no check without AM", 0, 3, FLAG_AC
unchecked "no check without AC", CR0_AM, 3, 0
unchecked "no check in ring 2", CR0_AM, 2, FLAG_AC

probe "ring 3 turns the check on itself"
    set_bits cr0, CR0_AM
    user
    mov eax, [FRAME + 1]
    push FLAG_AC
    popfd
try mov eax, [FRAME + 1]

probe "alignment is that of the linear address"
    describe S1, FRAME + 1, 0xFF, DATA3
    set_bits cr0, CR0_AM
    user FLAG_AC
    load fs, S1 | 3
    mov eax, [fs:3]
try mov eax, [fs:0]

probe "a limit comes before alignment"
    describe S1, FRAME, 0xFF, DATA3
    set_bits cr0, CR0_AM
    user FLAG_AC
    load fs, S1 | 3
try mov eax, [fs:0xFF]

probe "the inner stack of an interrupt is not checked"
    set_bits cr0, CR0_AM
    dec dword [tss + Task.esp0]
    user FLAG_AC
outcome

    jmp power_off
