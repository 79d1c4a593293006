/* What cortex_m.c needs of a board's UART, besides board_write. */
#ifndef UART_H
#define UART_H

#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

/* Starts it at 115,200 baud, and returns the number of its receive interrupt, which is under 3. */
unsigned uart_start(void);

/* Clears that interrupt, and returns the next byte or else -1. */
int uart_take(void);

#endif
