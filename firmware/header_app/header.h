/* A cluster header: it tracks which sensors it hears, and tells each how many bits to send.
 *
 * Build header.c with shapgen_table.c from any header's c/ folder, and supply the radio.
 *
 * It is safe only on a link that loses nothing: it takes every announcement as heard and every
 * resend as done. On any other, use safe_header.h, or ../codec_app with shapgen's own codec.
 * It is no sink either, as it cannot tell that a cluster has lost a sensor. A sink calls
 * shapgen_assign_degraded.
 *
 * microbit/ makes a whole image of it.
 */
#ifndef HEADER_H
#define HEADER_H

#include <stdbool.h>

#include "shapgen_table.h"

#ifndef HEADER_MOST_SENSORS
#define HEADER_MOST_SENSORS 64
#endif
#ifndef HEADER_NAME_SIZE
#define HEADER_NAME_SIZE 32 /* Of the longest sensor name, with its terminator. */
#endif

typedef struct {
    shapgen_table_t table;
    uint32_t samples_per_block;
    uint8_t live[(HEADER_MOST_SENSORS + 7) / 8];
    uint32_t rates[HEADER_MOST_SENSORS];
    char names[HEADER_MOST_SENSORS][HEADER_NAME_SIZE];
} header_t;

/* Opens the table in the `size` bytes at `image`. Returns 0, or a SHAPGEN_ERROR_ code. */
int header_start(header_t *header, const void *image, size_t size, uint32_t samples_per_block);

/* Listens through one block, then announces the next. Returns 0, or a SHAPGEN_ERROR_ code. */
int header_run_block(header_t *header);

/* The radio. It knows sensors by name, as their indexes change with the table. */

/* Waits for the next sensor to be heard and returns its name, or null when the block is over. */
const char *radio_listen(void);

/* Tells a sensor how many bits to send in the next block. With `resend`, the last block cannot be
 * decoded, as a sensor that it counted on fell silent: send that one again, in as many bits. */
void radio_announce(const char *sensor, uint32_t bits, bool resend);

#endif
