/* The header as a whole program, with a serial line for its port. frames.h describes the line. */
#include "board.h"
#include "frames.h"
#include "header_loop.h"

#if SHAPGEN_MOST_PAYLOAD > FRAME_MOST_BODY
#error "A frame cannot hold the topology's payload: define a larger FRAME_MOST_BODY."
#endif

#define AT_TABLE_LENGTH 8u

static frame_t frame;
static uint32_t next_block;
static unsigned next_offset;

static void set_clock(void)
{
    next_block = frame_word(&frame, 0);
    next_offset = (unsigned)frame_word(&frame, 1);
}

void header_port_time(uint32_t *block, unsigned *offset)
{
    if (frame_take(&frame, FRAME_CLOCK)) {
        set_clock();
    }
    *block = next_block;
    *offset = next_offset;
}

bool header_port_tick(void)
{
    return frame_take(&frame, FRAME_TICK);
}

size_t header_port_receive(unsigned *sensor, uint8_t *packet, size_t capacity)
{
    *sensor = frame.sensor;
    return frame_take_packet(&frame, packet, capacity);
}

void header_port_send(unsigned sensor, const uint8_t *packet, size_t size)
{
    frame_write(FRAME_PACKET, sensor, packet, size);
}

void header_port_reading(unsigned sensor, uint32_t block, unsigned offset, int32_t symbol)
{
    frame_write_words(FRAME_READING, sensor, block, offset, (uint32_t)symbol);
}

void header_port_lost(unsigned sensor, uint32_t block, unsigned offset, unsigned count)
{
    frame_write_words(FRAME_LOST, sensor, block, offset, count);
}

void header_port_forward(const uint8_t *packet, size_t size)
{
    frame_write(FRAME_FORWARD, 0, packet, size);
}

void header_port_save(uint32_t block)
{
    frame_write_words(FRAME_KEEP, 0, block, 0, 0);
}

/* The codec's image follows the table's, whose length can be trusted once it has opened. */
static int open_images(shapgen_table_t *table, shapgen_codec_t *codec)
{
    size_t room = (uintptr_t)images_end - (uintptr_t)images_start;
    size_t length = 0;
    int status = shapgen_table_open(table, images_start, room);

    if (status != SHAPGEN_OK) {
        return status;
    }
    for (unsigned byte = 4; byte-- != 0u;) {
        length = length << 8 | images_start[AT_TABLE_LENGTH + byte];
    }
    return shapgen_codec_open(codec, images_start + length, room - length);
}

int main(void)
{
    static shapgen_table_t table;
    static shapgen_codec_t codec;
    static header_loop_t loop;
    int status = open_images(&table, &codec);

    while (!frame_take(&frame, FRAME_BOOT)) {
        frame_read(&frame);
    }
    set_clock();
    if (status == SHAPGEN_OK) {
        status = header_loop_start(&loop, &codec, &table, frame_word(&frame, 2));
    }
    while (status == SHAPGEN_OK) {
        bool has_work = header_loop_poll(&loop);

        /* The next frame is read in the midst of work, unless this one must wait for its end. */
        if (frame.kind == FRAME_PACKET || (frame.kind == FRAME_OVER && has_work)) {
            continue;
        }
        if (frame.kind == FRAME_OVER) {
            frame_write_words(FRAME_OVER, 0, loop.refused, 0, 0);
        }
        frame_read(&frame);
    }
    frame_fail(&frame, status);
    return 1;
}
