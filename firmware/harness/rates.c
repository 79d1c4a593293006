/* The harness of the rates. It answers each request with little-endian 32-bit words:
 *
 *     'F'               the facts
 *     'A', a live set   the status of assign, then the rates
 *
 * The emulator writes under_test.h, which includes the generated header and maps TABLE(name) and
 * TABLE_MACRO(MACRO) to its prefix. It also defines a NAME to find, and the BLOCK of some rate.
 */
#include "harness.h"
#include "under_test.h"

#define SENSOR_COUNT TABLE_MACRO(SENSOR_COUNT)
#define LIVE_BYTES ((SENSOR_COUNT + 7) / 8)

/* Fills the rates before each call, so that one that is not written shows. */
#define UNWRITTEN UINT32_C(0x3EADBEEF)

/* The sensor count, the fraction bits, whether the built-in image opens, its id, and what the
 * two helpers give. */
static void write_facts(void)
{
    TABLE(table_t) table;
    int status = TABLE(table_open)(&table, TABLE(image), TABLE_MACRO(IMAGE_SIZE));
    uint32_t bits;

    harness_write_word(SENSOR_COUNT);
    harness_write_word(TABLE_MACRO(FRACTION_BITS));
    harness_write_word((uint32_t)(int32_t)status);
    harness_write_word(status == 0 ? table.id : 0u);
    harness_write_word((uint32_t)(int32_t)TABLE(table_find)(&table, NAME));
    harness_write_word(TABLE(block_bits)(BLOCK, &bits) == 0 ? bits : 0u);
}

static void write_rates(const uint8_t *live, uint32_t *rates)
{
    int status;

    for (size_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
        rates[sensor] = UNWRITTEN;
    }
    MEASURE_REPEATABLE(status = TABLE(assign)(live, rates));
    harness_write_word((uint32_t)(int32_t)status);
    for (size_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
        harness_write_word(rates[sensor]);
    }
}

void harness_main(void)
{
    BUFFER(uint8_t, live, LIVE_BYTES);
    BUFFER(uint32_t, rates, SENSOR_COUNT);
    char request;

    while (harness_read(&request, 1)) {
        if (request == 'F') {
            write_facts();
        } else if (harness_read(live, LIVE_BYTES)) {
            write_rates(live, rates);
        }
        harness_flush();
    }
}
