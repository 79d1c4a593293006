/* Runs the generated C on a simulated ATmega1284P, with the live sets in program memory.
 *
 * It prints the host harness's words in hexadecimal, then the most cycles and stack of any call.
 */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>

#include "facts.h"

#define STACK_WATCHED 512u
#define PAINT 0xC5u

/* The emulator writes live_sets.inc. */
static const uint8_t live_sets[] PROGMEM = {
#include "live_sets.inc"
};

static volatile uint16_t timer_overflows;
static uint8_t words_on_line;

ISR(TIMER1_OVF_vect)
{
    timer_overflows++;
}

/* The simulator prints whole lines, and no long ones. */
static void end_line(void)
{
    UDR0 = '\n';
    words_on_line = 0;
}

/* The simulator takes a byte at once, so there is no waiting for the transmitter. */
static void put_word(uint32_t word)
{
    char digits[8];
    uint8_t count = 0;

    do {
        digits[count++] = "0123456789abcdef"[word & 15u];
        word >>= 4;
    } while (word != 0u);
    while (count != 0u) {
        UDR0 = (uint8_t)digits[--count];
    }
    UDR0 = '|';
    if (++words_on_line == 16u) {
        end_line();
    }
}

static uint32_t timed_call(const uint8_t *live, uint32_t *rates, int *status)
{
    uint16_t cycles;

    timer_overflows = 0;
    TCNT1 = 0;
    TIFR1 = _BV(TOV1);
    sei();
    *status = TABLE(assign)(live, rates);
    cli();
    cycles = TCNT1;
    if ((TIFR1 & _BV(TOV1)) != 0u && cycles < 0x8000u) {
        timer_overflows++;
    }
    return (uint32_t)timer_overflows << 16 | cycles;
}

/* A second call, with no interrupt to add to its stack. */
static uint16_t stack_of_call(const uint8_t *live, uint32_t *rates)
{
    volatile uint8_t *top = (volatile uint8_t *)SP;
    uint16_t used = STACK_WATCHED;

    for (uint16_t depth = 0; depth < STACK_WATCHED; depth++) {
        *(top - depth) = PAINT;
    }
    (void)TABLE(assign)(live, rates);
    while (used != 0u && *(top - used + 1) == PAINT) {
        used--;
    }
    return used;
}

int main(void)
{
    static uint8_t live[LIVE_BYTES];
    static uint32_t rates[SENSOR_COUNT];
    uint32_t facts[FACT_COUNT];
    uint32_t most_cycles = 0;
    uint16_t most_stack = 0;

    UCSR0B = _BV(TXEN0);
    TCCR1B = _BV(CS10);
    TIMSK1 = _BV(TOIE1);
    read_facts(facts);
    for (uint8_t fact = 0; fact < FACT_COUNT; fact++) {
        put_word(facts[fact]);
    }
    for (uint16_t at = 0; at < sizeof live_sets; at += LIVE_BYTES) {
        uint32_t cycles;
        int status;

        end_line(); /* If this call hangs, what came before it names the live set. */
        memcpy_P(live, live_sets + at, LIVE_BYTES);
        for (uint16_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
            rates[sensor] = UNWRITTEN;
        }
        cycles = timed_call(live, rates, &status);
        put_word((uint32_t)(int32_t)status);
        for (uint16_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
            put_word(rates[sensor]);
        }
        /* The first calls, and each slowest so far, take every path through the code. */
        if (cycles > most_cycles || at < 16u * LIVE_BYTES) {
            uint16_t stack = stack_of_call(live, rates);
            most_stack = stack > most_stack ? stack : most_stack;
            most_cycles = cycles > most_cycles ? cycles : most_cycles;
        }
    }
    put_word(most_cycles);
    put_word(most_stack);
    end_line();
    sleep_enable();
    sleep_cpu(); /* With interrupts off, this ends the simulation. */
    return 0;
}
