; Prints on COM1 what its Multiboot loader handed over, and exits with 0. -DVERSION=1 or 2 chooses the header.
; It is a flat kernel: the header's address fields say where it goes.
bits 32
org 0x100000

COM1        equ 0x3f8
EXIT_PORT   equ 0xf4
USABLE      equ 1

%macro print 1+
    call %%after
    db %1, 0
%%after:
    xchg esi, [esp]
    call print_string
    pop esi
%endmacro

; Prints a name and a value as one line.
%macro report 2
    mov eax, %2
    print %1, " "
    call print_number
%endmacro

%macro report_string 2
    print %1, " ["
    push esi
    mov esi, %2
    call print_string
    pop esi
    print "]", 10
%endmacro

header:
%if VERSION == 1
    MAGIC equ 0x1badb002
    FLAGS equ 1 << 16 | 0b11            ; Address fields, memory information, aligned modules
    dd MAGIC, FLAGS, -(MAGIC + FLAGS)
    dd header, header, data_end, bss_end, start
%else
    MAGIC equ 0xe85250d6
    dd MAGIC, 0, .end - header, 0x100000000 - (MAGIC + .end - header)
    dd 2, 24, header, header, data_end, bss_end
    dd 3, 12, start, 0
    dd 0, 8
.end:
%endif

start:
    mov esp, stack_top
    report "magic", eax
    mov edx, cr0
    and edx, 0x80000001
    report "paging and protection", edx
    pushfd
    pop edx
    and edx, 1 << 17 | 1 << 9
    report "VM and IF", edx
    report "bss", [untouched]
    call walk_information
    xor eax, eax
    out EXIT_PORT, al
    hlt

%if VERSION == 1
; In: EBX = the information.
walk_information:
    report_string "command line", [ebx + 16]
    mov ecx, [ebx + 20]
    mov edi, [ebx + 24]
    jecxz .memory
.module:
    mov edx, [edi + 8]
    call report_module
    add edi, 16
    loop .module
.memory:
    lea edi, [ebx + 4]
    call report_memory
    mov edi, [ebx + 48]
    mov ebp, edi
    add ebp, [ebx + 44]
.region:
    add edi, 4
    call report_region
    add edi, [edi - 4]
    cmp edi, ebp
    jb .region
    ret
%else
TAG_COMMAND_LINE equ 1
TAG_MODULE       equ 3
TAG_MEMORY       equ 4
TAG_MAP          equ 6

; In: EBX = the information.
walk_information:
    add ebx, 8
.tag:
    lea edi, [ebx + 8]
    cmp dword [ebx], TAG_COMMAND_LINE
    jne .module
    report_string "command line", edi
.module:
    cmp dword [ebx], TAG_MODULE
    jne .memory
    lea edx, [edi + 8]
    call report_module
.memory:
    cmp dword [ebx], TAG_MEMORY
    jne .map
    call report_memory
.map:
    cmp dword [ebx], TAG_MAP
    jne .next
    add edi, 8
    mov ebp, ebx
    add ebp, [ebx + 4]
.region:
    call report_region
    add edi, [ebx + 8]
    cmp edi, ebp
    jb .region
.next:
    add ebx, [ebx + 4]
    add ebx, 7
    and ebx, ~7
    cmp dword [ebx], 0
    jne .tag
    ret
%endif

; In: EDI = a module's start and end, EDX = its string.
report_module:
    report_string "module", edx
    mov edx, [edi + 4]
    sub edx, [edi]
    report "  length", edx
    mov edx, [edi]
    report "  first word", [edx]
    and edx, 0xfff
    report "  offset in page", edx
    ret

; In: EDI = the KiB of lower and of upper memory.
report_memory:
    report "lower", [edi]
    report "upper", [edi + 4]
    ret

; In: EDI = an entry of the memory map.
report_region:
    cmp dword [edi + 16], USABLE
    jne .done
    report "usable", [edi]
    report "  length", [edi + 8]
.done:
    ret

; In: ESI = a string that ends with NUL. Keeps all registers.
print_string:
    pushad
    mov dx, COM1
.next:
    lodsb
    test al, al
    jz .done
    out dx, al
    jmp .next
.done:
    popad
    ret

; Prints EAX in hexadecimal, and ends the line. Keeps all registers.
print_number:
    pushad
    mov ebx, eax
    mov ecx, 8
    mov dx, COM1
.digit:
    rol ebx, 4
    mov eax, ebx
    and eax, 0xf
    mov al, [digits + eax]
    out dx, al
    loop .digit
    mov al, 10
    out dx, al
    popad
    ret

digits: db "0123456789abcdef"
data_end:

section .bss
untouched: resd 1
    resb 1024
stack_top:
bss_end:
