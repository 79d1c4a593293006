#include "header.h"

#include <string.h>

int header_start(header_t *header, const void *image, size_t size, uint32_t samples_per_block)
{
    int status;

    memset(header, 0, sizeof *header);
    header->samples_per_block = samples_per_block;
    status = shapgen_table_open(&header->table, image, size);
    if (status == SHAPGEN_OK && header->table.sensor_count > HEADER_MOST_SENSORS) {
        return SHAPGEN_ERROR_ARGUMENT;
    }
    return status;
}

/* Marks each sensor that speaks in this block. Strangers to the table are ignored. */
static void listen(header_t *header, uint8_t *heard)
{
    for (const char *name = radio_listen(); name != NULL; name = radio_listen()) {
        int32_t sensor = shapgen_table_find(&header->table, name);
        if (sensor >= 0 && sensor < HEADER_MOST_SENSORS && strlen(name) < HEADER_NAME_SIZE) {
            heard[sensor / 8] |= (uint8_t)(1u << (sensor % 8));
            strcpy(header->names[sensor], name);
        }
    }
}

int header_run_block(header_t *header)
{
    /* One silent block is death: counting on a sensor that may be gone would lose data. */
    uint8_t heard[sizeof header->live] = {0};
    bool lost_one = false;

    listen(header, heard);
    for (size_t byte = 0; byte < sizeof heard; byte++) {
        lost_one = lost_one || (header->live[byte] & ~heard[byte]) != 0;
    }
    /* A newcomer may not have the block that must be sent again, so it waits. */
    for (size_t byte = 0; lost_one && byte < sizeof heard; byte++) {
        heard[byte] &= header->live[byte];
    }
    if (memcmp(heard, header->live, sizeof heard) != 0) {
        int status =
            shapgen_table_assign(&header->table, heard, header->rates, HEADER_MOST_SENSORS);
        if (status < 0) {
            return status;
        }
        memcpy(header->live, heard, sizeof heard);
    }

    for (unsigned sensor = 0; sensor < HEADER_MOST_SENSORS; sensor++) {
        if ((heard[sensor / 8u] & (1u << (sensor % 8u))) != 0u) {
            uint32_t bits;
            int status = shapgen_block_bits(header->rates[sensor], header->table.fraction_bits,
                                            header->samples_per_block, &bits);
            if (status < 0) {
                return status;
            }
            radio_announce(header->names[sensor], bits, lost_one);
        }
    }
    return SHAPGEN_OK;
}
