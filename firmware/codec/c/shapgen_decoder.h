/* Turns one sensor's packets back into symbols, where nothing is withheld.
 *
 * This suits a link with no way back. shapgen_header.h has the whole protocol.
 *
 * MicroPython: shapgen_decoder.Inbox, and Decoder for `decode` and `decode_next`.
 */
#ifndef SHAPGEN_DECODER_H
#define SHAPGEN_DECODER_H

#include "shapgen_codec.h"
#include "shapgen_format.h"
#include "shapgen_port.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A bit for each packet of a message, or later for each granule of its withheld bits. */
#define SHAPGEN_MAP_SIZE \
    (SHAPGEN_MOST_MESSAGE < 256u ? (SHAPGEN_MOST_MESSAGE / 8u) + 1u : 256u / 8u)

/* Where one sensor's packets become a message. Zero it at the start. */
typedef struct {
    uint16_t size;

    /* Private. */
    uint8_t tag;   /* The first byte of a fragment or a piece that is not the last, or else 0. */
    uint8_t run;   /* How many of the latest fragments came in order from the first. */
    uint8_t count; /* Of packets, once the last has come; SHAPGEN_WHOLE once all have. */
    uint8_t map[SHAPGEN_MAP_SIZE];

    uint8_t message[SHAPGEN_MOST_MESSAGE];
} shapgen_inbox_t;

/* Which samples a message holds. */
typedef struct {
    uint32_t block;
    uint16_t offset; /* Of the first, in its block. */
    uint16_t count;
} shapgen_span_t;

/* Where one sensor's messages have got to, for a receiver with no clock. Zero it at the start. */
typedef struct {
    uint32_t near;    /* The block of the last message that was decoded. */
    uint32_t claimed; /* Private. */
} shapgen_stream_t;

/* Takes a packet. Returns 1 if it completes `inbox->message`, 0 if more must come or it is a
 * repeat, or SHAPGEN_ERROR_PACKET. A message's packets may come in any order. */
int shapgen_inbox_put(shapgen_inbox_t *inbox, const uint8_t *model, const uint8_t *packet,
                      size_t size);

/* Decodes a message into `symbols`, which has room for `capacity`; a block's worth is enough.
 * Its block must be from 48 before `near` to 59 after: give the present block, from a clock.
 * Returns SHAPGEN_OK, SHAPGEN_ERROR_ARGUMENT, or SHAPGEN_ERROR_PACKET if the message is cut,
 * damaged, made with another model or not near. After an error `span->count` is 0. */
int shapgen_decode(const uint8_t *model, const uint8_t *message, size_t size, uint32_t near,
                   int32_t *symbols, size_t capacity, shapgen_span_t *span);

/* The same with no clock. A message must be near the last that was decoded, or follow one that was
 * refused for not being so: after a gap or a reboot of any length, the second is decoded. */
int shapgen_decode_next(const uint8_t *model, const uint8_t *message, size_t size,
                        shapgen_stream_t *stream, int32_t *symbols, size_t capacity,
                        shapgen_span_t *span);

/* The rest is private. */

#define SHAPGEN_WHOLE 255u

/* For a search: which bits of the message are unknown, and what to take the next ones for. */
typedef struct {
    uint8_t *message; /* Each guess is written here. */
    const uint8_t *unknown;
    uint32_t choices; /* A bit for each guess of one sample, the first lowest. */
    unsigned count;   /* Of those guesses. */
} shapgen_guess_t;

/* A message, read a sample at a time. */
typedef struct {
    int failed;
    uint16_t offset; /* Of the next sample. */
    uint16_t size;
    uint32_t position; /* Of the next byte. */
    uint32_t code;
    uint32_t range;
    uint32_t open; /* The bits of `code` that are unknown, and are 0 until they are guessed. */
    const uint8_t *message;
    shapgen_guess_t *guess;
    shapgen_predictor_t predictor;
} shapgen_reader_t;

#include "codec/sample.h" /* In place. */

#define SHAPGEN_IN_MAP(map, index) SHAPGEN_HAS((unsigned)(map)[(index) / 8u], (index) % 8u)
#define SHAPGEN_ADD_TO_MAP(map, index) \
    ((map)[(index) / 8u] = (uint8_t)((map)[(index) / 8u] | (1u << ((index) % 8u))))

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_DECODER_H */
