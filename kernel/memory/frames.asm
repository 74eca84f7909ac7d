; Physical memory: one Frame record for each 4 KiB that the kernel hands out, and the queues they wait in.

MAX_FRAMES          equ (FRAMES_END - FRAMES_START) / PAGE_SIZE
MIN_FRAMES          equ 128
NO_LIMIT            equ -1

; A frame holds a page, a page table or a page directory. The first two are paged in the same way.
struc Frame
    .memory:        resd 1                  ; where the kernel sees its bytes
    .owner:         resd 1                  ; a Process, or 0 while the frame is free
    .queue:         resd 1                  ; the Queue that it is in, or 0
    .next:          resd 1                  ; in that queue, or in the free list
    .previous:      resd 1
    .address:       resd 1                  ; the virtual address that it serves
    .entry:         resd 1                  ; points to the entry that maps it
    .absent_entry:  resd 1                  ; what that entry becomes when it is evicted: see swap.asm
    .children:      resd 1                  ; for a table: pages present. It cannot leave while it has any.
    .last_used:     resd 1                  ; for LRU
endstruc

; A ring of frames that compete for memory, in order of arrival.
struc Queue
    .head:          resd 1                  ; the oldest Frame, which is also the clock's hand
    .length:        resd 1
    .limit:         resd 1                  ; at this length, a newcomer pushes another out
    .policy:        resd 1
    .arrivals:      resd 1                  ; how many have ever joined: each was a page fault
endstruc

section .text

; Puts all memory from FRAMES_START to FRAMES_END on the free list, or as much of it as there is.
; In: EBX = KiB of memory above the first megabyte.
set_up_frames:
    save eax, ecx, esi
    mov ecx, ebx
    shr ecx, PAGE_SHIFT - 10
    cmp ecx, MIN_FRAMES
    jb .too_little
    cmp ecx, MAX_FRAMES
    jbe .counted
    mov ecx, MAX_FRAMES
.counted:
    mov [frame_count], ecx
    lea eax, [ebx + FRAMES_START / KiB]
    print `Memory: %u KiB, with %u frames of 4 KiB for programs\n`, eax, ecx
.next:                                      ; from the top down, so that the lowest is handed out first
    lea eax, [ecx - 1]
    imul esi, eax, Frame_size
    add esi, frames
    shl eax, PAGE_SHIFT
    add eax, KERNEL_BASE + FRAMES_START
    mov [esi + Frame.memory], eax
    call free_frame
    loop .next
    restore eax, ecx, esi
    ret
.too_little:
    panic `the kernel needs %u KiB of memory\n`, (FRAMES_START + MIN_FRAMES * PAGE_SIZE) / KiB

; Takes a free frame, after evicting a page if there is none. Its bytes are whatever they were.
; In: EBX = the Process that will own it. Out: ESI = the Frame; or CF, and EAX = the reason. Changes EAX.
allocate_frame:
    cmp dword [free_list], 0
    jne .take
    save edi
    mov edi, memory_queue
    call evict_page
    restore edi
    jc .done
.take:
    mov esi, [free_list]
    push dword [esi + Frame.next]
    pop dword [free_list]
    dec dword [free_frame_count]
    mov [esi + Frame.owner], ebx
    mov dword [esi + Frame.children], 0
    clc
.done:
    ret

; In: ESI = a Frame that nothing maps any more.
free_frame:
    cmp dword [esi + Frame.queue], 0
    je .unqueued
    call leave_queue
.unqueued:
    mov dword [esi + Frame.owner], 0
    push dword [free_list]
    pop dword [esi + Frame.next]
    mov [free_list], esi
    inc dword [free_frame_count]
    ret

; Frees all that a process has in memory. In: EBX = the Process, whose directory is not in CR3.
free_frames_of_process:
    save ecx, esi
    mov esi, frames
    mov ecx, [frame_count]
.next:
    cmp [esi + Frame.owner], ebx
    jne .skip
    call free_frame
.skip:
    add esi, Frame_size
    loop .next
    restore ecx, esi
    ret

; In: EDI points to a present entry. Out: ESI = the Frame that it maps.
frame_mapped_by_entry:
    mov esi, [edi]
    jmp frame_at

; In: EDI points to an entry. Out: ESI = the Frame of the table or directory that it lies in.
frame_holding_entry:
    mov esi, edi
    sub esi, KERNEL_BASE

; In: ESI = a physical address. Out: ESI = its Frame.
frame_at:
    sub esi, FRAMES_START
    shr esi, PAGE_SHIFT
    imul esi, Frame_size
    add esi, frames
    ret

; Adds a frame as a queue's youngest, just behind the head. In: ESI = the Frame, EDI = the Queue.
join_queue:
    save eax, edx
    cmp dword [edi + Queue.length], 0
    jne .link
    mov [edi + Queue.head], esi             ; a ring of one is its own neighbour
    mov [esi + Frame.previous], esi
.link:
    mov eax, [edi + Queue.head]
    mov edx, [eax + Frame.previous]
    mov [esi + Frame.next], eax
    mov [esi + Frame.previous], edx
    mov [edx + Frame.next], esi
    mov [eax + Frame.previous], esi
    mov [esi + Frame.queue], edi
    inc dword [edi + Queue.length]
    inc dword [edi + Queue.arrivals]
    restore eax, edx
    ret

; In: ESI = a Frame that is in a queue.
leave_queue:
    save eax, edx, edi
    mov edi, [esi + Frame.queue]
    mov eax, [esi + Frame.next]
    mov edx, [esi + Frame.previous]
    mov [edx + Frame.next], eax
    mov [eax + Frame.previous], edx
    cmp [edi + Queue.head], esi
    jne .unlinked
    mov [edi + Queue.head], eax
.unlinked:
    mov dword [esi + Frame.queue], 0
    dec dword [edi + Queue.length]
    restore eax, edx, edi
    ret

section .data
    align 4, db 0
; The pages and page tables of all processes, which share whatever memory there is.
memory_queue:
    istruc Queue
        at Queue.limit,  dd NO_LIMIT
        at Queue.policy, dd clock_policy
    iend

section .bss
    alignb 4
frame_count:        resd 1
free_frame_count:   resd 1
free_list:          resd 1
frames:             resb MAX_FRAMES * Frame_size
