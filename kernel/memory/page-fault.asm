; Demand paging: what the kernel does when a process touches an address that is not mapped.

; A range of addresses that a program may use.
struc Region
    .start:         resd 1
    .end:           resd 1
    .flags:         resd 1                  ; for the entries that map its pages
    .fill:          resd 1                  ; the routine that gives a page its first contents
    .queue:         resd 1                  ; the Queue that its pages join
    .name:          resd 1
endstruc

section .text

; Brings in the page, or kills the process. When this returns, the processor runs the faulting
; instruction again from its start, and the program never knows.
; In: EDI = the TrapFrame, EBX = the Process, CR2 = the address.
handle_page_fault:
    mov edx, cr2
    test ebx, ebx
    jz unexpected_exception
    cmp edx, KERNEL_BASE
    jae .kernel_address

    call find_region
    mov eax, reason_wild_pointer
    jc kill_current_process

    test byte [edi + TrapFrame.error_code], FAULT_WRITE
    jz .allowed
    test byte [ecx + Region.flags], PAGE_WRITABLE
    mov eax, reason_read_only
    jz kill_current_process
.allowed:
    test byte [edi + TrapFrame.error_code], FAULT_PROTECTION
    jnz unexpected_exception                ; the tables refuse what the region allows: our mistake
    call page_in
    jc kill_current_process
    ret

.kernel_address:
    test byte [edi + TrapFrame.cs], RING_MASK
    jz unexpected_exception
    mov eax, reason_kernel_memory
    jmp kill_current_process

; In: EBX = the Process, EDX = an address. Out: ECX = the Region that it is in; or CF.
find_region:
    save eax
    mov ecx, [ebx + Process.program]
    add ecx, Program.regions
    mov eax, REGION_COUNT
.next:
    cmp edx, [ecx + Region.start]
    jb .skip
    cmp edx, [ecx + Region.end]
    jb .found
.skip:
    add ecx, Region_size
    dec eax
    jnz .next
    stc
    jmp .done
.found:
    clc
.done:
    restore eax
    ret

; Walks the tables as the processor does, and brings in what is missing: first the table, then the page.
; In: EBX = the Process, ECX = the Region, EDX = an address in it whose page is absent.
; Out: CF, and EAX = the reason, if the process cannot have it. Changes EAX.
page_in:
    save edx, esi, edi
    and edx, PAGE_MASK
    call find_directory_entry
    test byte [edi], PAGE_PRESENT
    jnz .have_table
    save ecx
    mov ecx, page_table_region
    call bring_in
    restore ecx
    jc .done
.have_table:
    call frame_mapped_by_entry
    mov edi, edx
    shr edi, PAGE_SHIFT
    and edi, ENTRIES_PER_TABLE - 1
    imul edi, ENTRY_SIZE
    add edi, [esi + Frame.memory]
    call bring_in
.done:
    restore edx, esi, edi
    ret

; In: EBX = the Process, EDX = an address. Out: EDI points to the directory entry for that address.
find_directory_entry:
    save eax
    mov eax, [ebx + Process.directory]
    mov edi, edx
    shr edi, DIRECTORY_SHIFT
    imul edi, ENTRY_SIZE
    add edi, [eax + Frame.memory]
    restore eax
    ret

; Makes one entry present: finds a frame, fills it and maps it. A failure needs no undoing, because
; the process is then killed and all that it owns is freed.
; In: EBX = the Process, ECX = the Region, EDX = the address, EDI points to the entry.
; Out: CF, and EAX = the reason, on failure. Changes EAX.
bring_in:
    save esi, edi
    call frame_holding_entry
    inc dword [esi + Frame.children]        ; first, or making room could evict the very table
    call keep_within_limit
    jc .done
    call allocate_frame
    jc .done
    mov [esi + Frame.entry], edi
    mov [esi + Frame.address], edx
    mov eax, [edi]
    mov [esi + Frame.absent_entry], eax

    test eax, PAGE_SWAPPED
    mov eax, swap_in
    jnz .fill
    mov eax, [ecx + Region.fill]
.fill:
    call eax
    jc .done

    mov eax, [esi + Frame.memory]
    sub eax, KERNEL_BASE                    ; entries hold physical addresses
    or eax, [ecx + Region.flags]
    mov [edi], eax                          ; no INVLPG: the TLB never holds an absent entry
    mov edi, [ecx + Region.queue]
    call join_queue
    clc
.done:
    restore esi, edi
    ret

; Evicts a page if the region's queue is full.
; In: ECX = the Region. Out: CF, and EAX = the reason, on failure. Changes EAX.
keep_within_limit:
    save edi
    mov edi, [ecx + Region.queue]
    mov eax, [edi + Queue.length]
    cmp eax, [edi + Queue.limit]
    clc
    jne .done
    call evict_page
.done:
    restore edi
    ret

; These two and swap_in fill a frame.
; In: EBX = the Process, ECX = the Region, EDX = the address, ESI = the Frame.
; Out: CF, and EAX = the reason, on failure. Changes EAX.
fill_from_program:
    save edi
    mov edi, [ebx + Process.program]
    mov eax, edx
    sub eax, [edi + Program.entry]
    shr eax, PAGE_SHIFT
    bts [ebx + Process.pages_loaded], eax
    imul eax, SECTORS_PER_PAGE
    add eax, [ebx + Process.first_sector]
    narrate `         fault at %x: %s read from disk sector %u\n`, edx, [ecx + Region.name], eax
    mov edi, [esi + Frame.memory]
    call read_disk_page
    mov eax, reason_disk_error
    restore edi
    ret

fill_with_zeros:
    narrate `         fault at %x: new %s, filled with zeros\n`, edx, [ecx + Region.name]
    save ecx, edi
    mov edi, [esi + Frame.memory]
    mov ecx, PAGE_SIZE / 4
    xor eax, eax                            ; clears CF too
    rep stosd
    restore ecx, edi
    ret

section .rodata
    align 4, db 0
; To bring_in, a page table is one more kind of page. Its directory entry allows everything, and leaves
; the decision to the entries in the table. The processor never marks a table dirty, so we do: one is
; only ever brought in to be changed.
page_table_region:
    istruc Region
        at Region.flags, dd PAGE_PRESENT | PAGE_USER | PAGE_WRITABLE | PAGE_DIRTY
        at Region.fill,  dd fill_with_zeros
        at Region.queue, dd memory_queue
        at Region.name,  dd page_table_name
    iend

page_table_name:    db "page table", 0
code_page_name:     db "code page", 0
data_page_name:     db "data page", 0
heap_page_name:     db "heap page", 0
stack_page_name:    db "stack page", 0
