ENTRY(reset)
SECTIONS {
    .text 0 : { KEEP(*(.vectors)) *(.text*) *(.rodata*) *(.ARM.exidx*) . = ALIGN(4); data_image = .; }
    .data 0x20000000 : AT(data_image) { data_start = .; *(.data*) . = ALIGN(4); data_end = .; }
    .bss : { *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; }
    watchdog_mark = 0x20020000;
    stack_top = 0x20020000;
}
