; Page replacement: which frame goes when another is needed. No policy may choose a table that has children.

struc Policy
    .name:          resd 1
    .choose_victim: resd 1                  ; In: EDI = the Queue. Out: ESI = the Frame.
    .observe:       resd 1                  ; In: EDI = the Queue. Called after each reference of a string.
endstruc

section .text

; FIFO: the page that has been in memory longest, however much it is used.
choose_oldest:
    mov esi, [edi + Queue.head]
.consider:
    cmp dword [esi + Frame.children], 0
    je .done
    mov esi, [esi + Frame.next]
    jmp .consider
.done:
    ret

; Clock: as FIFO, but a page that was used since the hand last passed it gets a second chance.
choose_by_clock:
    mov esi, [edi + Queue.head]
.consider:
    call take_accessed_bit
    jnz .advance
    cmp dword [esi + Frame.children], 0
    je .done
.advance:
    mov esi, [esi + Frame.next]
    jmp .consider
.done:
    mov [edi + Queue.head], esi
    ret

; LRU: the page with the oldest stamp.
choose_least_recent:
    save eax, ecx, edx
    call choose_oldest
    mov edx, [edi + Queue.head]
    mov ecx, [edi + Queue.length]
.consider:
    cmp dword [edx + Frame.children], 0
    jne .skip
    mov eax, [edx + Frame.last_used]
    cmp eax, [esi + Frame.last_used]
    jae .skip
    mov esi, edx
.skip:
    mov edx, [edx + Frame.next]
    loop .consider
    restore eax, ecx, edx
    ret

; The processor records that a page was used, but not when. So LRU is exact only if the kernel looks
; after every access, and stamps the page with the time. That cost is why kernels use the clock.
stamp_used_pages:
    save eax, ecx, esi
    inc dword [lru_time]
    mov eax, [lru_time]
    mov esi, [edi + Queue.head]
    mov ecx, [edi + Queue.length]
    jecxz .done
.next:
    call take_accessed_bit
    jz .skip
    mov [esi + Frame.last_used], eax
.skip:
    mov esi, [esi + Frame.next]
    loop .next
.done:
    restore eax, ecx, esi
    ret

observe_nothing:
    ret

; Reads and clears a page's accessed bit. In: ESI = the Frame. Out: ZF = it was not used since last time.
take_accessed_bit:
    save eax
    mov eax, [esi + Frame.entry]
    test byte [eax], PAGE_ACCESSED
    jz .done
    and dword [eax], ~PAGE_ACCESSED
    call flush_page
    test eax, eax                           ; a pointer, so this clears ZF
.done:
    restore eax
    ret

section .rodata
    align 4, db 0
policies:
fifo_policy:        dd fifo_name,  choose_oldest,       observe_nothing
clock_policy:       dd clock_name, choose_by_clock,     observe_nothing
lru_policy:         dd lru_name,   choose_least_recent, stamp_used_pages
policies_end:

fifo_name:          db "fifo", 0
clock_name:         db "clock", 0
lru_name:           db "lru", 0

section .bss
    alignb 4
lru_time:           resd 1
