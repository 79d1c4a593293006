/* A cluster header for your own Slepian-Wolf code, on a radio that loses packets.
 *
 * It never assumes that a sensor heard it. It counts the bits that have come for each block, asks
 * for what is short in every block time, and calls a block decodable only once the counts suffice.
 * Build safe_header.c with shapgen_table.c from any header's c/ folder, and supply the two
 * functions at the end. Sensors go by their indexes, which shapgen_table_find gives for a name.
 * It is no sink, as it cannot tell that a cluster has lost a sensor. A sink calls
 * shapgen_assign_degraded.
 *
 * Packets must name their block, and sensors must keep their last 10. By default a sensor is dead
 * after 4 silent blocks. A block that is 6 old is asked for in enough bits to decode each sensor
 * alone, and one that is 9 old is settled.
 */
#ifndef SAFE_HEADER_H
#define SAFE_HEADER_H

#include "shapgen_table.h"

#ifndef SAFE_HEADER_MOST_SENSORS
#define SAFE_HEADER_MOST_SENSORS 64u
#endif
#ifndef SAFE_HEADER_PATIENCE
#define SAFE_HEADER_PATIENCE 4u /* Silent block times, after which a sensor is taken for dead. */
#endif

/* The block times for which a block can stay open, and so the blocks that a sensor must keep. */
#define SAFE_HEADER_WINDOW (SAFE_HEADER_PATIENCE + 6u)
#define SAFE_HEADER_SET_SIZE ((SAFE_HEADER_MOST_SENSORS + 7u) / 8u)

typedef struct {
    uint8_t is_open;
    uint8_t senders[SAFE_HEADER_SET_SIZE]; /* Those that were asked for it, or have sent of it. */
    uint32_t held[SAFE_HEADER_MOST_SENSORS];
} safe_header_block_t;

/* All of it is private. */
typedef struct {
    const shapgen_table_t *table;
    uint32_t samples_per_block;
    uint16_t block;                           /* The one that is being sent. */
    unsigned newest;                          /* Its place in `blocks`. */
    uint8_t life[SAFE_HEADER_MOST_SENSORS];   /* Block times until it is taken for dead. */
    uint32_t alone[SAFE_HEADER_MOST_SENSORS]; /* The bits that need no other sensor's. */
    uint32_t needed[SAFE_HEADER_MOST_SENSORS];
    safe_header_block_t blocks[SAFE_HEADER_WINDOW];
} safe_header_t;

/* Starts with an open table, which must outlive it, and asks every sensor for `block`.
 * Block numbers wrap at 2^16. Returns 0, or a SHAPGEN_ERROR_ code. */
int safe_header_start(safe_header_t *header, const shapgen_table_t *table,
                      uint32_t samples_per_block, uint16_t block);

/* Says that you now hold `bits` usable bits of a sensor's code for a block, in all. Call it for
 * every packet, even with 0 bits, as it also shows life. Repeats and strangers do no harm. */
void safe_header_heard(safe_header_t *header, unsigned sensor, uint16_t block, uint32_t bits);

/* Call when a block time ends. It settles the blocks that it can, asks for what the others lack,
 * and asks for the next. Returns 0, or a SHAPGEN_ERROR_ code. */
int safe_header_end_block(safe_header_t *header);

/* You supply these. They must not call the functions above. */

/* Tells a sensor to bring what it has sent of a block up to `bits` bits. */
void safe_header_ask(unsigned sensor, uint16_t block, uint32_t bits);

/* Called once for each block, not always in order. The bits held of the sensors in `decodable`, a
 * set in the form of a live set, suffice to decode them together. The others' samples are lost. */
void safe_header_settle(uint16_t block, const uint8_t *decodable);

#endif
