/* Reads the rows in a one-way sensor's packet. It keeps no state, and does no I/O.
 *
 * MicroPython: shapgen_batch.Batch.
 */
#ifndef SHAPGEN_BATCH_H
#define SHAPGEN_BATCH_H

#include "shapgen_common.h"
#include "shapgen_quantities.h"

/* Define it larger for the whole build if an earlier model has more rows or quantities. */
#ifndef SHAPGEN_MOST_CELLS
#define SHAPGEN_MOST_CELLS ((SHAPGEN_ROWS + SHAPGEN_REPEAT) * SHAPGEN_QUANTITY_COUNT)
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* What a packet holds. Its rows have all the quantities, or else there is one row. */
typedef struct {
    uint16_t counter; /* Of the last row that was put before the packet was made. */
    uint16_t
        counter_limit; /* A counter starts at 0, and from one below this goes on at an eighth. */
    uint8_t age;       /* How many rows its newest is before that one. */
    uint8_t count;     /* Of its rows. */
    uint8_t first;     /* The index of its first quantity, and how many it has. */
    uint8_t width;
    uint8_t stride; /* A symbol, or SHAPGEN_GAP, is at row * stride + index. Row 0 is the oldest. */
    int32_t cells[SHAPGEN_MOST_CELLS];
} shapgen_batch_t;

/* `model` is the bytes of SHAPGEN_UPLINK_MODEL, or of an earlier one. Its first byte is that of its
 * packets. Returns SHAPGEN_OK, SHAPGEN_ERROR_PACKET if the packet is malformed or another model's,
 * or SHAPGEN_ERROR_ARGUMENT if the model needs more cells. After an error `count` is 0. */
int shapgen_batch_read(shapgen_batch_t *batch, const uint8_t *model, const uint8_t *packet,
                       size_t size);

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_BATCH_H */
