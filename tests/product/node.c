/* The tutorial's one-way node, in C. It prints its packets as a capture. */
#include <stdio.h>

#include "shapgen_uplink.h"

int main(void)
{
    /* Symbols are readings in whole steps: 21.5 degrees, 64%, 1013.2 hPa, 355 degrees, 3.61 V. */
    static const int32_t rows[4][SHAPGEN_QUANTITY_COUNT] = {
        {215, 64, 10132, 355, 361},
        {216, 64, 10132, 2, 361},
        {218, SHAPGEN_GAP, 10131, 7, 361},
        {217, 63, 10131, 4, 360},
    };
    shapgen_uplink_t uplink;
    uint8_t packet[51];

    shapgen_uplink_init(&uplink);
    for (int row = 0; row < 4; row++) {
        if (shapgen_uplink_put(&uplink, rows[row]) == SHAPGEN_OK) continue; /* No packet is due. */
        for (int32_t size; (size = shapgen_uplink_packet(&uplink, packet, sizeof packet)) > 0;) {
            printf("{\"from\": \"orchard\", \"time\": \"2025-06-01T12:30:00Z\", \"hex\": \"");
            for (int32_t at = 0; at < size; at++) printf("%02x", packet[at]);
            printf("\"}\n");
        }
    }
    return 0;
}
