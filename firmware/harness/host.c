/* Runs the generated C on the host: live sets from one file, results to another.
 *
 * The results are little-endian 32-bit words: the facts, then each call's status and rates.
 */
#include <stdio.h>

#include "facts.h"

static void put_words(FILE *file, const uint32_t *words, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        for (unsigned shift = 0; shift < 32u; shift += 8u) {
            (void)putc((int)((words[index] >> shift) & 0xFFu), file);
        }
    }
    (void)fflush(file); /* After a crash, the length of the file names the live set. */
}

int main(void)
{
    static uint8_t live[LIVE_BYTES];
    static uint32_t rates[SENSOR_COUNT];
    uint32_t facts[FACT_COUNT];
    FILE *live_sets = fopen("live.bin", "rb");
    FILE *results = fopen("results.bin", "wb");

    if (live_sets == NULL || results == NULL) {
        perror("harness");
        return 1;
    }
    read_facts(facts);
    put_words(results, facts, FACT_COUNT);
    while (fread(live, 1, sizeof live, live_sets) == sizeof live) {
        uint32_t status;
        for (size_t sensor = 0; sensor < SENSOR_COUNT; sensor++) {
            rates[sensor] = UNWRITTEN;
        }
        status = (uint32_t)TABLE(assign)(live, rates);
        put_words(results, &status, 1);
        put_words(results, rates, SENSOR_COUNT);
    }
    (void)fclose(live_sets);
    return fclose(results) != 0;
}
