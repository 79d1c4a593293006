/* A cluster header's main loop: it serves its radio, and decodes and forwards in between.
 *
 * Build header_loop.c with the files of the header's c/ folder, and supply the port.
 *
 * If a sensor and its header both reboot before a block is forwarded, that block never reaches the
 * sink, and is reported lost.
 *
 * In MicroPython, the port's functions are the methods of a Port. serial/ has a port over a serial
 * line, which MicroPython starts by header_main.run(source, sink). boards/board.h says how to build
 * it for QEMU.
 */
#ifndef HEADER_LOOP_H
#define HEADER_LOOP_H

#include <stdbool.h>

#include "shapgen_header.h"

#ifndef HEADER_LOOP_STEPS
#define HEADER_LOOP_STEPS 32u /* In one poll. Lower it if the radio cannot wait so long. */
#endif

/* Read the first two fields, and leave the rest. It must not be moved. */
typedef struct {
    uint32_t refused; /* Packets that were malformed, or from no sensor of the cluster. */
    shapgen_header_t link;

    uint16_t sensor_count;
    uint16_t block_length;
    uint32_t saved;
    uint32_t unfinished[SHAPGEN_MOST_SENSORS]; /* Each one's first block that is not all given. */
    unsigned sender;
    size_t held; /* The size of `received`, while the header is too busy for it. */
    uint8_t received[SHAPGEN_MOST_PAYLOAD];
    uint8_t packet[SHAPGEN_MOST_PAYLOAD];
} header_loop_t;

/* `codec` and `table` are open, and outlive the loop. `block` is the last that the port saved or,
 * on the very first boot, the present one. Returns SHAPGEN_OK or SHAPGEN_ERROR_ARGUMENT. */
int header_loop_start(header_loop_t *loop, const shapgen_codec_t *codec,
                      const shapgen_table_t *table, uint32_t block);

/* Does a little work. Returns true to be called again, or false to sleep until a tick or packet. */
bool header_loop_poll(header_loop_t *loop);

/* The port. `time`, `tick` and `receive` must not wait. */

/* Gives the sample that is to be taken next. Sensors follow it if it is stepped. */
void header_port_time(uint32_t *block, unsigned *offset);

/* Returns whether a tick has passed since the last call. Missed ones are not made up. */
bool header_port_tick(void);

/* Copies the next undamaged packet, sets its sender's index, and returns its size or else 0. */
size_t header_port_receive(unsigned *sensor, uint8_t *packet, size_t capacity);

void header_port_send(unsigned sensor, const uint8_t *packet, size_t size);

/* `symbol` may be SHAPGEN_GAP. After a reboot, samples from the saved block on may be given again,
 * as readings or as lost. A reading outranks a loss. */
void header_port_reading(unsigned sensor, uint32_t block, unsigned offset, int32_t symbol);
void header_port_lost(unsigned sensor, uint32_t block, unsigned offset, unsigned count);

/* Takes a packet for the sink, and answers for it: the sensors are about to drop their copies. */
void header_port_forward(const uint8_t *packet, size_t size);

/* Keeps the first unfinished block over a reboot. It is called about once a block, so spread the
 * wear: an older one is safe to start with. A dead sensor holds it back by 32 blocks. */
void header_port_save(uint32_t block);

#endif
