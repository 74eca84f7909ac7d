; What depends on the model. model.expected is written from the manual, for a processor with 32 physical address bits
; and without FPU, MMX, SSE, VME, PSE-36, SYSENTER or long mode.
%include "probe.inc"

%macro identify 2
probe %1
    mov eax, %2
try cpuid
%endmacro

identify "features: DE PSE TSC MSR PAE CX8 APIC PGE CMOV", 1
    show [saved.edx], [saved.ecx]
identify "extended features: NX", 0x80000001
    show [saved.edx], [saved.ecx]
identify "address widths", 0x80000008
    show [saved.eax]
identify "a leaf past the last is the last basic one", 0x40000000
    show [saved.edx]

probe "fninit and fnstsw find no coprocessor"
    mov dword [FRAME], 0x5A5A5A5A
    fninit
    fnstsw [FRAME]
try fnstcw [FRAME + 2]
    show [FRAME]

%macro lacks 2+
probe %1
try %2
%endmacro

lacks "MMX", emms
lacks "SSE", movaps xmm0, xmm1
lacks "SSE2", paddq xmm0, xmm1
lacks "fxsave", fxsave [FRAME]
lacks "mfence", mfence
lacks "sysenter", sysenter
lacks "syscall", syscall
lacks "popcnt", popcnt eax, ebx
lacks "xgetbv", xgetbv
lacks "rdtscp", rdtscp
lacks "rdrand", rdrand eax
lacks "AVX", vzeroupper

%macro cr4_lacks 2
probe %1
    mov eax, %2
try mov cr4, eax
%endmacro

cr4_lacks "CR4.VME", 1
cr4_lacks "CR4.PVI", 2
cr4_lacks "CR4.OSFXSR", 0x200
cr4_lacks "CR4.SMEP", 0x100000

probe "the virtual interrupt flags do not exist"
    pushes 0x180002, CODE, %$end
try iretd
    show [saved.eflags]

probe "EFER.SCE"
    mov ecx, MSR_EFER
    inc eax
try wrmsr

probe "the APIC's base"
    mov ecx, 0x1B
    rdmsr
    mov ebx, eax
    inc eax
try wrmsr
    show [saved.ebx]

probe "the address bits of PSE-36 are reserved"
    set_bits cr4, CR4_PSE
    mov dword [PDE], 0x2000 | P | PS
try mov eax, [WINDOW]

%macro pae_with 2                   ; the upper halves of the pointer to WINDOW's directory, and of its entry
    clear_bits cr0, CR0_PG
    mov dword [SPARE], SPARE + 0x1000 | P
    mov dword [SPARE + 8], SPARE + 0x2000 | P
    mov dword [SPARE + 12], %1
    mov dword [SPARE + 0x1000], P | W | PS
    mov dword [SPARE + 0x1008], 0x200000 | P | W | PS
    mov dword [SPARE + 0x2000], P | PS
    mov dword [SPARE + 0x2004], %2
    load cr3, SPARE
    set_bits cr4, CR4_PAE
    mov eax, CR0_PG | CR0_PE
%endmacro

probe "so is bit 32 of a PAE entry"
    pae_with 0, 1
    mov cr0, eax
try mov eax, [WINDOW]

probe "and of a pointer"
    pae_with 1, 0
try mov cr0, eax

probe "arpl that changes nothing writes nothing"
    restrict TABLE, W
    user
try arpl [WINDOW], ax

    jmp power_off
