; Taking a frame away from the page, or the page table, that has it.

section .text

; Frees a frame by evicting the policy's victim. Only a dirty page is written to swap: a clean one can be
; had again from where it came.
; In: EDI = the Queue. Out: CF, and EAX = the reason, if the victim cannot be saved; it then stays as it was.
; Changes EAX.
evict_page:
    save esi, edi
    mov eax, [edi + Queue.policy]
    call [eax + Policy.choose_victim]
    mov edi, [esi + Frame.entry]
    test byte [edi], PAGE_DIRTY
    jz .unmap
    call swap_out
    jc .done
.unmap:
    mov eax, [esi + Frame.absent_entry]
    mov [edi], eax
    call flush_page
    call free_frame
    call frame_holding_entry
    dec dword [esi + Frame.children]
    inc dword [evictions]
    clc
.done:
    restore esi, edi
    ret

; Makes the processor forget its copy of an entry that we changed. Without this it would go on using an
; evicted page, and would not set an accessed bit that it remembers as set. A process that is not
; running has nothing in the TLB, so for its pages this is needless but harmless.
; In: ESI = the Frame.
flush_page:
    save eax
    mov eax, [esi + Frame.address]
    invlpg [eax]
    restore eax
    ret

section .bss
    alignb 4
evictions:          resd 1
