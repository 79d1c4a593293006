/* Runs safe_header.c on lines of text. test_safe_header.py has the same in MicroPython. */
#include <stdio.h>
#include <stdlib.h>

#include "safe_header.h"
#include "shapgen_rates.h"

void safe_header_ask(unsigned sensor, uint16_t block, uint32_t bits)
{
    printf("ask %u %u %lu;", block, sensor, (unsigned long)bits);
}

void safe_header_settle(uint16_t block, const uint8_t *decodable)
{
    printf("settle %u", block);
    for (unsigned sensor = 0; sensor < SHAPGEN_SENSOR_COUNT; sensor++) {
        if (decodable[sensor / 8u] >> sensor % 8u & 1) {
            printf(" %u", sensor);
        }
    }
    printf(";");
}

int main(int count, char **arguments)
{
    static safe_header_t header;
    shapgen_table_t table;
    int status = shapgen_table_open(&table, shapgen_image, SHAPGEN_IMAGE_SIZE);
    char line[64];

    status |= safe_header_start(&header, &table, 100, (uint16_t)atoi(arguments[count - 1]));
    while (status == 0 && puts("") >= 0 && fflush(stdout) == 0) {
        unsigned sensor, block, bits;

        while (fgets(line, sizeof line, stdin) && sscanf(line, "%u %u %u", &sensor, &block, &bits) == 3) {
            safe_header_heard(&header, sensor, (uint16_t)block, bits);
        }
        if (feof(stdin)) {
            break;
        }
        status = safe_header_end_block(&header);
    }
    return status;
}
