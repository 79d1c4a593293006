/* What the serial programs need of a board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

/* The flash that holds a header's table and codec. */
extern const uint8_t images_start[], images_end[];

/* Sleeps until the serial line has a byte, and returns it. */
uint8_t board_read(void);

void board_write(uint8_t byte);

#endif
