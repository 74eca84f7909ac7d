; Paging beyond paging.asm: PAE's details, the TLB, global pages, and code that changes under the processor.
%include "probe.inc"

POINTERS  equ SPARE
LOW_DIRECTORY equ SPARE + 0x1000
PAE_PDE   equ SPARE + 0x2000        ; of WINDOW
PAE_PTE   equ SPARE + 0x3000

%macro build_pae 0
    mov dword [POINTERS], LOW_DIRECTORY | P
    mov dword [POINTERS + 8], PAE_PDE | P
    mov dword [LOW_DIRECTORY], P | W | U | PS
    mov dword [LOW_DIRECTORY + 8], 0x200000 | P | W | U | PS
    mov dword [PAE_PDE], PAE_PTE | P | W | U
    mov dword [PAE_PTE], FRAME | P | W | U
    mov dword [PAE_PTE + 8], FRAME_EDGE | P | W | U
    clear_bits cr0, CR0_PG
    load cr3, POINTERS
    set_bits cr4, CR4_PAE
%endmacro

%macro pae 1-2 0                    ; name, EFER
probe %1
    set_msr MSR_EFER, %2
    build_pae
    set_bits cr0, CR0_PG
%endmacro

%macro try_fetch 1
    mov dword [mark], %1
    jmp %1
outcome
%endmacro

%macro reload_cr3 0
    mov eax, cr3
try mov cr3, eax
%endmacro

pae "a 2 MiB page needs no CR4.PSE"
    mov dword [PAE_PDE], 0x200000 | P | W | PS
try mov dword [WINDOW + FRAME - 0x200000], 5
    show [FRAME], [PAE_PDE]

pae "bit 12 of a 2 MiB entry is not part of the address"
    mov dword [PAE_PDE], 0x201000 | P | W | PS
try mov dword [WINDOW + FRAME - 0x200000], 5
    show [FRAME]

%macro reserved 3                   ; name, address of half an entry, bits
pae %1, EFER_NXE
    or dword [%2], %3
try mov eax, [WINDOW]
%endmacro

reserved "bit 13 of a 2 MiB entry", PAE_PDE, PS
reserved "bit 62 of a directory entry", PAE_PDE + 4, 0x40000000
reserved "bit 52 of a table entry", PAE_PTE + 4, 0x100000
reserved "bit 7 of a table entry is not reserved", PAE_PTE, PS
reserved "a no-execute page can be read", PAE_PTE + 4, NX

pae "an absent entry has no reserved bits"
    mov dword [PAE_PTE], -2
    mov dword [PAE_PTE + 4], -1
try mov [WINDOW], eax

pae "a reserved bit comes before rights"
    mov dword [PAE_PTE], FRAME | P
    mov dword [PAE_PTE + 4], 0x40000000
    user
try mov [WINDOW], eax

pae "an absent pointer"
try mov eax, [0x80000000]

pae "pointers get no accessed bit"
try mov [WINDOW], eax
    show [POINTERS + 8]

pae "pointers are cached"
    mov dword [POINTERS + 8], 0
    invlpg [WINDOW]
try mov eax, [WINDOW]

%macro reloads 2+
pae %1
    mov dword [POINTERS + 8], 0
    %2
try mov eax, [WINDOW]
%endmacro

reloads "CR3 loads them again", load cr3, POINTERS
reloads "so does a change of CR4.PGE", set_bits cr4, CR4_PGE
reloads "so does a change of CR4.PSE", set_bits cr4, CR4_PSE
reloads "a change of CR4.TSD does not", set_bits cr4, CR4_TSD

pae "the pointer table is aligned to 32 bytes"
    mov dword [POINTERS + 32], LOW_DIRECTORY | P
    load cr3, POINTERS + 32 + 0x18
try mov eax, [WINDOW]
    show cr3

%macro bad_pointer 3
pae %1
    mov dword [POINTERS + %2], %3
    or dword [POINTERS + 24], P
reload_cr3
%endmacro

bad_pointer "a writable bit in a pointer", 24, W
bad_pointer "an accessed bit in a pointer", 24, 0x20
bad_pointer "a no-execute bit in a pointer", 28, NX
bad_pointer "cache and free bits in a pointer", 24, 0xE18

pae "an absent pointer may hold anything"
    mov dword [POINTERS + 24], -2
reload_cr3

pae "a refused CR3 changes nothing"
    mov dword [POINTERS + 32], P | W
    mov eax, POINTERS + 32
try mov cr3, eax
    show cr3, [WINDOW]

probe "a bad pointer keeps paging off"
    build_pae
    or dword [POINTERS], U
    mov eax, CR0_PG | CR0_ET | CR0_PE
try mov cr0, eax
    show cr0

probe "a bad pointer keeps PAE off"
    mov eax, CR4_PAE
try mov cr4, eax
    show cr4

pae "no-execute in a directory entry", EFER_NXE
    mov dword [PAE_PDE + 4], NX
try_fetch WINDOW

pae "no-execute after a read has filled the TLB", EFER_NXE
    mov dword [PAE_PTE + 4], NX
    user
    inc dword [WINDOW]
try_fetch WINDOW

pae "an instruction that runs into a no-execute page", EFER_NXE
    mov dword [PAE_PTE + 12], NX
    mov byte [FRAME_EDGE - 1], 0xB8
try_fetch EDGE - 1

pae "code that has run becomes no-execute", EFER_NXE
    mov byte [FRAME], 0xC3
    call WINDOW
    mov dword [PAE_PTE + 4], NX
    invlpg [WINDOW]
try_fetch WINDOW

pae "a fetch from an absent page says so under NXE", EFER_NXE
try_fetch WINDOW + 8192

pae "but not without it"
try_fetch WINDOW + 8192

probe "nor in 32-bit paging"
    set_msr MSR_EFER, EFER_NXE
try_fetch WINDOW + 8192

probe "CR3 keeps its cache bits"
    load cr3, DIRECTORY | 0x18
try mov eax, [WINDOW]
    show cr3

probe "bit 12 of a 4 MiB entry is not part of the address"
    set_bits cr4, CR4_PSE
    mov dword [PDE], 0x1000 | P | W | PS
try mov dword [WINDOW + FRAME], 5
    show [FRAME]

probe "a directory that maps itself"
    mov dword [DIRECTORY + 1023 * 4], DIRECTORY | P | W
try mov dword [0xFFC00000 + (WINDOW >> 12) * 4], 0
    show [TABLE], [DIRECTORY + 1023 * 4], [PDE]

probe "a walk that fails sets no accessed bit"
    first_page_absent
try mov eax, [WINDOW]
    show [PDE]

probe "a write across pages that fails at the second"
    second_page_absent
try mov [EDGE - 1], eax
    show [TABLE]

probe "a page table is written through its own mapping"
    mov dword [TABLE], TABLE | P | W
try or dword [WINDOW], 0x200
    show [TABLE]

probe "a fetch sets the accessed bit"
    mov byte [FRAME], 0xC3
try call WINDOW
    show [TABLE]

probe "an access across pages marks both"
try mov [EDGE - 1], ax
    show [TABLE], [TABLE + 4]

probe "an access across pages that are not neighbours"
    mov dword [TABLE], FRAME_EDGE | P | W
    mov dword [TABLE + 4], FRAME | P | W
    mov dword [EDGE - 1], 0x44332211
try mov ebx, [EDGE - 2]
    show [FRAME_EDGE + 4092], [FRAME], [saved.ebx]

probe "when both pages are absent, the first faults"
    first_page_absent
    second_page_absent
try mov eax, [EDGE - 1]

probe "a kernel's translation gives ring 3 nothing"
    restrict TABLE, U
    inc dword [WINDOW]
    user
try mov eax, [WINDOW]

probe "nor does a kernel's write to a read-only page"
    restrict TABLE, W
    inc dword [WINDOW]
    user
try mov [WINDOW], eax

probe "nor does a kernel's fetch"
    restrict TABLE, U
    mov byte [FRAME], 0xC3
    call WINDOW
    user
try_fetch WINDOW

probe "ring 2 is a supervisor"
    restrict TABLE, U | W
    ring 2
try mov [WINDOW], eax

probe "setting WP takes effect at once"
    restrict TABLE, W
    mov [WINDOW], eax
    set_bits cr0, CR0_WP
try mov [WINDOW], eax

probe "an absent page is not cached"
    idt_gate 14, PRESENT | INTERRUPT_GATE32, CODE, .map
    first_page_absent
    mov eax, [WINDOW]
.map:
    or dword [TABLE], P
    idt_gate 14, PRESENT | INTERRUPT_GATE32, CODE, stubs + 14 * STUB_SIZE
try mov eax, [WINDOW]

; The first page is read, and then mapped to the second frame. The line shows 2 once the processor has noticed.
%macro remapped 4+                  ; name, CR4, bits of the entry, instruction
probe %1
    mov dword [FRAME], 1
    mov dword [FRAME_EDGE], 2
    load cr4, %2
    or dword [TABLE], %3
    mov eax, [WINDOW]
    add dword [TABLE], 4096
    %4
try mov ebx, [WINDOW]
    show [saved.ebx]
%endmacro

%macro paging_off_and_on 0
    clear_bits cr0, CR0_PG
    set_bits cr0, CR0_PG
%endmacro

remapped "a translation stays until it is flushed", 0, 0, nop
remapped "CR3 flushes", 0, 0, load cr3, DIRECTORY
remapped "invlpg takes any address in the page", 0, 0, invlpg [WINDOW + 4095]
remapped "a global page survives CR3", CR4_PGE, G, load cr3, DIRECTORY
remapped "but not without CR4.PGE", 0, G, load cr3, DIRECTORY
remapped "invlpg flushes a global page", CR4_PGE, G, invlpg [WINDOW]
remapped "so does clearing CR4.PGE", CR4_PGE, G, load cr4, 0
remapped "so does turning paging off", CR4_PGE, G, paging_off_and_on

probe "invlpg adds the segment's base"
    describe S1, WINDOW, 0xFF, DATA0
    load fs, S1
    mov eax, [WINDOW]
    mov dword [TABLE], 0
    invlpg [fs:0]
try mov eax, [WINDOW]

probe "invlpg drops the whole of a large page"
    set_bits cr4, CR4_PSE
    mov dword [PDE], P | PS
    mov eax, [WINDOW + FRAME]
    mov dword [PDE], 0
    invlpg [WINDOW]
try mov eax, [WINDOW + FRAME]

probe "the dirty bit is set again after a flush"
    mov [WINDOW], eax
    and dword [TABLE], ~0x60
    invlpg [WINDOW]
    mov eax, [WINDOW]
    mov ebx, [TABLE]
try mov [WINDOW], eax
    show [saved.ebx], [TABLE]

probe "the running page is unmapped"
    mov dword [FRAME], 0x90D8220F   ; mov cr3, eax
    mov byte [FRAME + 8], 0xC3
    call WINDOW + 8
    mov dword [TABLE], 0
    mov eax, DIRECTORY
    mov dword [mark], WINDOW
    jmp WINDOW
outcome

probe "an instruction that ends with its page needs no next one"
    second_page_absent
    mov byte [FRAME_EDGE - 1], 0xC3
try call EDGE - 1

probe "a fetch fault comes before #UD"
    second_page_absent
    mov byte [FRAME_EDGE - 1], 0x0F
try_fetch EDGE - 1

probe "the next instruction is rewritten"
    mov byte [.patched + 1], 2
.patched:
    mov bl, 1
outcome
    show [saved.ebx]

probe "code is rewritten through another mapping"
    mov dword [FRAME], 0xC301B3     ; mov bl, 1 and ret
    call FRAME
    mov byte [WINDOW + 1], 2
try call FRAME
    show [saved.ebx]

probe "code is rewritten by a string instruction"
    mov dword [FRAME + 64], 0xC301B3
    call FRAME + 64
    mov edi, FRAME
    mov eax, 0xC302B3
    mov ecx, 32
    rep stosd
try call FRAME + 64
    show [saved.ebx]

probe "the second page of an instruction is rewritten"
    mov dword [FRAME_EDGE - 1], 0xC301B3
    call EDGE - 1
    mov byte [FRAME_EDGE], 2
try call EDGE - 1
    show [saved.ebx]

probe "one frame runs at two addresses"
    mov dword [FRAME], 0xE8         ; call to the next instruction, pop ebx and ret
    mov dword [FRAME + 4], 0xC35B00
    call FRAME
    mov ecx, ebx
try call WINDOW
    show [saved.ecx], [saved.ebx]

probe "the global bit of a directory entry means nothing"
    set_bits cr4, CR4_PGE
    or dword [PDE], G
    mov eax, [WINDOW]
    first_page_absent
try mov eax, [WINDOW]

probe "a global 4 MiB page survives CR3"
    set_bits cr4, CR4_PGE | CR4_PSE
    mov dword [PDE], P | PS | G
    mov eax, [WINDOW]
    restrict PDE, P
try mov eax, [WINDOW]

probe "setting CR4.PSE flushes"
    or dword [PDE], PS
    mov eax, [WINDOW]
    set_bits cr4, CR4_PSE
try mov eax, [WINDOW]

probe "clearing WP takes effect at once"
    restrict TABLE, W
    set_bits cr0, CR0_WP
    mov eax, [WINDOW]
    clear_bits cr0, CR0_WP
try mov [WINDOW], eax

probe "an access wraps at the top of the linear addresses"
    mov dword [DIRECTORY + 4092], TABLE | P
    mov dword [TABLE + 4092], FRAME | P
    restrict PTE(0), P
    describe S1, 0xFFFFFFF0, 0xFF, DATA0
    load fs, S1
try mov eax, [fs:0xE]

probe "a page where no memory answers reads as ones"
    mov dword [TABLE], 0x80000000 | P | W
    mov [WINDOW], eax
try mov ebx, [WINDOW]
    show [saved.ebx]

probe "and holds no instruction"
    mov dword [TABLE], 0x80000000 | P
    try_fetch WINDOW

probe "a descriptor across pages"
    mov esi, gdt
    mov edi, EDGE - S1 - 4
    mov ecx, GDT_SIZE
    rep movsb
    load_table lgdt, EDGE - S1 - 4, GDT_SIZE - 1
    second_page_absent
    mov ax, S1
try mov fs, ax

probe "lar faults on an absent LDT"
    restrict PTE(TABLES_END), P
    describe LOCAL, TABLES_END, 0xFF, PRESENT | LDT, 0
    load_ldt
    mov ax, IN_LDT
try lar ebx, ax

probe "another fault leaves CR2"
    load cr2, 0x1234
try mov [cs:WINDOW], eax
    show cr2

pae "clearing NXE makes bit 63 reserved", EFER_NXE
    mov dword [PAE_PTE + 4], NX
    mov eax, [WINDOW]
    set_msr MSR_EFER, 0
    invlpg [WINDOW]
try mov eax, [WINDOW]

pae "a change of CR0.CD loads the pointers"
    mov dword [POINTERS + 8], 0
    set_bits cr0, CR0_CD
try mov eax, [WINDOW]

pae "invlpg does not"
    mov dword [POINTERS + 8], 0
    invlpg [WINDOW]
try mov eax, [WINDOW]

    jmp power_off
