/* A sensor's end of the protocol: it joins a header, and sends each message until it is confirmed.
 *
 * It does no I/O and needs no model, as the header hands it one. Calls must not overlap.
 *
 * Once the radio works it delivers again within 4 blocks, at the right time, whatever came before
 * and in whatever order you call. With under 100 ticks in a block, add 100 ticks.
 * - Drift of up to 2,000 ppm is kept within a sample. A slow clock puts in a gap, and a fast one
 *   leaves out a sample. If samples come faster than a round trip, the bound is a sample plus that
 *   trip. An answer that rides on the next packet, as in LoRaWAN's class A, adds up to two ticks.
 * - If it is out by over 2 samples, as when it missed some or the header's clock was stepped, it
 *   drops its queue, whose times are wrong, and takes the new time.
 * - In an outage its clock runs free, so what it queues may be out by 2 samples. If it drifts
 *   further, the whole queue is dropped.
 * - If the header gets any other topology, it drops its queue and joins again.
 *
 * MicroPython: shapgen_sensor.Sensor.
 */
#ifndef SHAPGEN_SENSOR_H
#define SHAPGEN_SENSOR_H

#include "shapgen_encoder.h"
#include "shapgen_protocol.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Private: how a sensor keeps its header's time. */
typedef struct {
    uint8_t check;      /* How far a check of the clock has got. */
    uint8_t answers;    /* In this check or this joining, so far. */
    uint8_t unanswered; /* Questions in a row that had no answer. */
    uint8_t is_sure;    /* It has been checked since the oldest message was written. */
    uint8_t is_guess;   /* It was set by answers that each took longer than a sample. */
    uint8_t is_heeded;  /* The header has answered a check, so it can read a time in a POLL. */
    uint8_t skip;       /* Samples to leave out, as it is ahead. */
    int8_t agreed;      /* Answers in a row that found it behind, or if negative ahead. */
    int8_t lean;        /* The sign of the last correction. */
    uint16_t stamp;     /* Counts samples, so that an answer tells how many it took. */
    uint16_t since;     /* The first stamp whose answer counts. */
    uint16_t steady;    /* Samples since it was set or corrected. */
    int32_t least;      /* The fewest samples by which an answer of this check found it behind. */
} shapgen_clock_t;

/* All the state. Read the first four fields, and leave the rest. It must not be moved. */
typedef struct {
    uint8_t joined;
    size_t queued;      /* The bytes of messages that the header has not confirmed. */
    uint32_t dropped;   /* Messages that it gave up: too old, or of another model or time. */
    uint32_t corrected; /* Samples that it left out, and gaps that it put in, to keep time. */

    uint8_t due;      /* What to send next. */
    uint8_t index;    /* Of the next packet or granule. */
    uint8_t last;     /* Of the granules that were asked for. */
    uint8_t share;    /* Of the next message to withhold, in 256ths. */
    uint8_t welcomed; /* The bytes of the model so far. */
    uint8_t tag;
    uint8_t attempt;
    uint8_t has_sampled; /* Since the last JOIN. */
    uint8_t refusals;
    uint8_t idle_ticks;
    uint8_t asks; /* Since the header was last heard. */
    uint8_t in_pieces;
    uint8_t disowns;   /* The message that was oldest had the wrong time. */
    uint16_t position; /* Of the next piece. */
    uint16_t start;    /* Of the message that is being written. */
    shapgen_clock_t clock;
    uint8_t *queue;
    size_t capacity;
    shapgen_encoder_t encoder; /* Its `block` and `offset` say which sample comes next. */
    uint8_t welcome[SHAPGEN_WELCOME_SIZE];
} shapgen_sensor_t;

/* Starts to join. Messages wait in `queue` for up to 32 blocks, and each takes 8 bytes more than
 * its size. A block's message is about `block` times the sensor's rate in the plan, over 8. Give
 * room for three, and one more for each block of outage that must lose nothing.
 * `boot` is any number that differs from the last start's, such as a random one. */
void shapgen_sensor_init(shapgen_sensor_t *sensor, uint8_t *queue, size_t capacity, uint8_t boot);

/* Takes the next sample: a symbol, or SHAPGEN_GAP. Call it once in every sample period, joined or
 * not, as it is also the sensor's clock. Returns SHAPGEN_OK if the sample will be sent.
 * With SHAPGEN_ERROR_FULL or SHAPGEN_ERROR_NOT_JOINED it is lost, and the header will report that.
 * With SHAPGEN_ERROR_LATE it is left out, as this clock is fast and its time has a sample already.
 * With SHAPGEN_ERROR_SYMBOL nothing has changed: put a gap in its place. */
int shapgen_sensor_put(shapgen_sensor_t *sensor, int32_t symbol);

/* Ends the message here, so that the samples so far are sent now. */
void shapgen_sensor_flush(shapgen_sensor_t *sensor);

/* Takes a packet from the header. One that is stale or malformed does no harm. */
void shapgen_sensor_receive(shapgen_sensor_t *sensor, const uint8_t *packet, size_t size);

/* Call at a steady pace: slower than a round trip, and about 100 times a block or more. With a
 * sample a second and blocks of 256, a second suits most radios. After two ticks with no answer it
 * asks. After 20 unanswered packets it slows to once in 100 ticks. */
void shapgen_sensor_tick(shapgen_sensor_t *sensor);

/* Copies the next packet to send, and returns its size, or 0 if none is due. `capacity` is what the
 * radio can carry now, and may differ at each call. Under 11 gives SHAPGEN_ERROR_ARGUMENT. */
int32_t shapgen_sensor_packet(shapgen_sensor_t *sensor, uint8_t *packet, size_t capacity);

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_SENSOR_H */
