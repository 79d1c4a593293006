/* The harness of a one-way header's packer. Numbers and under_test.h are as in encoder.c, and
 * packing.h has further requests.
 *
 *     'S'     the bytes of the packer's state and of its buffers, and the first claim that is false
 */
#define PACKING SAMPLE
#include "packing.h"

#define BUFFER_SIZE                                               \
    (CODEC_MACRO(FORWARD_SIZE) > CODEC_MACRO(PACKER_LEAST_BUFFER) \
         ? CODEC_MACRO(FORWARD_SIZE)                              \
         : CODEC_MACRO(PACKER_LEAST_BUFFER))

#include "claims.h"

void harness_main(void)
{
    BUFFER(uint8_t, buffer, BUFFER_SIZE);
    BUFFER(uint8_t, packet, CODEC_MACRO(MOST_PAYLOAD));
    int status;
    char request;

    harness_count(0);
    SAMPLE(status = CODEC(codec_open)(&codec, CODEC(codec_image), CODEC_MACRO(CODEC_IMAGE_SIZE)));
    while (harness_read(&request, 1)) {
        if (request == 'S') {
            harness_write_word(sizeof packer + sizeof codec);
            harness_write_word(BUFFER_SIZE + CODEC_MACRO(MOST_PAYLOAD) + sizeof row);
            harness_write_word(status == 0 ? first_false_claim() : 0u);
        } else if (request == 'F') {
            write_image(status);
        } else if (status == 0) {
            pack(buffer, BUFFER_SIZE, packet);
        } else {
            return;
        }
        harness_flush();
    }
}
