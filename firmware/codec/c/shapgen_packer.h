/* Codes a group of sensors together, a row of samples at a time, with no feedback.
 *
 * A header forwards its cluster with this. A logger with several channels can use it by itself,
 * with a packer for each group; a cluster of up to 16 sensors is usually one group.
 *
 * Give each row to every packer. Where sensors have several quantities, a row has each sensor's in
 * turn. The models are those of codec.bin.
 *
 * MicroPython: shapgen_packer.Packer, and least_buffer(codec).
 */
#ifndef SHAPGEN_PACKER_H
#define SHAPGEN_PACKER_H

#include "shapgen_private.h"

/* The least room for a message. With little room it ends early, and another follows. */
#define SHAPGEN_PACKER_LEAST_BUFFER (20u + SHAPGEN_SAMPLE_ROOM * SHAPGEN_MOST_IN_GROUP)

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    shapgen_predictor_t predictor;
    shapgen_residual_t residual;
    shapgen_link_t link;
    int32_t saved;    /* The bits that its helpers saved since the last seek, in 256ths. */
    int32_t expected; /* What the model expected them to. */
} shapgen_channel_t;

/* All the state. `block` and `offset` say which row comes next, and may be set between messages.
 * The rest is private. */
typedef struct {
    uint32_t block;
    uint16_t offset;

    uint8_t state;
    uint8_t tag;
    unsigned packets_taken;
    unsigned members; /* The places that the message holds. */
    unsigned ended;   /* Those that have no more samples in this block. */
    size_t capacity;
    const shapgen_codec_t *codec;
    shapgen_writer_t writer;
    shapgen_group_t group;
    shapgen_channel_t channels[SHAPGEN_MOST_IN_GROUP];
} shapgen_packer_t;

/* Starts a group at the first sample of `block`. `codec` and `buffer` must outlive the packer.
 * Returns SHAPGEN_OK or SHAPGEN_ERROR_ARGUMENT. */
int shapgen_packer_init(shapgen_packer_t *packer, const shapgen_codec_t *codec, unsigned group,
                        uint32_t block, uint8_t *buffer, size_t capacity);

/* Takes the next row: a symbol or SHAPGEN_GAP for each sensor of the cluster, by index. It reads
 * only those of its group. Returns SHAPGEN_OK or SHAPGEN_READY.
 * With SHAPGEN_ERROR_SYMBOL, or SHAPGEN_ERROR_BUSY while packets wait, nothing has changed. */
int shapgen_packer_put(shapgen_packer_t *packer, const int32_t *row);

/* Ends the message here, if one has begun. Returns SHAPGEN_READY if packets wait, or SHAPGEN_OK. */
int shapgen_packer_flush(shapgen_packer_t *packer);

/* Copies the next packet to `packet`, which has room for the codec's payload, and returns its size.
 * Call it until it returns 0. */
size_t shapgen_packer_packet(shapgen_packer_t *packer, uint8_t *packet);

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_PACKER_H */
