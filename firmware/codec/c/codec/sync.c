/* How a sensor checks its clock against its header's, and corrects it.
 *
 * An answer has the header's time at some moment between the asking and the answer. It shows that
 * the clock is behind by at most so much, and by at least that less the samples taken meanwhile.
 * The clock is moved only by what that proves, so that a slow link never makes a right clock wrong.
 *
 * A check that settles nothing asks again, up to four answers. A small error moves the
 * clock by a sample: at once if it is 2 or the same way as last time, and otherwise after three
 * answers that agree.
 */
#pragma once
#include "join.c"

#define AGREEING_ANSWERS 3 /* So that jitter at the edge of a sample moves nothing. */
#define FIRST_PROBE 256u   /* Samples, in which 2,000 ppm comes to half of one. */

static SHAPGEN_OUT_OF_LINE void start_check(shapgen_clock_t *clock)
{
    if (clock->check == UNCHECKED) {
        clock->agreed = 0;
    }
    if (clock->check != SYNC_WAS_SENT && clock->check != SYNC_IS_DUE) {
        clock->answers = 0;
        clock->unanswered = 0;
        clock->since = clock->stamp;
    }
    clock->check = SYNC_IS_DUE;
}

/* Counts a sample. The header checks the clock by each message, and that is too seldom in a long
 * block: there the sensor checks whenever the time for which it has been right has doubled. */
static void count_sample(shapgen_sensor_t *sensor, int may_probe)
{
    shapgen_clock_t *clock = &sensor->clock;
    unsigned length = sensor->encoder.length;

    if (length > FIRST_PROBE && clock->steady / 2u < length) {
        unsigned steady = ++clock->steady;

        if (may_probe && steady >= FIRST_PROBE && (steady & (steady - 1u)) == 0u) {
            start_check(clock);
        }
    }
    if (clock->check == AWAITS_SAMPLE) {
        start_check(clock);
    }
}

/* Takes a proof that the clock is so many samples behind. It moves one at a time. */
static void take_drift(shapgen_sensor_t *sensor, int32_t behind)
{
    shapgen_clock_t *clock = &sensor->clock;
    int8_t sign = (behind > 0) ? 1 : -1;

    clock->check = AWAITS_SAMPLE; /* After a correction too, to tell the header of it. */
    clock->agreed = (int8_t)(((clock->agreed * sign > 0) ? clock->agreed : 0) + sign);
    if (behind == sign && clock->lean != sign && clock->agreed != AGREEING_ANSWERS * sign) {
        return;
    }
    clock->lean = sign;
    clock->agreed = 0;
    clock->steady = 0;
    if (behind < 0) {
        clock->skip++;
    } else {
        sensor->corrected++;
        (void)write_sample(sensor, SHAPGEN_GAP);
    }
}

/* Takes the answer to a SYNC, by which the clock is behind by at most so many samples. */
static void take_check(shapgen_sensor_t *sensor, int32_t behind, unsigned elapsed)
{
    shapgen_clock_t *clock = &sensor->clock;
    int32_t proven = (behind < 0) ? behind : behind - (int32_t)elapsed;
    int is_last = ++clock->answers == MOST_ANSWERS;

    clock->least = (clock->answers == 1u || behind < clock->least) ? behind : clock->least;
    if (behind >= 0 && proven <= 0) {
        /* A guess was made from the quickest of some answers, and is kept to the same. */
        proven = (is_last && clock->is_guess) ? clock->least : 0;
    }
    if (proven > SHAPGEN_MOST_DRIFT || proven < -SHAPGEN_MOST_DRIFT) {
        start_joining(sensor, SHAPGEN_MODEL_SIZE);
        return;
    }
    if (!clock->is_sure && (behind <= SHAPGEN_MOST_DRIFT || proven != 0 || is_last)) {
        clock->is_sure = 1;
        if (sensor->queued != 0u && sensor->due == NOTHING) {
            make_due(sensor, ASK, 0);
        }
    }
    if (proven != 0) {
        take_drift(sensor, proven);
    } else {
        clock->check = (behind == 0 || is_last) ? UNCHECKED : SYNC_IS_DUE;
    }
}

/* Takes a TIME or a REJOIN. */
static void take_time(shapgen_sensor_t *sensor, const uint8_t *packet, size_t size)
{
    shapgen_clock_t *clock = &sensor->clock;
    const shapgen_encoder_t *encoder = &sensor->encoder;
    const uint8_t *time = packet + SHAPGEN_TIME_HEAD;
    uint16_t elapsed = (uint16_t)(clock->stamp - shapgen_short(packet, SHAPGEN_AT_STAMP));
    int has_asked = sensor->joined ? clock->check == SYNC_WAS_SENT || clock->check == SYNC_IS_DUE
                                   : sensor->welcomed == SHAPGEN_MODEL_SIZE;

    if (!has_asked || elapsed > (uint16_t)(clock->stamp - clock->since)) {
        return;
    }
    clock->unanswered = 0;
    clock->is_heeded = 1;
    if (packet[0] == SHAPGEN_REJOIN) {
        start_joining(sensor, 0);
    } else if (size == SHAPGEN_TIME_HEAD + SHAPGEN_TIME_SIZE) {
        int32_t behind =
            shapgen_samples_after(shapgen_long(time, 0), encoder->block, encoder->length) +
            (int32_t)shapgen_short(time, SHAPGEN_BLOCK_SIZE) - (int32_t)encoder->offset +
            clock->skip + (int32_t)elapsed;

        if (sensor->joined) {
            take_check(sensor, behind, elapsed);
        } else {
            take_first_time(sensor, time, elapsed, behind);
        }
    } else if (size == SHAPGEN_TIME_HEAD && sensor->joined) {
        take_check(sensor, 0, elapsed);
    }
}

static size_t write_sync(shapgen_sensor_t *sensor, uint8_t *packet)
{
    sensor->clock.check = SYNC_WAS_SENT;
    sensor->idle_ticks = 0;
    write_sync_head(sensor, packet,
                    (sensor->clock.lean != 0) ? SHAPGEN_SYNC | SHAPGEN_HAS_DRIFTED : SHAPGEN_SYNC);
    shapgen_write_time(packet + SHAPGEN_SYNC_HEAD, sensor->encoder.block, sensor->encoder.offset);
    return SHAPGEN_SYNC_HEAD + SHAPGEN_TIME_SIZE;
}
