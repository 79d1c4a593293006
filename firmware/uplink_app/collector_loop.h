/* A one-way header's main loop: it puts its sensors' rows on one clock, and forwards them together.
 *
 * Build collector_loop.c with the files of the header's c/ folder, and supply the port.
 *
 * It merges repeats and split rows, and holds each sample for `rows` + `repeat` + 1 periods. What
 * did not come is a gap. `shapgen decode` reads its packets, with --start if they begin long after
 * sample 0.
 * - A row goes to a sample within a period of when it was taken, if packets come promptly and the
 *   sensor's clock is within 1.5%. A slow sensor leaves a gap now and then; a fast one loses a row.
 * - A packet that is over a period off its sensor's count is dropped as late, unless a reboot
 *   explains it or the last was off by as much. The first after a boot of either end cannot be
 *   checked, and a stall of one period passes for delay.
 * - It saves nothing, so a reboot loses the unfinished block, and `decode` says so. Flush, or
 *   shorten `block`, to risk less.
 * - It reads only the built-in model.
 */
#ifndef COLLECTOR_LOOP_H
#define COLLECTOR_LOOP_H

#include <stdbool.h>

#include "shapgen_batch.h"
#include "shapgen_packer.h"

#ifndef COLLECTOR_LOOP_DRIFT
#define COLLECTOR_LOOP_DRIFT 4 /* The 256ths by which a sensor's period may differ from ours. */
#endif

/* A row travels for `rows` and `repeat` periods. It may be placed one early, or come one late. */
#define COLLECTOR_LOOP_WINDOW ((int32_t)(SHAPGEN_ROWS + SHAPGEN_REPEAT) + 2)

/* What is known of a sensor's clock. Parts of a period are 256ths. */
typedef struct {
    bool is_heard;
    int32_t counter; /* The last that was believed, */
    int32_t sample;  /* its row's sample, */
    int32_t phase;   /* and how long after that sample the row was taken. */
    int32_t floor;   /* Earlier samples are not this clock's to fill. */

    int32_t odd_counter; /* Of a packet since then that did not fit, or -1. */
    int32_t odd_sample;
    int32_t odd_delay;
} collector_track_t;

/* Read the first three fields, and leave the rest. It must not be moved. */
typedef struct {
    uint32_t refused; /* Packets that were malformed, another model's, or from no sensor of ours. */
    uint32_t late;    /* Readings, repeats among them, that came too late or at no likely time. */
    uint32_t crowded; /* Readings that gave way to another: a fast sensor has more than samples. */

    const shapgen_codec_t *codec;
    shapgen_packer_t *packers;
    int32_t next; /* The first sample that has not gone to the packers. */
    collector_track_t tracks[SHAPGEN_MOST_SENSORS / SHAPGEN_QUANTITY_COUNT];
    int32_t window[COLLECTOR_LOOP_WINDOW][SHAPGEN_MOST_SENSORS];
    shapgen_batch_t batch;
    uint8_t received[255];
    uint8_t packet[SHAPGEN_MOST_PAYLOAD];
} collector_loop_t;

/* `codec` is open. There is a packer for each of its groups, and they share `buffer` equally: the
 * more room, the longer and cheaper their messages. All three outlive the loop.
 * Returns SHAPGEN_OK or SHAPGEN_ERROR_ARGUMENT. */
int collector_loop_start(collector_loop_t *loop, const shapgen_codec_t *codec,
                         shapgen_packer_t *packers, size_t packer_count, uint8_t *buffer,
                         size_t capacity);

/* Returns true to be called again, or false to sleep until a packet or the next period. */
bool collector_loop_poll(collector_loop_t *loop);

/* Forwards the rows that have settled, without waiting for their block to end. It costs bytes. */
void collector_loop_flush(collector_loop_t *loop);

/* The port. `time` and `receive` must not wait. */

/* Gives the periods since sample 0, which are under 2^30, and the 256ths of the next. It must keep
 * time over a reboot. */
void collector_port_time(int32_t *sample, int32_t *part);

/* Copies the next undamaged packet, sets its sender's index, and returns its size or else 0.
 * A packet is timed by when it is fetched, so none may lie in a queue for long. */
size_t collector_port_receive(unsigned *sensor, uint8_t *packet, size_t capacity);

/* Takes a packet for the sink, and answers for it. */
void collector_port_forward(const uint8_t *packet, size_t size);

#endif
