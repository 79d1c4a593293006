/* The harness of the rates. It answers each request with little-endian 32-bit words:
 *
 *     'F'               the facts
 *     'A', a live set   the status of assign, then the rates
 *     'D', two sets     the same for a sink's assign_degraded
 *
 * The emulator writes under_test.h, which includes the generated header and maps TABLE(name) and
 * TABLE_MACRO(MACRO) to its prefix. It also defines a NAME to find, the BLOCK of some rate,
 * other images to open, and for a sink HAS_DEGRADED. It writes claims.h too, which calls the
 * helpers here.
 */
#include "harness.h"
#include "under_test.h"

#define SENSOR_COUNT TABLE_MACRO(SENSOR_COUNT)
#define LIVE_BYTES ((SENSOR_COUNT + 7) / 8)

/* Fills the rates before each call, so that one that is not written shows. */
#define UNWRITTEN UINT32_C(0x3EADBEEF)

#define OPENING(name) TABLE(table_open)(&other, name##_IMAGE, sizeof name##_IMAGE)
#define opened_id() (OPENING(SOUND), other.id)
#define opened_sensor_count() (OPENING(SOUND), other.sensor_count)
#define opened_fraction_bits() (OPENING(SOUND), other.fraction_bits)
#define finding(name) (OPENING(SOUND), TABLE(table_find)(&other, name))

static TABLE(table_t) other;

static int32_t first_rate(uint8_t live, size_t capacity)
{
    uint32_t rates[2];
    int status = (OPENING(SOUND), TABLE(table_assign)(&other, &live, rates, capacity));

    return status != 0 ? status : (int32_t)rates[0];
}

static int bits_of_too_long_a_block(void)
{
    uint32_t bits;

    return TABLE(block_bits)(UINT32_C(1) << 20, 0, UINT32_C(1) << 20, &bits);
}

#ifdef HARNESS_FILES
static int32_t id_from_open_file(const char *path)
{
    static uint8_t buffer[sizeof SOUND_IMAGE];
    int status = TABLE(table_open_file)(&other, path, buffer, sizeof buffer);

    return status != 0 ? status : (int32_t)other.id;
}
#endif

#ifdef HAS_DEGRADED
static uint32_t first_degraded_rate(void)
{
    const uint8_t both = 3;
    uint32_t rates[2] = {0};

    (void)OPENING(SOUND);
    (void)TABLE(table_assign_degraded)(&other, &both, &both, rates, 2);
    return rates[0];
}
#endif

#include "claims.h"

/* The sensor count, the fraction bits, whether the built-in image opens, its id, what the two
 * helpers give, and the first claim that is false. */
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
    harness_write_word(first_false_claim());
}

static void clear(uint32_t *rates)
{
    for (size_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
        rates[sensor] = UNWRITTEN;
    }
}

static void write_result(int status, const uint32_t *rates)
{
    harness_write_word((uint32_t)(int32_t)status);
    for (size_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
        harness_write_word(rates[sensor]);
    }
}

#ifdef HAS_DEGRADED
/* Some calls go through an opened table. */
static int assign_degraded(const uint8_t *live, uint32_t *rates)
{
    static uint8_t degraded[LIVE_BYTES];
    static unsigned calls;

    (void)harness_read(degraded, LIVE_BYTES);
    if (calls++ % 3u != 1u) {
        return TABLE(assign_degraded)(live, degraded, rates);
    }
    (void)TABLE(table_open)(&other, TABLE(image), TABLE_MACRO(IMAGE_SIZE));
    return TABLE(table_assign_degraded)(&other, live, degraded, rates, SENSOR_COUNT);
}
#else
#define assign_degraded(live, rates) 0
#endif

void harness_main(void)
{
    BUFFER(uint8_t, live, LIVE_BYTES);
    BUFFER(uint32_t, rates, SENSOR_COUNT);
    char request;
    int status;

    while (harness_read(&request, 1)) {
        if (request == 'F') {
            write_facts();
        } else if (harness_read(live, LIVE_BYTES)) {
            clear(rates);
            if (request == 'A') {
                MEASURE_REPEATABLE(status = TABLE(assign)(live, rates));
            } else {
                status = assign_degraded(live, rates);
            }
            write_result(status, rates);
        }
        harness_flush();
    }
}
