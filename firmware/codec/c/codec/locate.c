/* Finds the change that a chance belongs to. */
#pragma once
#include "forecast.c"
#include "helpers.c"

/* Returns the least change in a bucket. Bucket 0 holds a change of 0 alone. */
static int32_t lowest(const shapgen_forecast_t *forecast, int32_t bucket)
{
    int32_t above = bucket > 0;

    return ((bucket - above) * (INT32_C(1) << SHAPGEN_RAW_BITS(forecast))) + above;
}

/* Finds the bucket that holds a chance, by ever longer steps from a guess and then by halving.
 * Sets the chances below and above it, which are equal if there is none. */
static SHAPGEN_OUT_OF_LINE int32_t locate(const shapgen_forecast_t *forecast, unsigned target,
                                          unsigned edges[2])
{
    const unsigned both = 3;
    /* Near the mean a scale holds about a third of the chances, which here count 1,024ths. */
    int32_t above = (3 * ((int32_t)(target >> 5) - 512) * forecast->scale) >> 10;
    int32_t guess = shapgen_clamp(forecast->mean + above, SHAPGEN_LARGEST_CHANGE);
    int32_t bucket = (guess >> (SHAPGEN_UNIT_BITS + forecast->shift)) + 1;
    int32_t bounds[2] = {0, 0};
    int32_t step = 1;
    unsigned found = 0; /* A bit for each bound. */

    while (found != both || bounds[1] - bounds[0] > 1) {
        int32_t change = lowest(forecast, bucket);
        unsigned edge = shapgen_below(forecast, change);
        unsigned side = edge > target;

        bounds[side] = bucket;
        edges[side] = edge;
        found |= 1u << side;
        if (found == both) {
            bucket = bounds[0] + ((bounds[1] - bounds[0]) >> 1);
        } else if (((side != 0u) ? -change : change) > SHAPGEN_LARGEST_CHANGE) {
            edges[1u - side] = edge;
            return 0;
        } else {
            bucket += (side != 0u) ? -step : step;
            step *= 2;
        }
    }
    return bounds[0];
}
