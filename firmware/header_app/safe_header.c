#include "safe_header.h"

#include <stdbool.h>
#include <string.h>

#define LAST_AGE (SAFE_HEADER_WINDOW - 1u)
#define LATE_AGE (LAST_AGE - 3u) /* From here on, no sensor is asked to count on another. */

static bool has(const uint8_t *set, unsigned sensor)
{
    return ((unsigned)set[sensor / 8u] >> sensor % 8u & 1u) != 0u;
}

static void flip(uint8_t *set, unsigned sensor)
{
    set[sensor / 8u] = (uint8_t)(set[sensor / 8u] ^ 1u << sensor % 8u);
}

static safe_header_block_t *block_of_age(safe_header_t *header, unsigned age)
{
    return &header->blocks[(header->newest + SAFE_HEADER_WINDOW - age) % SAFE_HEADER_WINDOW];
}

/* Sets `needed` to the bits with which these sensors can be decoded together. */
static int share_out(safe_header_t *header, const uint8_t *members)
{
    uint32_t *needed = header->needed;
    int status = shapgen_table_assign(header->table, members, needed, SAFE_HEADER_MOST_SENSORS);

    for (unsigned sensor = 0; status >= 0 && sensor < header->table->sensor_count; sensor++) {
        status = shapgen_block_bits(needed[sensor], header->table->fraction_bits,
                                    header->samples_per_block, &needed[sensor]);
        /* Rounding can put a share above what is enough in any company. */
        if (needed[sensor] > header->alone[sensor]) {
            needed[sensor] = header->alone[sensor];
        }
    }
    return status;
}

/* Drops the members that are short of bits, or only the dead ones of them. That raises the others'
 * shares, so it goes on until none drops. Returns how many are still short, or an error. */
static int drop_short(safe_header_t *header, const uint32_t *held, uint8_t *members, bool live_too)
{
    for (;;) {
        bool dropped = false;
        int still_short = 0;
        int status = share_out(header, members);

        if (status < 0) {
            return status;
        }
        for (unsigned sensor = 0; sensor < header->table->sensor_count; sensor++) {
            if (held[sensor] < header->needed[sensor]) {
                still_short++;
                if (live_too || header->life[sensor] == 0u) {
                    flip(members, sensor);
                    dropped = true;
                }
            }
        }
        if (!dropped) {
            return still_short;
        }
    }
}

static int review(safe_header_t *header, unsigned age)
{
    safe_header_block_t *block = block_of_age(header, age);
    uint16_t number = (uint16_t)(header->block - age);
    uint8_t members[SAFE_HEADER_SET_SIZE];
    int still_short;

    if (!block->is_open) {
        return SHAPGEN_OK;
    }
    memcpy(members, block->senders, sizeof members);
    still_short = drop_short(header, block->held, members, age == LAST_AGE);
    if (still_short == 0) {
        block->is_open = 0;
        safe_header_settle(number, members);
        return SHAPGEN_OK;
    }
    if (still_short > 0 && age >= LATE_AGE) {
        still_short = drop_short(header, block->held, members, true);
    }
    if (still_short < 0) {
        return still_short;
    }
    for (unsigned sensor = 0; sensor < header->table->sensor_count; sensor++) {
        bool goes_alone = age >= LATE_AGE && has(block->senders, sensor) && !has(members, sensor);
        uint32_t bits = goes_alone ? header->alone[sensor] : header->needed[sensor];

        if (header->life[sensor] != 0u && block->held[sensor] < bits) {
            safe_header_ask(sensor, number, bits);
        }
    }
    return SHAPGEN_OK;
}

static int open_block(safe_header_t *header)
{
    safe_header_block_t *block = block_of_age(header, 0);
    int status;

    memset(block, 0, sizeof *block);
    block->is_open = 1;
    for (unsigned sensor = 0; sensor < header->table->sensor_count; sensor++) {
        if (header->life[sensor] != 0u) {
            flip(block->senders, sensor);
        }
    }
    status = share_out(header, block->senders);
    for (unsigned sensor = 0; status >= 0 && sensor < header->table->sensor_count; sensor++) {
        if (has(block->senders, sensor)) {
            safe_header_ask(sensor, header->block, header->needed[sensor]);
        }
    }
    return status < 0 ? status : SHAPGEN_OK;
}

int safe_header_start(safe_header_t *header, const shapgen_table_t *table,
                      uint32_t samples_per_block, uint16_t block)
{
    memset(header, 0, sizeof *header);
    header->table = table;
    header->samples_per_block = samples_per_block;
    header->block = block;
    if (table->sensor_count > SAFE_HEADER_MOST_SENSORS) {
        return SHAPGEN_ERROR_ARGUMENT;
    }
    for (unsigned sensor = 0; sensor < table->sensor_count; sensor++) {
        uint8_t only[SAFE_HEADER_SET_SIZE] = {0};
        int status;

        flip(only, sensor);
        header->alone[sensor] = UINT32_MAX;
        status = share_out(header, only);
        if (status < 0) {
            return status;
        }
        header->alone[sensor] = header->needed[sensor];
        header->life[sensor] = SAFE_HEADER_PATIENCE;
    }
    return open_block(header);
}

void safe_header_heard(safe_header_t *header, unsigned sensor, uint16_t block, uint32_t bits)
{
    unsigned age = (uint16_t)(header->block - block);

    if (sensor >= header->table->sensor_count) {
        return;
    }
    header->life[sensor] = SAFE_HEADER_PATIENCE + 1u; /* This block time is not a silent one. */
    if (age <= LAST_AGE) {
        safe_header_block_t *sent = block_of_age(header, age);

        if (!has(sent->senders, sensor)) {
            flip(sent->senders, sensor);
        }
        if (bits > sent->held[sensor]) {
            sent->held[sensor] = bits;
        }
    }
}

int safe_header_end_block(safe_header_t *header)
{
    for (unsigned sensor = 0; sensor < header->table->sensor_count; sensor++) {
        if (header->life[sensor] != 0u) {
            header->life[sensor]--;
        }
    }
    for (unsigned age = SAFE_HEADER_WINDOW; age-- != 0u;) {
        int status = review(header, age);
        if (status < 0) {
            return status;
        }
    }
    header->block++;
    header->newest = (header->newest + 1u) % SAFE_HEADER_WINDOW;
    return open_block(header);
}
