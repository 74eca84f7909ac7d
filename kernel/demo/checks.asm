; How the demonstration checks itself: any number of `require`s, then one `check` that prints the verdict.

; require A, CONDITION, B: the next check fails unless A compares so with B. Conditions are those of Jcc.
%macro require 3
    cmp %1, %3
    j%+2 %%met
    mov byte [requirement_missed], 1
%%met:
%endmacro

; check `format`, arguments: prints the verdict, and then what was checked.
%macro check 1+
    call print_verdict
    print %1
%endmacro

%macro heading 1+
    mov byte [text_colour], COLOUR_BRIGHT
    print %1
    mov byte [text_colour], COLOUR_PLAIN
%endmacro

section .text

; Starts a line with the verdict on the requirements since the last one, and counts it.
print_verdict:
    inc dword [checks_made]
    cmp byte [requirement_missed], 0
    jne .failed
    mov byte [text_colour], COLOUR_GREEN
    print `  [ ok ] `
    jmp .done
.failed:
    inc dword [checks_failed]
    mov byte [text_colour], COLOUR_RED
    print `  [FAIL] `
.done:
    mov byte [text_colour], COLOUR_PLAIN
    mov byte [requirement_missed], 0
    ret

; Requires that a process exited with status 0. In: EBX = the Process.
require_success:
    require dword [ebx + Process.state], e, PROCESS_EXITED
    require dword [ebx + Process.status], e, 0
    ret

; Checks that a process exited with status 0, and forgets it. In: EBX = the Process.
check_exited:
    call require_success
    jmp report_end

; Checks that a process was killed for the right reason, and forgets it. In: EBX = the Process, EAX = the reason.
check_killed:
    require dword [ebx + Process.state], e, PROCESS_KILLED
    require [ebx + Process.reason], e, eax

; Prints the verdict with how a process really ended, and frees its record. In: EBX = the Process.
report_end:
    save eax
    mov eax, [ebx + Process.program]
    check `%s `, [eax + Program.name]
    cmp dword [ebx + Process.state], PROCESS_KILLED
    je .killed
    print `exited with status %u\n`, [ebx + Process.status]
    jmp .done
.killed:
    print `was killed at %x: %s\n`, [ebx + Process.address], [ebx + Process.reason]
.done:
    mov dword [ebx + Process.state], PROCESS_UNUSED
    restore eax
    ret

; Starts a scene's counts from zero.
reset_counts:
    mov dword [pages_read], 0
    mov dword [pages_written], 0
    mov dword [evictions], 0
    ret

section .bss
    alignb 4
checks_made:        resd 1
checks_failed:      resd 1
requirement_missed: resb 1
narrating:          resb 1
