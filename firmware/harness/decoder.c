/* The harness of a header's plain decoder. Numbers and under_test.h are as in encoder.c, and
 * packing.h has further requests.
 *
 *     'S'     the bytes of the decoder's state, the header's and an event; the first false claim
 *     'O', a size (2) and an image
 *             the status of opening it
 *     'D', a sensor (2), or GIVEN and a model; whether it counts (1), a block that is near (4),
 *          a count (2), and so many packets, each after its size (2)
 *             each error and each symbol; before a symbol that does not follow from the last, its
 *             block and offset; then 0
 */
#include <string.h>

/* An AVR has no RAM for a packer beside a decoder. Elsewhere it runs, but is not measured. */
#ifndef __AVR__
#define PACKING(statement) statement
#endif
#include "packing.h"

#define GIVEN 0xFFFFu
#define NOWHERE UINT32_MAX

static CODEC(inbox_t) inbox;

#include "claims.h"

static const uint8_t *read_model(void)
{
    static uint8_t given[CODEC_MACRO(MODEL_SIZE)];
    uint32_t sensor = harness_read_number(2);

    if (sensor != GIVEN) {
        return CODEC(codec_model)(&codec, (unsigned)sensor);
    }
    (void)harness_read(given, sizeof given);
    return given;
}

/* Reads bytes into the end of a buffer, so that reading past them shows. */
static const uint8_t *read_before(uint8_t *end, size_t size)
{
    (void)harness_read(end - size, size);
    return end - size;
}

static void decode(uint8_t *packet_end, int32_t *symbols)
{
    const uint8_t *model = read_model();
    unsigned length = model[12] | (unsigned)model[13] << 8;
    uint32_t near;
    uint32_t next = NOWHERE; /* The offset that would follow, in block `near`. */

    harness_count((int)harness_read_number(1));
    near = harness_read_number(4);
    memset(&inbox, 0, sizeof inbox);
    for (uint32_t left = harness_read_number(2); left != 0u; left--) {
        size_t size = (size_t)harness_read_number(2);
        const uint8_t *packet = read_before(packet_end, size);
        CODEC(span_t) span;
        int status;

        span.count = 0;
        SAMPLE(status = CODEC(inbox_put)(&inbox, model, packet, size));
        if (status == 1) {
            SAMPLE(status = CODEC(decode)(model, inbox.message, inbox.size, near, symbols,
                                          MOST_SYMBOLS, &span));
        }
        if (status != 0) {
            harness_write_word((uint32_t)(int32_t)status);
        }
        if (span.count == 0u) {
            continue;
        }
        if (span.block != near || span.offset != next) {
            harness_write_word(span.block);
            harness_write_word(span.offset);
        }
        for (unsigned index = 0; index < span.count; index++) {
            harness_write_word((uint32_t)symbols[index]);
        }
        next = (uint32_t)span.offset + span.count;
        near = (span.block + (next == length)) & CODEC_MACRO(BLOCK_MASK);
        next = next == length ? 0u : next;
    }
    harness_write_word(0);
}

void harness_main(void)
{
    BUFFER(uint8_t, packet, MOST_PACKET);
    BUFFER(int32_t, symbols, MOST_SYMBOLS);
    int status;
    char request;

    harness_count(0);
    SAMPLE(status = CODEC(codec_open)(&codec, CODEC(codec_image), CODEC_MACRO(CODEC_IMAGE_SIZE)));
    while (harness_read(&request, 1)) {
        if (request == 'S') {
            harness_write_word(sizeof inbox + sizeof codec + sizeof(CODEC(span_t)));
            harness_write_word(sizeof(CODEC(header_t)) + sizeof codec + sizeof(CODEC(table_t)));
            harness_write_word(sizeof(CODEC(event_t)));
            harness_write_word(status == 0 ? first_false_claim() : 0u);
        } else if (request == 'F') {
            write_image(status);
        } else if (request == 'O') {
            size_t size = (size_t)harness_read_number(2);
            const uint8_t *image = read_before(packet + MOST_PACKET, size);
            CODEC(codec_t) other;

            harness_write_word((uint32_t)(int32_t)CODEC(codec_open)(&other, image, size));
#ifdef PACKING
        } else if (request == 'P') {
            static uint8_t buffer[CODEC_MACRO(PACKER_LEAST_BUFFER)];
            static uint8_t forwarded[CODEC_MACRO(MOST_PAYLOAD)];

            pack(buffer, sizeof buffer, forwarded);
#endif
        } else {
            decode(packet + MOST_PACKET, symbols);
        }
        harness_flush();
        if (status != 0 && request == 'F') {
            return;
        }
    }
}
