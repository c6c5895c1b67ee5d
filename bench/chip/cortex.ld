/* flash_start comes from the command line. */
ENTRY(reset)
SECTIONS {
    .text flash_start : { KEEP(*(.vectors)) *(.text*) *(.rodata*) *(.ARM.exidx*) . = ALIGN(4); data_image = .; }
    .data 0x20000000 : AT(data_image) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; }
    /* Its address is given, as an empty .data would otherwise leave it in flash. */
    .bss data_end : { *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; }
    stack_top = 0x20020000;
}
