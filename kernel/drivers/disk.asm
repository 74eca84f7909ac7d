; The first ATA disk, a page at a time. The processor moves each word itself (PIO), and sleeps while the
; drive works: the interrupt only wakes it, and the status register says what has happened.

ATA_DATA            equ 0x1F0
ATA_SECTOR_COUNT    equ 0x1F2
ATA_SECTOR_LOW      equ 0x1F3
ATA_SECTOR_MIDDLE   equ 0x1F4
ATA_SECTOR_HIGH     equ 0x1F5
ATA_DRIVE           equ 0x1F6
ATA_COMMAND         equ 0x1F7
ATA_STATUS          equ 0x1F7               ; reading it acknowledges the interrupt
ATA_CONTROL         equ 0x3F6
ATA_QUIET_STATUS    equ 0x3F6               ; reading this one does not

ATA_READ_MULTIPLE   equ 0xC4                ; these two interrupt once for each block, not for each sector
ATA_WRITE_MULTIPLE  equ 0xC5
ATA_SET_MULTIPLE    equ 0xC6                ; says how many sectors make a block
ATA_IDENTIFY        equ 0xEC

STATUS_ERROR        equ 1 << 0
STATUS_WANTS_DATA   equ 1 << 3              ; DRQ: a block is ready to cross, in either direction
STATUS_FAULT        equ 1 << 5
STATUS_BUSY         equ 1 << 7              ; while it is set, the other bits mean nothing
STATUS_OUTCOME      equ STATUS_BUSY | STATUS_FAULT | STATUS_WANTS_DATA | STATUS_ERROR

DRIVE_MASTER_LBA    equ 0xE0                ; the low four bits are the top of the sector number
ATA_INTERRUPTS_ON   equ 0
ATA_RESET           equ 1 << 2
IDENTITY_SECTORS    equ 60 * 2              ; where the answer to IDENTIFY has the disk's size

WORDS_PER_SECTOR    equ SECTOR_SIZE / 2
WORDS_PER_PAGE      equ PAGE_SIZE / 2
DISK_TIMEOUT_TICKS  equ 10 * TICKS_PER_SECOND
DISK_RESET_TICKS    equ 3                   ; at least 2 ms
DISK_QUICK_POLLS    equ 1000

section .text

; Finds the disk and learns its size.
set_up_disk:
    save eax, ecx, edx, edi
    write_port ATA_CONTROL, ATA_INTERRUPTS_ON
    write_port ATA_DRIVE, DRIVE_MASTER_LBA
    xor eax, eax
    mov cl, ATA_IDENTIFY
    call start_disk_command
    jc .missing
    mov edi, disk_identity
    mov ecx, WORDS_PER_SECTOR
    call receive_block
    jc .missing
    call set_block_size
    jc .too_old
    mov eax, [disk_identity + IDENTITY_SECTORS]
    mov [disk_sectors], eax
    restore eax, ecx, edx, edi
    ret
.missing:
    panic `the boot disk must be the first ATA drive, and none answers there\n`
.too_old:
    panic `the disk cannot move a page as one block\n`

; Makes a block as large as a page. Out: CF = the drive refused.
set_block_size:
    save eax, ecx
    xor eax, eax
    mov cl, ATA_SET_MULTIPLE
    call start_disk_command
    jc .done
    call wait_for_disk
    neg al                                  ; sets CF unless the drive is idle and content
.done:
    restore eax, ecx
    ret

; In: EAX = the first sector, EDI = where the page goes. Out: CF = the disk failed.
read_disk_page:
    save ecx, edi
    inc dword [pages_read]
    mov cl, ATA_READ_MULTIPLE
    call start_disk_command
    jc .failed
    mov ecx, WORDS_PER_PAGE
    call receive_block
    jc .failed
    restore ecx, edi
    ret
.failed:
    restore ecx, edi
    jmp recover_disk

; In: EAX = the first sector, ESI = the page. Out: CF = the disk failed.
; Swap need not outlive the power, so the drive's cache is never flushed.
write_disk_page:
    save eax, ecx, edx, esi
    inc dword [pages_written]
    mov cl, ATA_WRITE_MULTIPLE
    call start_disk_command
    jc .failed
    call poll_disk                          ; no interrupt asks for the data
    cmp al, STATUS_WANTS_DATA
    jne .failed
    mov dx, ATA_DATA
    mov ecx, WORDS_PER_PAGE
    rep outsw
    call wait_for_disk
    test al, al                             ; the drive should be idle and content
    jnz .failed
    restore eax, ecx, edx, esi
    ret
.failed:
    restore eax, ecx, edx, esi
    jmp recover_disk

; Starts a command on a page's worth of sectors.
; In: CL = the command, EAX = the first sector. Out: CF = the drive never became free.
start_disk_command:
    save eax, ebx, edx
    mov ebx, eax
    call poll_disk
    test al, STATUS_BUSY | STATUS_WANTS_DATA
    stc
    jnz .done
    write_port ATA_SECTOR_COUNT, SECTORS_PER_PAGE
    write_port ATA_SECTOR_LOW, bl
    write_port ATA_SECTOR_MIDDLE, bh
    shr ebx, 16
    write_port ATA_SECTOR_HIGH, bl
    or bh, DRIVE_MASTER_LBA
    write_port ATA_DRIVE, bh
    write_port ATA_COMMAND, cl
    clc
.done:
    restore eax, ebx, edx
    ret

; Waits for a block and takes it. In: EDI = where it goes, ECX = its words. Out: EDI = just past it, CF = none came.
receive_block:
    save eax, ecx, edx
    call wait_for_disk
    cmp al, STATUS_WANTS_DATA
    stc
    jne .done
    mov dx, ATA_DATA
    rep insw
    clc
.done:
    restore eax, ecx, edx
    ret

; Waits for a step that raises no interrupt, and is nearly always short. Out: as wait_for_disk.
poll_disk:
    save ecx, edx
    mov dx, ATA_QUIET_STATUS
    times 4 in al, dx                       ; a drive may take 400 ns to admit that it is busy
    mov ecx, DISK_QUICK_POLLS
.poll:
    in al, dx
    test al, STATUS_BUSY
    loopnz .poll
    restore ecx, edx
    jnz wait_for_disk                       ; not short after all: look again at each tick
    and al, STATUS_OUTCOME
    ret

; Sleeps until the drive is not busy. Out: AL = its STATUS_OUTCOME bits, with STATUS_BUSY after a time-out.
wait_for_disk:
    save ecx, edx
    mov ecx, [ticks]
    add ecx, DISK_TIMEOUT_TICKS
.sleep:
    call wait_for_interrupt
    read_port ATA_STATUS
    test al, STATUS_BUSY
    jz .done
    cmp [ticks], ecx
    js .sleep
.done:
    and al, STATUS_OUTCOME
    restore ecx, edx
    ret

; Resets the drive, since a failed command may have stopped half way. Out: CF set, for the caller's caller.
recover_disk:
    save eax, edx
    write_port ATA_CONTROL, ATA_RESET
    mov eax, DISK_RESET_TICKS
    call wait_for_ticks
    write_port ATA_CONTROL, ATA_INTERRUPTS_ON
    mov eax, DISK_RESET_TICKS
    call wait_for_ticks
    call set_block_size                     ; a reset may make the drive forget it
    restore eax, edx
    stc
    ret

; IRQ 14 came through both controllers, and each wants to hear that it is over.
handle_disk_interrupt:
    mov al, END_OF_INTERRUPT
    out SLAVE_COMMAND, al
    out MASTER_COMMAND, al
    ret

section .bss
    alignb 4
disk_sectors:       resd 1
pages_read:         resd 1
pages_written:      resd 1
disk_identity:      resb SECTOR_SIZE
