; Swap space: slots of one page each, on the disk after the programs.
;
; The processor ignores the rest of an entry that is not present, so the kernel keeps its notes there:
;     0                                     never saved: the region fills the page
;     slot << PAGE_SHIFT | PAGE_SWAPPED     the page, or the page table, is in that slot
; A page keeps its slot when it comes back, so evicting it again costs nothing while it stays clean.

PAGE_SWAPPED        equ 1 << 9
SLOT_FREE           equ 0
SLOT_BAD            equ -1

section .text

; Places the swap space, and makes sure that the disk reaches to its end.
set_up_swap:
    save eax
    mov eax, section..swap.start
    shr eax, SECTOR_SHIFT
    mov [swap_first_sector], eax
    print `Swap:   %u pages on the disk, from sector %u\n`, SWAP_SLOTS, eax
    add eax, SWAP_SLOTS * SECTORS_PER_PAGE
    cmp eax, [disk_sectors]
    ja .too_small
    restore eax
    ret
.too_small:
    panic `the disk has %u sectors and swap needs %u: pad the image\n`, [disk_sectors], eax

; Writes a page to its slot, and finds it one if it has none.
; In: ESI = the Frame. Out: CF, and EAX = the reason, on failure. Changes EAX.
swap_out:
    cmp dword [esi + Frame.absent_entry], 0
    jne .write
    call allocate_slot
    mov eax, reason_out_of_swap
    jc .done
.write:
    call find_slot_sector
    save esi
    mov esi, [esi + Frame.memory]
    call write_disk_page
    restore esi
    jc retire_slot
.done:
    ret

; Reads a page back.
; In: ECX = the Region, EDX = the address, ESI = the Frame. Out: CF, and EAX = the reason, on failure. Changes EAX.
swap_in:
    save edi
    call find_slot_sector
    narrate `         fault at %x: %s read from swap, sector %u\n`, edx, [ecx + Region.name], eax
    mov edi, [esi + Frame.memory]
    call read_disk_page
    restore edi
    jc retire_slot
    ret

; In: ESI = a Frame that has a slot. Out: EAX = the slot's first sector.
find_slot_sector:
    mov eax, [esi + Frame.absent_entry]
    shr eax, PAGE_SHIFT
    imul eax, SECTORS_PER_PAGE
    add eax, [swap_first_sector]
    ret

; Gives a frame the lowest free slot. In: ESI = the Frame. Out: CF = swap is full.
allocate_slot:
    save eax
    mov eax, [lowest_free_slot]
.search:
    cmp eax, SWAP_SLOTS
    stc
    je .done
    cmp dword [slot_owners + eax * 4], SLOT_FREE
    je .found
    inc eax
    jmp .search
.found:
    mov [lowest_free_slot], eax
    push dword [esi + Frame.owner]
    pop dword [slot_owners + eax * 4]
    inc dword [slots_in_use]
    shl eax, PAGE_SHIFT
    or eax, PAGE_SWAPPED                    ; clears CF too
    mov [esi + Frame.absent_entry], eax
.done:
    restore eax
    ret

; Gives up for good a slot where the disk failed, so that it costs no second process its life.
; A page that could not be written is still dirty, and will get another slot.
; In: ESI = the Frame. Out: CF, and EAX = the reason.
retire_slot:
    mov eax, [esi + Frame.absent_entry]
    shr eax, PAGE_SHIFT
    mov dword [slot_owners + eax * 4], SLOT_BAD
    mov dword [esi + Frame.absent_entry], 0
    dec dword [slots_in_use]
    mov eax, reason_disk_error
    stc
    ret

; Frees a process's slots. Their owners are on record, so no table has to come back from disk to list them.
; In: EBX = the Process.
free_slots_of_process:
    save ecx
    xor ecx, ecx
    mov [lowest_free_slot], ecx
.next:
    cmp [slot_owners + ecx * 4], ebx
    jne .skip
    mov dword [slot_owners + ecx * 4], SLOT_FREE
    dec dword [slots_in_use]
.skip:
    inc ecx
    cmp ecx, SWAP_SLOTS
    jb .next
    restore ecx
    ret

section .bss
    alignb 4
swap_first_sector:  resd 1
slots_in_use:       resd 1
lowest_free_slot:   resd 1                  ; none below this one is free
slot_owners:        resd SWAP_SLOTS         ; a Process, SLOT_FREE or SLOT_BAD
