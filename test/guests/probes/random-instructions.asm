; Runs single instructions in ring 3, and prints the state after each. The file CASES holds the first content of two
; frames, and then a Case for each instruction. Nearly all addresses lead to those frames, so any operand will do;
; some pages are absent or read-only.
%include "probe.inc"

struc Case
    .registers: resd 8              ; in the order of popad
    .eflags:    resd 1
    .cs:        resd 1
    .ss:        resd 1
    .code:      resb 20
endstruc

CODE_PAGE equ SPARE
FRAMES_SIZE equ 2 * 4096

%macro map_to_frames 2              ; first entry, count
    mov edi, %1
    mov ecx, %2
    mov eax, FRAME | P | W | U
%%next:
    stosd
    xor eax, 4096
    loop %%next
%endmacro

    mov esi, no_name
    call reset
    mov esi, cases_file
    mov edi, FRAME
    mov ecx, FRAMES_SIZE
    rep movsb
    mov [case], esi
    describe S1, CODE_PAGE, 0xFFFFF, CODE3, BIG | PAGES
    describe S2, CODE_PAGE, 0xFFFFF, CODE3, PAGES
    describe S3, 0x40000, 0xFFFF, DATA3, 0
    describe S4, 0x12345678, 0xFFFFF, DATA3, BIG | PAGES
    mov edi, IDENTITY
.protect:
    and dword [edi], ~U
    add edi, 4
    cmp edi, IDENTITY + 4096
    jne .protect
    mov dword [PTE(CODE_PAGE)], CODE_PAGE | P | U
    map_to_frames IDENTITY, KERNEL / 4096
    map_to_frames TABLE, 1024
    mov edi, TABLE
.spoil:
    and dword [edi + 4 * 2], ~P
    and dword [edi + 4 * 7], ~W
    add edi, 4 * 16
    cmp edi, TABLE + 4096
    jne .spoil
    and dword [PTE(0x7000)], ~P
    and dword [PTE(0x10000)], ~W
    mov edi, DIRECTORY + 4
    mov ecx, 1023
    mov eax, TABLE | P | W | U
    rep stosd
    load cr3, DIRECTORY
    mov dword [resume], .report

.next:
    mov al, 10
    call put
    call reset_registers
    load gs, S4 | 3
    mov ebx, [case]
    lea esi, [ebx + Case.code]
    mov edi, CODE_PAGE
    mov ecx, Case_size - Case.code
    rep movsb
    pushes [ebx + Case.ss], [ebx + Case.registers + 12], [ebx + Case.eflags], [ebx + Case.cs], 0
    mov ecx, 8
.register:
    push dword [ebx + ecx * 4 - 4]
    loop .register
    popad
    iretd

.report:
    show [saved.eax], [saved.ecx], [saved.edx], [saved.ebx], [saved.esp], [saved.ebp], [saved.esi], [saved.edi]
    mov ecx, FRAMES_SIZE / 4
    xor eax, eax
.digest:
    add eax, [FRAME + ecx * 4 - 4]
    imul eax, 16777619
    rol eax, 13
    loop .digest
    fold eax, [saved.cs], [saved.ss], [saved.ds], [saved.es], [saved.fs], [saved.gs]
    show [digest], [saved.eflags]
    add dword [case], Case_size
    cmp dword [case], cases_end
    jb .next
    jmp power_off

section .data
no_name: db 0
cases_file:
    incbin CASES
cases_end:
