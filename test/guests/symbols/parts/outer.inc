    push dword MARK + 0x1000 + __?LINE?__
%include "parts/inner.inc"
    twice MARK + 0x1000 + __?LINE?__
