; Reference strings, as in the textbooks, but with real accesses and real faults. The heap of the program
; `reference` has a queue of its own with a limit, so its code and its tables stay out of the count.

REFERENCE_PAGES     equ 64
MAX_REFERENCES      equ COMMAND_LINE_SIZE / 2       ; each takes a digit and a comma
REFERENCES_PER_ROW  equ 20

struc Experiment
    .policy:        resd 1
    .frames:        resd 1
    .pages:         resd 1                  ; points to the string: one byte for each reference
    .length:        resd 1
    .expected:      resd 1                  ; faults, according to the textbook
endstruc

section .text

; The last scene of the demonstration. Changes every register.
show_replacement:
    heading `\n5. Replacement: which page should go? F is a page fault, a dot is a hit\n`
    mov esi, policy_experiments
    mov edi, anomaly_experiments
    call compare_experiments
    print `\n         Belady's anomaly: with FIFO, more frames can mean more faults\n`
    mov esi, anomaly_experiments
    mov edi, experiments_end

; Runs experiments on one string, and prints a line for each beneath it.
; In: ESI = the first Experiment, EDI = just past the last. Changes every other register.
compare_experiments:
    print `         page touched  `
    mov ebx, [esi + Experiment.pages]
    mov ecx, [esi + Experiment.length]
.page:
    movzx eax, byte [ebx]
    print `%2u`, eax
    inc ebx
    loop .page
    print `\n`
.next:
    call run_experiment
    jc .skip
    require eax, e, [esi + Experiment.expected]
    mov edx, [esi + Experiment.policy]
    check `%5s frames=%u`, [edx + Policy.name], [esi + Experiment.frames]
    xor ecx, ecx
.mark:
    call print_mark
    inc ecx
    cmp ecx, [esi + Experiment.length]
    jb .mark
    print `  faults=%u\n`, eax
.skip:
    add esi, Experiment_size
    cmp esi, edi
    jb .next
    ret

; Runs the string from the command line. Changes every register.
run_requested_references:
    mov esi, requested_experiment
    call run_experiment
    jc .done
    print `\nF is a page fault, a dot is a hit\n`
    xor ecx, ecx
.row:
    call print_reference_row
    add ecx, REFERENCES_PER_ROW
    cmp ecx, [esi + Experiment.length]
    jb .row
    mov edx, [esi + Experiment.policy]
    heading `\npolicy=%s frames=%u faults=%u\n`, [edx + Policy.name], [esi + Experiment.frames], eax
.done:
    ret

; Prints a row of the string, with its faults beneath. In: ESI = the Experiment, ECX = the row's first index.
print_reference_row:
    save eax, ebx, ecx, edx
    lea edx, [ecx + REFERENCES_PER_ROW]
    cmp edx, [esi + Experiment.length]
    jbe .pages
    mov edx, [esi + Experiment.length]
.pages:
    mov ebx, [esi + Experiment.pages]
    push ecx
.page:
    movzx eax, byte [ebx + ecx]
    print `%3u`, eax
    inc ecx
    cmp ecx, edx
    jb .page
    pop ecx
    print `\n`
.mark:
    print ` `
    call print_mark
    inc ecx
    cmp ecx, edx
    jb .mark
    print `\n`
    restore eax, ebx, ecx, edx
    ret

; Prints whether a reference faulted, in two columns. In: ECX = its index.
print_mark:
    cmp byte [reference_faulted + ecx], 0
    je .hit
    print ` F`
    ret
.hit:
    print ` .`
    ret

; Runs the program `reference` on a string.
; In: ESI = the Experiment. Out: EAX = the faults; or CF if the program failed, which is reported as a check.
run_experiment:
    save ebx, esi
    mov [running_experiment], esi
    mov eax, [esi + Experiment.policy]
    mov [reference_queue + Queue.policy], eax
    mov eax, [esi + Experiment.frames]
    mov [reference_queue + Queue.limit], eax
    xor eax, eax
    mov [reference_queue + Queue.arrivals], eax
    mov [references_made], eax
    mov [faults_seen], eax

    mov esi, reference_program
    call spawn
    call run_processes
    call require_success
    cmp byte [requirement_missed], 0
    jne .failed
    mov dword [ebx + Process.state], PROCESS_UNUSED
    mov eax, [reference_queue + Queue.arrivals]
    clc
    jmp .done
.failed:
    call report_end
    stc
.done:
    restore ebx, esi
    ret

; SYS_NEXT_REFERENCE: lets the policy see the last reference, notes whether it faulted, and gives the next.
; Out: EAX = a page number, or NO_MORE_REFERENCES.
next_reference:
    save ecx, esi, edi
    mov eax, NO_MORE_REFERENCES
    mov esi, [running_experiment]
    test esi, esi
    jz .done
    mov ecx, [references_made]
    jecxz .next

    mov edi, reference_queue
    mov eax, [edi + Queue.policy]
    call [eax + Policy.observe]
    mov eax, [edi + Queue.arrivals]
    cmp eax, [faults_seen]
    setne [reference_faulted + ecx - 1]
    mov [faults_seen], eax
.next:
    mov eax, NO_MORE_REFERENCES
    cmp ecx, [esi + Experiment.length]
    jae .done
    inc dword [references_made]
    mov eax, [esi + Experiment.pages]
    movzx eax, byte [eax + ecx]
.done:
    restore ecx, esi, edi
    ret

section .rodata
textbook_string:    db 7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1
TEXTBOOK_LENGTH     equ $ - textbook_string
belady_string:      db 1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5
BELADY_LENGTH       equ $ - belady_string

    align 4, db 0
policy_experiments:
    dd fifo_policy,  3, textbook_string, TEXTBOOK_LENGTH, 15
    dd clock_policy, 3, textbook_string, TEXTBOOK_LENGTH, 14
    dd lru_policy,   3, textbook_string, TEXTBOOK_LENGTH, 12
anomaly_experiments:
    dd fifo_policy,  3, belady_string,   BELADY_LENGTH,   9
    dd fifo_policy,  4, belady_string,   BELADY_LENGTH,   10
experiments_end:

section .bss
    alignb 4
reference_queue:    resb Queue_size
running_experiment: resd 1
references_made:    resd 1
faults_seen:        resd 1
reference_faulted:  resb MAX_REFERENCES
