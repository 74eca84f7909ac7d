; The command line: "policy=lru frames=3 references=7,0,1,2". No loader hands one to a boot sector, so it
; lies on the disk, behind a tag, where `faultline run --append` or `dd` can write it.

MAX_REFERENCE_FRAMES equ REFERENCE_PAGES
NUMBER_CEILING      equ 1000000             ; a larger number is refused long before it could overflow

struc Setting
    .name:          resd 1
    .parse:         resd 1                  ; In: ESI = the value. Out: CF = it is wrong. May change any register.
    .help:          resd 1
endstruc

section .command_line
command_line_tag:   db `COMMAND LINE v1\n`
command_line:       times COMMAND_LINE_SIZE - ($ - $$) db 0
command_line_end:

section .text

; Fills in requested_experiment, and names each setting that is wrong or missing. An empty line is fine.
; Out: CF = something was wrong. Changes every register.
read_command_line:
    cmp byte [command_line_end - 1], 0
    jne .too_long
    mov esi, command_line
.next_word:
    call cut_word
    jc .words_done
    call apply_setting
    mov esi, edi
    jmp .next_word
.words_done:
    cmp dword [settings_given], 0
    je .verdict
    call name_missing_settings
.verdict:
    cmp dword [wrong_settings], 0
    je .done                                ; with CF clear
    print `Example: policy=lru frames=3 references=7,0,1,2\n`
    stc
.done:
    ret
.too_long:
    print `The command line is longer than %u characters.\n`, command_line_end - command_line - 1
    stc
    ret

; Finds the next word, and ends it with a 0. Spaces and control characters separate words.
; In: ESI = the rest of the line. Out: ESI = the word, EDI = the rest after it; or CF at the line's end.
cut_word:
    cmp byte [esi], 0
    stc
    je .done
    cmp byte [esi], ' '
    ja .found
    inc esi
    jmp cut_word
.found:
    mov edi, esi
.scan:
    inc edi
    cmp byte [edi], ' '
    ja .scan
    cmp byte [edi], 0
    je .done                                ; with CF clear
    mov byte [edi], 0
    inc edi
    clc
.done:
    ret

; Takes one NAME=VALUE, or says what is wrong with it. In: ESI = the word.
apply_setting:
    pushad
    mov edx, esi
    mov ebx, settings
    xor ecx, ecx
.next:
    mov esi, edx
    mov edi, [ebx + Setting.name]
    call skip_prefix
    jc .other
    lodsb
    cmp al, '='
    je .known
.other:
    add ebx, Setting_size
    inc ecx
    cmp ecx, SETTING_COUNT
    jb .next
    mov eax, unknown_setting_help
    jmp .wrong
.known:
    bts [settings_given], ecx
    mov eax, repeated_setting_help
    jc .wrong
    save ebx, edx
    call [ebx + Setting.parse]
    restore ebx, edx
    jnc .done
    mov eax, [ebx + Setting.help]
.wrong:
    print `Wrong setting "%s": %s\n`, edx, eax
    inc dword [wrong_settings]
.done:
    popad
    ret

name_missing_settings:
    save ebx, ecx
    mov ebx, settings
    xor ecx, ecx
.next:
    bt [settings_given], ecx
    jc .given
    print `Missing setting "%s": %s\n`, [ebx + Setting.name], [ebx + Setting.help]
    inc dword [wrong_settings]
.given:
    add ebx, Setting_size
    inc ecx
    cmp ecx, SETTING_COUNT
    jb .next
    restore ebx, ecx
    ret

parse_policy:
    mov edx, esi
    mov ebx, policies
.next:
    mov esi, edx
    mov edi, [ebx + Policy.name]
    call skip_prefix
    jc .other
    cmp byte [esi], 0
    jne .other
    mov [requested_experiment + Experiment.policy], ebx
    ret                                     ; with CF clear
.other:
    add ebx, Policy_size
    cmp ebx, policies_end
    jb .next
    stc
    ret

parse_frames:
    call parse_number
    jc .wrong
    cmp byte [esi], 0
    jne .wrong
    test eax, eax
    jz .wrong
    cmp eax, MAX_REFERENCE_FRAMES
    ja .wrong
    mov [requested_experiment + Experiment.frames], eax
    clc
    ret
.wrong:
    stc
    ret

parse_references:
    xor ecx, ecx
.next:
    call parse_number
    jc .wrong
    cmp eax, REFERENCE_PAGES
    jae .wrong
    mov [requested_pages + ecx], al
    inc ecx
    lodsb
    cmp al, ','
    je .next
    test al, al
    jnz .wrong
    mov dword [requested_experiment + Experiment.pages], requested_pages
    mov [requested_experiment + Experiment.length], ecx
    ret                                     ; with CF clear
.wrong:
    stc
    ret

; In: ESI = text. Out: EAX = the decimal number at its start, ESI = just past it; or CF if none or too large.
parse_number:
    save edx, edi
    mov edi, esi
    xor eax, eax
.digit:
    movzx edx, byte [esi]
    sub edx, '0'
    cmp edx, 9
    ja .end
    inc esi
    imul eax, 10
    add eax, edx
    cmp eax, NUMBER_CEILING
    jb .digit
    stc
    jmp .done
.end:
    cmp edi, esi                            ; sets CF if there was a digit
    cmc
.done:
    restore edx, edi
    ret

; In: ESI = text, EDI = a prefix that ends in 0. Out: ESI = just past the prefix; or CF if the text differs.
skip_prefix:
    save edi
.next:
    cmp byte [edi], 0
    je .done                                ; with CF clear
    cmpsb
    je .next
    stc
.done:
    restore edi
    ret

section .rodata
    align 4, db 0
settings:
    dd policy_setting,     parse_policy,     policy_help
    dd frames_setting,     parse_frames,     frames_help
    dd references_setting, parse_references, references_help
SETTING_COUNT       equ ($ - settings) / Setting_size

policy_setting:        db "policy", 0
frames_setting:        db "frames", 0
references_setting:    db "references", 0
policy_help:           db "use fifo, lru or clock", 0
frames_help:           db "use a number from 1 to 64", 0
references_help:       db "use pages from 0 to 63, with commas", 0
unknown_setting_help:  db "use policy=, frames= and references=", 0
repeated_setting_help: db "it was already given", 0

section .bss
    alignb 4
settings_given:       resd 1                ; one bit for each Setting
wrong_settings:       resd 1
requested_experiment: resb Experiment_size
requested_pages:      resb MAX_REFERENCES
