ENTRY(start)
SECTIONS {
    . = 0x100000;
    .boot : { *(.boot) }
    . += BASE;
    .text ALIGN(4096) : AT(ADDR(.text) - BASE) { *(.text*) *(.rodata*) }
    .data ALIGN(4096) : AT(ADDR(.data) - BASE) { *(.data*) }
    .bss ALIGN(4096) : AT(ADDR(.bss) - BASE) { *(.bss) *(.bss.*) *(COMMON) *(.stack) }
}
