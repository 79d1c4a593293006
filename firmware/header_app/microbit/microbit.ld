/* The nRF51822 of a micro:bit v1. The last 16 KiB of flash are the table's: the program never
 * holds one, so either can be replaced alone. In the topology, table_address = 0x3C000. */
MEMORY
{
    PROGRAM (rx) : ORIGIN = 0x00000000, LENGTH = 240K
    TABLE (r)    : ORIGIN = 0x0003C000, LENGTH = 16K
    RAM (rw)     : ORIGIN = 0x20000000, LENGTH = 16K
}

ENTRY(reset)
table_start = ORIGIN(TABLE);
table_end = ORIGIN(TABLE) + LENGTH(TABLE);

SECTIONS
{
    .text : {
        LONG(ORIGIN(RAM) + LENGTH(RAM)) /* The first stack pointer. */
        KEEP(*(.vectors))
        *(.text* .rodata*)
    } > PROGRAM
    .data : { *(.data*) } > RAM
    .bss (NOLOAD) : { zeroed_start = .; *(.bss* COMMON) zeroed_end = .; } > RAM
    /DISCARD/ : { *(.ARM.exidx*) }
}

ASSERT(SIZEOF(.data) == 0, "reset() copies no initialised variables")
