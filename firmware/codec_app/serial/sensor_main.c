/* The sensor as a whole program, with a serial line for its port. frames.h describes the line. */
#include "frames.h"
#include "sensor_loop.h"

#ifndef QUEUE_SIZE
#define QUEUE_SIZE 2048u
#endif

static frame_t frame;
static uint16_t samples;

uint32_t sensor_port_sample(int32_t *symbol)
{
    uint16_t before = samples;

    if (frame_take(&frame, FRAME_SAMPLE)) {
        samples = (uint16_t)frame_word(&frame, 0);
        *symbol = (int32_t)frame_word(&frame, 1);
    }
    return (uint16_t)(samples - before);
}

bool sensor_port_tick(void)
{
    return frame_take(&frame, FRAME_TICK);
}

size_t sensor_port_receive(uint8_t *packet, size_t capacity)
{
    return frame_take_packet(&frame, packet, capacity);
}

void sensor_port_send(const uint8_t *packet, size_t size)
{
    frame_write(FRAME_PACKET, 0, packet, size);
}

int main(void)
{
    static uint8_t queue[QUEUE_SIZE];
    static sensor_loop_t loop;
    int status;

    while (!frame_take(&frame, FRAME_BOOT)) {
        frame_read(&frame);
    }
    samples = (uint16_t)frame_word(&frame, 0);
    sensor_loop_start(&loop, queue, sizeof queue, (uint8_t)frame_word(&frame, 1),
                      frame_word(&frame, 2) != 0u);
    while ((status = sensor_loop_poll(&loop)) >= 0) {
        if (status == 0) {
            if (frame.kind == FRAME_OVER) {
                frame_write_words(FRAME_OVER, 0, (uint32_t)loop.link.queued, loop.unsent,
                                  loop.out_of_range);
            }
            frame_read(&frame);
        }
    }
    frame_fail(&frame, status);
    return 1;
}
