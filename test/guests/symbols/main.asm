; Every construct that moves bytes away from their lines. "push 0x7A7Annnn" names its own place: see marks.inc.
%include "parts/marks.inc"
BASE equ 7C00h
HIGH equ 3 << 30
org BASE

struc point
    .x: resd 1
    .y  resw 20
endstruc

start:
    push dword MARK + __?LINE?__
.again:
    twice MARK + __?LINE?__
    hidden MARK + __?LINE?__
%include "parts/outer.inc"
%if 0
%include "missing.inc"
section never
bits 32
%endif
%rep 2
    push dword MARK + __?LINE?__
%rep 2
    twice MARK + __?LINE?__
%endrep
%endrep
%rep 0
    nop
%endrep
%rep 5
    push dword MARK + __?LINE?__
%exitrep
%endrep
    mov ax, \
        5
    routine still_16
    push dword MARK + __?LINE?__
    times 3 nop
    align 16
text db "a string that is long enough to wrap in the listing", 0
table: times 3 dd start, text
blob: incbin "parts/inner.inc"
TEXT_SIZE equ table - text

absolute 0x500
scratch: resd 1

section high follows=.text vstart=(HIGH + 0x1000) align=32
bits 32
upper:
    push dword MARK + __?LINE?__
    with_string "hello"
    push dword MARK + __?LINE?__
origin: istruc point
    at point.x, dd 1
iend

section .bss
buffer: resb 100
    alignb 16
counter: resd 1

section fixed start=0x9000
placed:
    push dword MARK + __?LINE?__

section .text
resumed:
    push dword MARK + __?LINE?__
