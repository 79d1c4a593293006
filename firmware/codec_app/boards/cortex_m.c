/* Start-up for any Cortex-M, and a ring that takes the UART's bytes while the program works. */
#include <string.h>

#include "board.h"
#include "uart.h"

#define ENABLE_INTERRUPTS REGISTER(0xE000E100u)
#define DISABLE_INTERRUPTS REGISTER(0xE000E180u)
#define RAISE_INTERRUPTS REGISTER(0xE000E200u)
#define RESET_CONTROL REGISTER(0xE000ED0Cu)
#define REQUEST_RESET 0x05FA0004u
#define RING_SIZE 512u /* A power of two, so that the counts may wrap. */

extern uint8_t data_image[], data_start[], data_end[], zeroed_start[], zeroed_end[];

int main(void);
void reset(void);

static uint32_t uart_interrupt;
static volatile uint8_t ring[RING_SIZE];
static volatile uint32_t put_count, taken_count;

static void on_uart(void)
{
    while (put_count - taken_count < RING_SIZE) {
        int byte = uart_take();
        if (byte < 0) {
            return;
        }
        ring[put_count % RING_SIZE] = (uint8_t)byte;
        put_count++;
    }
    /* The ring is full. This runs again once board_read has made room. */
    DISABLE_INTERRUPTS = uart_interrupt;
    RAISE_INTERRUPTS = uart_interrupt;
}

uint8_t board_read(void)
{
    uint8_t byte;

    /* Masked, so that no byte can come between the test and the sleep. One still ends the sleep. */
    __asm__ volatile("cpsid i" ::: "memory");
    while (put_count == taken_count) {
        __asm__ volatile("wfi\n cpsie i\n isb\n cpsid i" ::: "memory");
    }
    __asm__ volatile("cpsie i" ::: "memory");
    byte = ring[taken_count % RING_SIZE];
    taken_count++;
    ENABLE_INTERRUPTS = uart_interrupt;
    return byte;
}

static void restart(void)
{
    RESET_CONTROL = REQUEST_RESET;
    for (;;) {
    }
}

void reset(void)
{
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(zeroed_start, 0, (uintptr_t)zeroed_end - (uintptr_t)zeroed_start);
    uart_interrupt = UINT32_C(1) << uart_start();
    ENABLE_INTERRUPTS = uart_interrupt;
    (void)main();
    restart();
}

/* Reset, the non-maskable interrupt and a hard fault; then interrupts 0 to 2. */
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    reset, restart, restart, [15] = on_uart, on_uart, on_uart};
