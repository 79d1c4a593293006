/* A board's script sets flash_size and ram_size. The flash past the program is for a header's table
 * and codec, so that either can be replaced alone. In the topology, table_address = 0x3C000. */
MEMORY
{
    PROGRAM (rx) : ORIGIN = 0, LENGTH = 0x3C000
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = ram_size
}

ENTRY(reset)
images_start = LENGTH(PROGRAM);
images_end = flash_size;
stack_top = ORIGIN(RAM) + LENGTH(RAM);

SECTIONS
{
    .text : { LONG(stack_top) KEEP(*(.vectors)) *(.text* .rodata*) } > PROGRAM
    .data : { data_start = .; *(.data*) data_end = .; } > RAM AT > PROGRAM
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : { zeroed_start = .; *(.bss* COMMON) zeroed_end = .; } > RAM
    /DISCARD/ : { *(.ARM.exidx*) }
}

ASSERT(zeroed_end + 2K <= stack_top, "Too little RAM is left for the stack: lower header_ram.")
