/* The built-in codec and its packer, for the harnesses of both kinds of header.
 *
 *     'F'     the status of opening the built-in image, its id, the id that the code states, and
 *             the image
 *     'P', a group (2), a width (2), so many columns (2), a count (4), and so many rows of symbols
 *          (4) for those columns
 *             each packet, after its size and the count of rows so far; then 0
 *
 * A harness that packs first defines PACKING(statement), which goes around each call of the packer.
 */
#ifndef HARNESS_PACKING_H
#define HARNESS_PACKING_H

#include "harness.h"
#include "under_test.h"

static CODEC(codec_t) codec;

static void write_image(int status)
{
    harness_write_word((uint32_t)(int32_t)status);
    harness_write_word(codec.id);
    harness_write_word(CODEC_MACRO(CODEC_ID));
    harness_write(CODEC(codec_image), CODEC_MACRO(CODEC_IMAGE_SIZE));
}

#ifdef PACKING
static CODEC(packer_t) packer;
static int32_t row[CODEC_MACRO(MOST_SENSORS)];

static void write_packets(uint8_t *packet, uint32_t done)
{
    for (;;) {
        size_t size;

        PACKING(size = CODEC(packer_packet)(&packer, packet));
        if (size == 0u) {
            return;
        }
        harness_write_word((uint32_t)size);
        harness_write_word(done);
        harness_write(packet, size);
    }
}

static void pack(uint8_t *buffer, size_t size, uint8_t *packet)
{
    uint16_t columns[CODEC_MACRO(MOST_IN_GROUP)];
    unsigned group = (unsigned)harness_read_number(2);
    unsigned width = (unsigned)harness_read_number(2);
    uint32_t count;
    int status;

    for (unsigned place = 0; place < width; place++) {
        columns[place] = (uint16_t)harness_read_number(2);
    }
    count = harness_read_number(4);
    PACKING((void)CODEC(packer_init)(&packer, &codec, group, 0, buffer, size));
    harness_count(1);
    for (uint32_t done = 1; done <= count; done++) {
        for (unsigned place = 0; place < width; place++) {
            row[columns[place]] = (int32_t)harness_read_number(4);
        }
        PACKING(status = CODEC(packer_put)(&packer, row));
        if (status == CODEC_MACRO(READY)) {
            write_packets(packet, done);
        }
    }
    PACKING(status = CODEC(packer_flush)(&packer));
    if (status == CODEC_MACRO(READY)) {
        write_packets(packet, count);
    }
    harness_count(0);
    harness_write_word(0);
}
#endif

#endif
