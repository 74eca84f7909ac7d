; The demonstration. Each scene runs programs, and checks what the kernel did for them.
; Scenes may change every register.

; Dirtied besides the hog's heap: the sleeper's page, and the page tables of the two.
OTHER_DIRTY_PAGES   equ 6

section .text

demonstrate:
    call show_demand_paging
    call show_swapping
    call show_paged_tables
    call show_protection
    call show_failures
    call show_replacement

    heading `\nAll programs have ended\n`
    mov eax, [free_frame_count]
    require eax, e, [frame_count]
    require dword [slots_in_use], e, 0
    check `%u frames are free again, and %u swap slots are in use\n`, eax, [slots_in_use]
    cmp dword [checks_failed], 0
    jne .failed
    heading `\nAll %u checks passed.\n`, [checks_made]
    ret
.failed:
    heading `\n%u of %u checks FAILED.\n`, [checks_failed], [checks_made]
    ret

show_demand_paging:
    heading `\n1. Demand paging: a page is loaded when it is first touched\n`
    call reset_counts
    mov esi, lazy_program
    call spawn
    require dword [pages_read], e, 1
    require dword [ebx + Process.pages_loaded], e, 1
    check `lazy has %u pages on the disk, and starts with %u in memory\n`, LAZY_PAGES, [pages_read]

    call run_narrated
    require dword [pages_read], e, LAZY_PAGES - 1
    require dword [ebx + Process.pages_loaded], e, LAZY_PAGES_USED
    check `%u pages were read; the one at %x was never needed\n`, [pages_read], lazy_unused
    jmp check_exited

show_swapping:
    heading `\n2. Swapping: a program uses more memory than the machine has\n`
    mov esi, sleeper_program
    call spawn
    mov [sleeper_process], ebx
    call run_processes
    print `         sleeper writes to a page and falls asleep\n`

    imul eax, [frame_count], PAGE_SIZE / KiB
    print `         hog writes %u KiB and reads it all back, with %u KiB of frames\n`, HOG_SIZE / KiB, eax
    call reset_counts
    mov esi, hog_program
    call spawn
    call run_processes
    call check_exited

    mov eax, HOG_PAGES
    sub eax, [frame_count]
    require [evictions], ae, eax
    require [pages_read], ae, eax
    check `%u pages were evicted, and %u read from the disk\n`, [evictions], [pages_read]

    ; Each page was dirtied once, so none may have been written twice.
    mov eax, [evictions]
    sub eax, [pages_written]
    require eax, g, 0
    require dword [pages_written], be, HOG_PAGES + OTHER_DIRTY_PAGES
    check `%u dirty victims were written to swap; %u clean ones were not\n`, [pages_written], eax
    ret

show_paged_tables:
    heading `\n3. Page tables are paged too: hog pushed out all that sleeper had\n`
    mov ebx, [sleeper_process]
    call read_heap_directory_entry
    mov ecx, eax
    and ecx, PAGE_PRESENT | PAGE_SWAPPED
    require ecx, e, PAGE_SWAPPED
    check `its directory entry for %x is %x: absent, in swap\n`, HEAP_START, eax

    call wake
    call run_narrated
    call read_heap_directory_entry
    mov ecx, eax
    and ecx, PAGE_PRESENT
    require ecx, e, PAGE_PRESENT
    check `sleeper woke and found its data; the entry is now %x: present\n`, eax
    ret

; In: EBX = a Process. Out: EAX = the directory entry for its heap, or 0 unless it is asleep.
read_heap_directory_entry:
    save edx, edi
    xor eax, eax
    cmp dword [ebx + Process.state], PROCESS_SLEEPING
    jne .done
    mov edx, HEAP_START
    call find_directory_entry
    mov eax, [edi]
.done:
    restore edx, edi
    ret

; An offender, and why it must be killed.
struc Offence
    .program:       resd 1
    .reason:        resd 1
endstruc

show_protection:
    heading `\n4. Protection: a program can harm only itself\n`
    print `         two twins keep %x and %x at the address %x,\n`, FIRST_TWIN_VALUE, SECOND_TWIN_VALUE, HEAP_START
    print `         while %u other programs break the rules\n`, OFFENCE_COUNT
    mov esi, twin_program
    mov eax, FIRST_TWIN_VALUE
    call spawn
    mov [first_twin], ebx
    mov eax, SECOND_TWIN_VALUE
    call spawn
    mov [second_twin], ebx
    xor ecx, ecx
.spawn_offender:
    mov esi, [offences + ecx * Offence_size + Offence.program]
    call spawn
    mov [offenders + ecx * 4], ebx
    inc ecx
    cmp ecx, OFFENCE_COUNT
    jb .spawn_offender

    call run_processes

    xor ecx, ecx
.check_offender:
    mov ebx, [offenders + ecx * 4]
    mov eax, [offences + ecx * Offence_size + Offence.reason]
    call check_killed
    inc ecx
    cmp ecx, OFFENCE_COUNT
    jb .check_offender

    mov ebx, [first_twin]
    mov esi, [second_twin]
    require dword [ebx + Process.preemptions], ae, TWIN_PREEMPTIONS
    require dword [esi + Process.preemptions], ae, TWIN_PREEMPTIONS
    check `the timer took the processor from each twin at least %u times\n`, TWIN_PREEMPTIONS
    call check_exited
    mov ebx, esi
    jmp check_exited

; The sleeper lies through all this as a bystander, with new data in its page.
show_failures:
    print `\n         glutton writes to new pages and never stops\n`
    mov esi, glutton_program
    call spawn
    call run_processes
    mov eax, reason_out_of_swap
    call check_killed

    print `         lazy runs again, but its sector numbers now lie past the disk's end\n`
    mov esi, lazy_program
    call spawn
    mov eax, [disk_sectors]
    mov [ebx + Process.first_sector], eax
    call run_processes
    mov eax, reason_disk_error
    call check_killed

    print `         sleeper slept through all that, and looks at its data once more\n`
    mov ebx, [sleeper_process]
    call wake
    call run_processes
    jmp check_exited

; Runs the ready processes, and tells each page fault.
run_narrated:
    mov byte [narrating], 1
    call run_processes
    mov byte [narrating], 0
    ret

section .rodata
    align 4, db 0
offences:
    dd spy_program,    reason_kernel_memory
    dd forger_program, reason_kernel_memory
    dd vandal_program, reason_read_only
    dd stray_program,  reason_wild_pointer
    dd tyrant_program, reason_exception
OFFENCE_COUNT       equ ($ - offences) / Offence_size

section .bss
    alignb 4
sleeper_process:    resd 1
first_twin:         resd 1
second_twin:        resd 1
offenders:          resd OFFENCE_COUNT
