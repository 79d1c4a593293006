/* The header's end of the protocol: it decodes its sensors jointly, tells each how much to
 * withhold, and forwards the cluster to the sink.
 *
 * It does no I/O and uses no heap. Give it packets and ticks, and call shapgen_header_step until it
 * is idle. Calls must not overlap.
 *
 * Sensors that were flashed before they could check their clocks still work. They recover within 7
 * blocks from another topology, if their buffer holds its payload, and from a step of 4 blocks or
 * more. Drift and smaller steps go unseen. They join only if the answer comes before their next
 * packet and their next sample, and are mistimed by a header that is never told the time.
 *
 * MicroPython: shapgen_header.Header. For six sensors it runs in 144 KiB of a 64-bit build. Import
 * it first, as it needs 7 KB in one piece. Lower header_ram or set `mpy` to leave more.
 */
#ifndef SHAPGEN_HEADER_H
#define SHAPGEN_HEADER_H

#include "shapgen_packer.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What a step gives. */
enum {
    SHAPGEN_IDLE,    /* Nothing is left to do until the next packet or tick. */
    SHAPGEN_WORKING, /* Nothing yet. */
    SHAPGEN_READING, /* The `symbol` of `sensor` at `block` and `offset`. It may be SHAPGEN_GAP. */
    SHAPGEN_LOST,    /* The `count` samples of `sensor` from `block` and `offset` will not come. */
    SHAPGEN_REPLY,   /* Send the packet, of `size` bytes, to `sensor`. */
    SHAPGEN_FORWARD  /* Send the packet, of `size` bytes, to the sink. */
};

/* Each sample of a sensor is given once, in order, as a reading or as lost. Only a clock that is
 * set back by more than a block makes the numbers start again. A loss stays within its block,
 * unless it is more than 1,024 blocks old. */
typedef struct {
    uint16_t sensor;
    uint16_t offset;
    uint16_t count;
    uint32_t block;
    int32_t symbol;
    size_t size;
} shapgen_event_t;

/* Private: one sensor, and the one message of its that the header holds. */
typedef struct {
    uint8_t state;
    uint8_t reply;
    uint8_t echo[2];    /* The bytes of its last question that the answer repeats. */
    uint8_t asked_at;   /* When that question came: the lowest bits of the time in samples. */
    uint8_t asked_from; /* The granules that it has been asked for. */
    uint8_t asked_until;
    uint8_t waited;  /* Ticks since the message came. */
    uint8_t silence; /* Ticks since any packet did. */
    uint8_t usual;   /* The lag of its link; if it never syncs, the age of its last block. */
    uint8_t tries;   /* JOINs since a message; if it never syncs, untimely blocks in a row. */
    uint8_t share;   /* What it is to withhold, and its turn in the order of decoding. */
    uint8_t rank;
    uint8_t checks;         /* Of wrong paths, since its last message was given out. */
    uint8_t repaired_until; /* Within a half, the granule after the last that was asked for. */
    uint8_t strikes;        /* How often in a row the search has stalled before that. */
    uint8_t caution; /* Bits in 64ths that it withholds less, since withholding has not paid. */
    shapgen_withheld_t withheld;
    uint16_t flags;
    uint16_t heard_at; /* When the message began to arrive. */
    uint16_t trust; /* The part of their expected saving that the helpers lately gave, in 256ths. */
    uint16_t start; /* Of the message, and its end (0 for the block's). */
    uint16_t end;
    uint16_t next_offset; /* The first sample that has not been given as a reading or as lost. */
    uint32_t next_block;
    uint32_t block;
    int32_t deficit; /* How far its savings are behind its share, in 1024ths of a byte. */
    int32_t spent;   /* The bytes that the header and the radio spent on repairs of this message. */
    int16_t saved;   /* Those that the sensor saved on it. */
    shapgen_inbox_t inbox;
} shapgen_peer_t;

/* All the state, which is at most the topology's header_ram. It must not be moved.
 * `live` has a bit for each sensor that is taken to be alive; the rest is private. */
typedef struct {
    uint8_t job;
    uint8_t replies_wait;
    uint8_t live_changed;
    uint8_t has_ticked;
    uint8_t clock;   /* Where its time comes from. */
    uint8_t fresh;   /* The ticks for which a time that a witness gave still counts. */
    uint16_t sensor; /* Of the job. */
    uint16_t offset; /* The time, and the last that it was told. */
    uint16_t told_offset;
    uint32_t block;
    uint32_t told_block;
    uint32_t first_block; /* Where it started, or was set back to. */
    uint32_t claimed;     /* By the last message that was not near. */
    unsigned members;     /* The places whose messages the job reads. */
    const shapgen_codec_t *codec;
    const shapgen_table_t *table;
    uint8_t live[(SHAPGEN_MOST_SENSORS + 7u) / 8u];
    shapgen_rows_t rows;
    shapgen_packer_t packer;
    uint32_t rates[SHAPGEN_MOST_SENSORS];
    shapgen_peer_t peers[SHAPGEN_MOST_SENSORS];
    union {
        shapgen_search_t search;
        uint8_t forward[SHAPGEN_FORWARD_SIZE];
    } work;
} shapgen_header_t;

/* Starts with an open codec and rate table of the same cluster, which must outlive it. It answers
 * for every sample from the start of `block` on; after a reboot, give the first block that was not
 * wholly dealt with. Returns SHAPGEN_OK or SHAPGEN_ERROR_ARGUMENT. */
int shapgen_header_init(shapgen_header_t *header, const shapgen_codec_t *codec,
                        const shapgen_table_t *table, uint32_t block);

/* Says which sample is to be taken next. Call it whenever that changes, or at least before giving
 * it a packet. The header is the cluster's clock: sensors are kept within a sample of it, and
 * follow it if it is stepped. A sensor joins at the time last told, so an `offset` that is always 0
 * mistimes one that joins within a block. A header that is never told follows its sensors, and
 * cannot correct their drift. It checks one that joins late against the others, which usually
 * leaves it within three ticks and two samples; more if answers must wait for the next packet. If
 * none of them has delivered within two blocks, it goes on from the last time that was heard. */
void shapgen_header_set_time(shapgen_header_t *header, uint32_t block, unsigned offset);

/* Call at the same steady pace as the sensors' ticks. */
void shapgen_header_tick(shapgen_header_t *header);

/* Takes a packet from a sensor. Returns SHAPGEN_OK, SHAPGEN_ERROR_ARGUMENT, SHAPGEN_ERROR_PACKET,
 * SHAPGEN_ERROR_LATE, or SHAPGEN_ERROR_BUSY: then step until it is idle, and give it again. */
int shapgen_header_receive(shapgen_header_t *header, unsigned sensor, const uint8_t *packet,
                           size_t size);

/* Does a little work: about one sample of each sensor of a group, or one pass over a message's
 * bits. `packet` has room for the codec's payload. Returns which kind of event it has filled in. */
int shapgen_header_step(shapgen_header_t *header, shapgen_event_t *event, uint8_t *packet);

/* The rest is private. */

/* A message's way through the header. */
enum {
    SHAPGEN_PEER_EMPTY,
    SHAPGEN_PEER_PLAIN,    /* To be checked. */
    SHAPGEN_PEER_WITHHELD, /* To be searched. */
    SHAPGEN_PEER_ASKED,    /* Waiting for a repair. */
    SHAPGEN_PEER_DOUBTED,  /* Waiting for its sensor to check its clock. */
    SHAPGEN_PEER_CHECKED,  /* To be given out. */
    SHAPGEN_PEER_HELD      /* A helper of the others, until its group is forwarded. */
};

enum {
    SHAPGEN_NO_REPLY,
    SHAPGEN_REPLY_DONE,
    SHAPGEN_REPLY_NEED,
    SHAPGEN_REPLY_RESEND,
    SHAPGEN_REPLY_REFUSE,
    SHAPGEN_REPLY_QUERY,
    SHAPGEN_REPLY_WELCOME, /* From here on they echo a question. */
    SHAPGEN_REPLY_REJOIN,
    SHAPGEN_REPLY_RIGHT,
    SHAPGEN_REPLY_TIME, /* From here on they have the time. */
    SHAPGEN_REPLY_FIRST_TIME
};

#define SHAPGEN_UNTRIED 0x7FFFu /* In the place of a trust. */
#define SHAPGEN_PATIENCE 32u    /* The ticks that a message waits for the rest of its group. */

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_HEADER_H */
