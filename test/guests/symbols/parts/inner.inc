; Included twice over: as source and as bytes.
    twice MARK + 0x2000 + __?LINE?__
