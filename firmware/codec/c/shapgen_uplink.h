/* A sensor on a one-way link: it keeps its last rows, and codes them into packets that stand alone.
 *
 * It does no I/O. Calls on one state must not overlap.
 *
 * It keeps SHAPGEN_ROWS + SHAPGEN_REPEAT rows. The new ones go first: in several packets if they do
 * not fit, split by quantity if need be. Earlier rows fill the room that is left.
 * All the cluster's sensors get the same code. The model is compiled in, so `flash` does not change
 * it. The cluster's uplink.bin has it for `decode`, and server/decoder.js for a server.
 *
 * MicroPython: shapgen_uplink.Uplink. Its `save` gives the state as bytes, which Uplink takes back.
 */
#ifndef SHAPGEN_UPLINK_H
#define SHAPGEN_UPLINK_H

#include "shapgen_common.h"
#include "shapgen_quantities.h"

#ifdef __cplusplus
extern "C" {
#endif

/* All the state, which is private. It holds no pointer, so it may be copied, or kept in retained
 * RAM through deep sleep. Start it again after flashing another model. */
typedef struct {
    uint16_t counter; /* Of the last row. */
    uint8_t held;
    uint8_t unsent;
    uint8_t first; /* The quantities of the oldest unsent row that have been sent. */
    int32_t cells[(SHAPGEN_ROWS + SHAPGEN_REPEAT) * SHAPGEN_QUANTITY_COUNT]; /* The oldest first. */
} shapgen_uplink_t;

/* Call it at power-up, but not on waking. */
void shapgen_uplink_init(shapgen_uplink_t *uplink);

/* Takes the next row: a symbol or SHAPGEN_GAP for each quantity. Put one in every period, as rows
 * are told apart by counting. Returns SHAPGEN_READY when a packet is due, and otherwise SHAPGEN_OK.
 * SHAPGEN_ERROR_FULL means that packets are overdue: the row is taken, and the oldest is lost.
 * With SHAPGEN_ERROR_SYMBOL nothing has changed: put a gap in that symbol's place. */
int shapgen_uplink_put(shapgen_uplink_t *uplink, const int32_t *row);

/* Writes the next packet, of at most `capacity` bytes, and returns its size. Call it at any time,
 * and until it returns 0: every row has then been sent. A capacity under 11 gives
 * SHAPGEN_ERROR_ARGUMENT. */
int32_t shapgen_uplink_packet(shapgen_uplink_t *uplink, uint8_t *packet, size_t capacity);

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_UPLINK_H */
