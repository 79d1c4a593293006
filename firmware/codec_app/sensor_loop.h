/* A sensor's main loop: it samples, and talks to its header.
 *
 * Build sensor_loop.c with the files of any header's sensor/c/ folder, and supply the port.
 *
 * In MicroPython, the port's functions are the methods of a Port. serial/ has a port over a serial
 * line, which MicroPython starts by sensor_main.run(source, sink). boards/board.h says how to build
 * it for QEMU.
 */
#ifndef SENSOR_LOOP_H
#define SENSOR_LOOP_H

#include <stdbool.h>

#include "shapgen_sensor.h"

#ifndef SENSOR_LOOP_PAYLOAD
#define SENSOR_LOOP_PAYLOAD 255u /* The most bytes that the radio carries. */
#endif

/* Read the first three fields, and leave the rest. It must not be moved. */
typedef struct {
    uint32_t
        unsent; /* Samples taken before joining or with the queue full, or left out to keep time. */
    uint32_t out_of_range; /* Samples that became gaps. */
    shapgen_sensor_t link; /* Between polls, shapgen_sensor_flush may be called on it. */

    bool fast;
    uint8_t packet[SENSOR_LOOP_PAYLOAD];
} sensor_loop_t;

/* `queue` and `boot` are those of shapgen_sensor_init. If samples come faster than a round trip,
 * its time is out by the way up. `fast` makes that the way down, and joins in one round trip. */
void sensor_loop_start(sensor_loop_t *loop, uint8_t *queue, size_t capacity, uint8_t boot,
                       bool fast);

/* Does what is due. Returns 1 to be called again, 0 to sleep until a sample, tick or packet, or
 * SHAPGEN_ERROR_ARGUMENT if SENSOR_LOOP_PAYLOAD is under 11. */
int sensor_loop_poll(sensor_loop_t *loop);

/* The port. Only `send` may wait. */

/* Returns how many sample periods have ended since the last call. If any have, sets `symbol` to the
 * newest sample, or SHAPGEN_GAP. The periods must be within 0.2% of the header's. */
uint32_t sensor_port_sample(int32_t *symbol);

/* Returns whether a tick has passed since the last call. Missed ones are not made up. */
bool sensor_port_tick(void);

/* Copies the next undamaged packet from the header and returns its size, or 0 if there is none. */
size_t sensor_port_receive(uint8_t *packet, size_t capacity);

void sensor_port_send(const uint8_t *packet, size_t size);

#endif
