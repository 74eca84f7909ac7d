; A mark is 0x7A7A0000 plus the line that it is written on, plus 0x1000 in outer.inc and 0x2000 in inner.inc.
MARK equ 0x7A7A0000

%macro once 1
%%here: push dword %1
%endmacro

%macro twice 1
%rep 2
    once %1
%endrep
%endmacro

%macro hidden 1.nolist
    push dword %1
%endmacro

%macro routine 1
%1: nop
%endmacro

%macro with_string 1
[section .data]
%%text: db %1, 0
__?SECT?__
    push %%text
%endmacro
