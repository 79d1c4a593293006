/* The first UART of an Arm MPS2 board with the AN386 image, a Cortex-M4 at 25 MHz. */
#include "board.h"
#include "uart.h"

#define UART(offset) REGISTER(0x40004000u + (offset))

enum { DATA = 0x00, STATE = 0x04, CONTROL = 0x08, INTERRUPT_CLEAR = 0x0C, DIVIDER = 0x10 };
enum { TX = 1, RX = 2, RX_INTERRUPT = 8 }; /* In CONTROL they enable; in STATE a buffer is full. */

unsigned uart_start(void)
{
    UART(DIVIDER) = 25000000u / 115200u;
    UART(CONTROL) = TX | RX | RX_INTERRUPT;
    return 0;
}

int uart_take(void)
{
    UART(INTERRUPT_CLEAR) = RX;
    return (UART(STATE) & RX) != 0u ? (uint8_t)UART(DATA) : -1;
}

void board_write(uint8_t byte)
{
    while ((UART(STATE) & TX) != 0u) {
    }
    UART(DATA) = byte;
}
