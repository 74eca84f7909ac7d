; Formatted output, to the serial port and the screen alike.

NEWLINE             equ 10

section .text

; The routine behind the `print` macro. On the stack: the format, then its arguments.
;   %s  a string that ends in 0        %u  a number in decimal        %x  a number as 0x12345678
; One digit gives a width: %5s pads on the right and %5u on the left. Keeps the flags too.
print_formatted:
    pushfd
    pushad
    lea ebx, [esp + 10 * 4]                 ; past eight registers, the flags and the return address
    mov esi, [ebx]
.next:
    lodsb
    test al, al
    jz .done
    cmp al, '%'
    je .argument
    call put_character
    jmp .next
.argument:
    xor ecx, ecx
    lodsb
    cmp al, '9'
    ja .convert
    sub al, '0'
    mov cl, al
    lodsb
.convert:
    mov dl, al
    add ebx, 4
    mov eax, [ebx]
    call put_argument
    jmp .next
.done:
    call move_cursor
    popad
    popfd
    ret

; In: EAX = the argument, DL = its format letter, ECX = the width.
put_argument:
    cmp dl, 'u'
    je put_decimal
    cmp dl, 'x'
    je put_hexadecimal

; In: EAX = the string, ECX = the width.
put_string:
    save eax, ecx, esi
    mov esi, eax
.next:
    lodsb
    test al, al
    jz .pad
    call put_character
    dec ecx
    jmp .next
.pad:
    call put_spaces
    restore eax, ecx, esi
    ret

; In: EAX = the number, ECX = the width.
put_decimal:
    save eax, ebx, ecx, edx, esi
    mov ebx, 10
    mov esi, esp
.divide:                                    ; the last digit comes out first, so stack them
    xor edx, edx
    div ebx
    push edx
    dec ecx
    test eax, eax
    jnz .divide
    call put_spaces
.digit:
    pop eax
    add al, '0'
    call put_character
    cmp esp, esi
    jne .digit
    restore eax, ebx, ecx, edx, esi
    ret

; In: EAX = the number.
put_hexadecimal:
    save eax, ecx, edx
    mov edx, eax
    mov al, '0'
    call put_character
    mov al, 'x'
    call put_character
    mov ecx, 8
.digit:
    rol edx, 4
    mov eax, edx
    and eax, 0xF
    mov al, [hexadecimal_digits + eax]
    call put_character
    loop .digit
    restore eax, ecx, edx
    ret

; In: ECX = how many; none if it is negative.
put_spaces:
    save eax, ecx
    mov al, ' '
.next:
    dec ecx
    js .done
    call put_character
    jmp .next
.done:
    restore eax, ecx
    ret

; In: AL = the character. One that could steer a terminal is shown as '?'.
put_character:
    save eax
    cmp al, NEWLINE
    je .put
    cmp al, ' '
    jb .replace
    cmp al, '~'
    jbe .put
.replace:
    mov al, '?'
.put:
    call put_on_serial
    call put_on_screen
    restore eax
    ret

section .rodata
hexadecimal_digits: db "0123456789abcdef"
