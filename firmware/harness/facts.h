/* What every C harness first reports of the code under test.
 *
 * The emulator writes under_test.h, which includes the generated header and maps TABLE(name) and
 * TABLE_MACRO(MACRO) to its prefix. It also defines a NAME to find, and the BLOCK of some rate.
 */
#ifndef FACTS_H
#define FACTS_H

#include "under_test.h"

#define SENSOR_COUNT TABLE_MACRO(SENSOR_COUNT)
#define LIVE_BYTES ((SENSOR_COUNT + 7) / 8)
#define FACT_COUNT 6

/* Fills the rates before each call, so that one that is not written shows. */
#define UNWRITTEN UINT32_C(0x3EADBEEF)

/* The sensor count, the fraction bits, whether the built-in image opens, its id, and what the
 * two helpers give. */
static inline void read_facts(uint32_t *facts)
{
    TABLE(table_t) table;
    int status = TABLE(table_open)(&table, TABLE(image), TABLE_MACRO(IMAGE_SIZE));

    facts[0] = SENSOR_COUNT;
    facts[1] = TABLE_MACRO(FRACTION_BITS);
    facts[2] = (uint32_t)(int32_t)status;
    facts[3] = status == 0 ? table.id : 0u;
    facts[4] = (uint32_t)TABLE(table_find)(&table, NAME);
    if (TABLE(block_bits)(BLOCK, &facts[5]) != 0) {
        facts[5] = 0;
    }
}

#endif
