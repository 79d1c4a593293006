/* Turns a sensor's symbols into packets. By itself it suits a link with no way back.
 *
 * It is the same for every sensor. Their models are in shapgen_models.h.
 *
 * If the sensor reboots for each block, the link must keep a message's packets in order. Otherwise
 * a message is now and then lost.
 *
 * MicroPython: shapgen_encoder.Encoder, and worst_size(samples).
 */
#ifndef SHAPGEN_ENCODER_H
#define SHAPGEN_ENCODER_H

#include "shapgen_common.h"
#include "shapgen_format.h"
#include "shapgen_port.h"

/* The most bytes that a message of so many samples takes, whatever they are, and the least room
 * that an encoder needs. With less room than the first, a message may end early; another follows.
 */
#define SHAPGEN_WORST_SIZE(samples) (7UL * (samples) + 20u)
#define SHAPGEN_LEAST_BUFFER 24u

#ifdef __cplusplus
extern "C" {
#endif

/* All the state. `block` and `offset` say which sample comes next; the rest is private. */
typedef struct {
    shapgen_writer_t writer;
    uint8_t state;
    uint8_t tag;
    uint8_t more_check;
    uint8_t packets_taken;
    unsigned offset;
    unsigned length; /* Of a block. */
    uint32_t block;
    size_t capacity;
    shapgen_predictor_t predictor;
} shapgen_encoder_t;

/* Starts at the first sample of `block`. `model` and `buffer` must outlive the encoder.
 * After a reboot, go on from a later block than any that was sent.
 * Returns SHAPGEN_OK, or SHAPGEN_ERROR_ARGUMENT if `capacity` is under SHAPGEN_LEAST_BUFFER. */
int shapgen_encoder_init(shapgen_encoder_t *encoder, const uint8_t *model, uint32_t block,
                         uint8_t *buffer, size_t capacity);

/* Takes the next sample: a symbol, or SHAPGEN_GAP. Returns SHAPGEN_OK or SHAPGEN_READY.
 * With SHAPGEN_ERROR_SYMBOL, or SHAPGEN_ERROR_BUSY while packets wait, nothing has changed. */
int shapgen_encoder_put(shapgen_encoder_t *encoder, int32_t symbol);

/* Ends the message here, if one has begun. The next goes on in the same block.
 * Returns SHAPGEN_READY if packets wait, and otherwise SHAPGEN_OK. */
int shapgen_encoder_flush(shapgen_encoder_t *encoder);

/* Copies the next packet to `packet`, which has room for the model's payload, and returns its size.
 * Call it until it returns 0. */
size_t shapgen_encoder_packet(shapgen_encoder_t *encoder, uint8_t *packet);

/* Private: the states. */
enum { SHAPGEN_ENCODER_IDLE, SHAPGEN_ENCODER_READY = SHAPGEN_READY, SHAPGEN_ENCODER_WRITING };

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_ENCODER_H */
