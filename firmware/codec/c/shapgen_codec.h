/* Reads a codec image: each sensor's model, and how the sensors' errors go together.
 *
 * MicroPython: shapgen_codec.Codec, which takes shapgen_cluster.IMAGE or the bytes of a codec.bin.
 */
#ifndef SHAPGEN_CODEC_H
#define SHAPGEN_CODEC_H

#include "shapgen_cluster.h"
#include "shapgen_common.h"
#include "shapgen_table.h"

/* The image format that this code reads. */
#define SHAPGEN_CODEC_FORMAT 1

#ifdef __cplusplus
extern "C" {
#endif

/* An open image. The image must stay in place and unchanged while this is in use. */
typedef struct {
    uint32_t id;           /* Differs between images, and is the same for the same image. */
    uint16_t sensor_count; /* Their indexes are those of the rate table. */
    uint16_t group_count;  /* The sensors of a group are coded together. */
    uint16_t block;        /* Samples. */
    uint16_t payload;      /* The most bytes of a packet. */

    /* Private. `records` is null unless the image is open. */
    uint16_t message_size;
    uint16_t packet_overhead;
    uint16_t record_size;
    uint8_t group_size;
    const uint8_t *records;
    const uint8_t *groups;
} shapgen_codec_t;

/* Checks the image in the `size` bytes at `image`: magic, format, length, CRC and structure. It may
 * end before `size` does. A plain pointer must be able to read it, so on an AVR it lies in RAM.
 * If the whole build defines SHAPGEN_CODEC_IN_FLASH, SHAPGEN_READ_BYTE reads it instead, and also
 * every model that this folder's functions take or give. The image has about 100 bytes a sensor.
 * At a table_address the image follows the table: once that has opened, the little-endian word at
 * the table's byte 8 is the image's offset.
 * Returns SHAPGEN_OK, one of shapgen_table_open's errors, or SHAPGEN_ERROR_OVERFLOW if it needs
 * more than the sizes in shapgen_cluster.h. */
int shapgen_codec_open(shapgen_codec_t *codec, const void *image, size_t size);

/* Returns a sensor's model, or null if there is no such sensor. */
const uint8_t *shapgen_codec_model(const shapgen_codec_t *codec, unsigned sensor);

/* The rest is private. A sensor's record is its model, then these. */
enum {
    SHAPGEN_AT_GROUP = SHAPGEN_MODEL_SIZE + 8, /* After the step. */
    SHAPGEN_AT_PLACE = SHAPGEN_AT_GROUP + 2,
    SHAPGEN_AT_TEAM,
    SHAPGEN_AT_ERROR_SHIFT,
    SHAPGEN_AT_MIX,
    SHAPGEN_AT_JOINT_GAIN,
    SHAPGEN_AT_LAG,
    SHAPGEN_AT_RESERVE,
    SHAPGEN_AT_ALONE,
    SHAPGEN_AT_ALONE_RATE = SHAPGEN_AT_ALONE + 2,
    SHAPGEN_AT_COVARIANCES = SHAPGEN_AT_ALONE_RATE + 4
};

#define SHAPGEN_NEVER_WITHHOLDS 255u /* In the place of a reserve. */

/* A group's sensors and their records, by place. A set of places is a mask. */
typedef struct {
    unsigned number;
    unsigned count;
    uint16_t sensors[SHAPGEN_MOST_IN_GROUP];
    const uint8_t *records[SHAPGEN_MOST_IN_GROUP];
} shapgen_group_t;

#define SHAPGEN_HAS(places, place) ((((places) >> (place)) & 1u) != 0u)

#ifdef __cplusplus
}
#endif

#endif /* SHAPGEN_CODEC_H */
