; reference: touches the pages that a reference string names. Asking for each number takes it into the
; kernel between any two references, which is what lets LRU keep time.
; Each page counts its visits, and so does the stack: if eviction loses a write, the two differ.

begin_program reference
    sub esp, REFERENCE_PAGES * 4            ; a new stack page is all zeros
.next:
    system_call SYS_NEXT_REFERENCE
    cmp eax, NO_MORE_REFERENCES
    je .done
    inc dword [esp + eax * 4]
    mov edx, [esp + eax * 4]
    shl eax, PAGE_SHIFT
    inc dword [HEAP_START + eax]
    cmp [HEAP_START + eax], edx
    je .next
    exit STATUS_WRONG_DATA
.done:
    exit STATUS_SUCCESS
end_program REFERENCE_PAGES * PAGE_SIZE, reference_queue
