"""Every number of the uplink's format, which docs/formats.md specifies.

All are frozen, as deployed sensors cannot be told of a change. Device code gives the same number
the same name.
"""

from shapgen.common import limits

MOST_QUANTITIES = limits.MOST_QUANTITIES
MOST_ROWS = 128
MOST_HELD = 255
"""Of `rows` and `repeat` together."""
LEAST_CAPACITY = 11
"""The longest head and the longest reading together take under 88 bits."""

TAG_BITS = 8
LEAST_COUNTER_BITS = 8
LAP_BITS = 6
"""A counter has so many bits more than `rows` needs."""
YOUNG_BITS = 3
"""Its lowest 2^-3 are used only once after a boot."""

# The chances of flags, in 256ths

CHANCE_BITS = 8
UNUSUAL_CHANCE = 16
GAP_CHANCE = 16
"""Of a gap after a reading, or of a reading after a gap."""
GAP_SPREADS = 192
"""That a quantity follows the one before it into a gap, or out of one."""
MOST_GAPS_CHANCE = 192
FIRST_FAR_CHANCE = 16
FAR_CHANCE = 1
FAR_AGAIN_CHANCE = 80
BACK_CHANCE = 64
VERY_FAR_CHANCE = 32

# A reading

MOST_FAR_PARTS = 2
"""A writer sends a change as far if its bucket has no more of the 2^15 chances than this."""
BACK_BITS = 2
"""It goes back past a far reading if the one before is over 2^2 times nearer."""
FAR_SCALE_SHIFT = 4
FAR_BITS, VERY_FAR_BITS = 3, 5
"""Of the count of bits that a far change has beyond its scale's."""
LONGEST_FAR = 27
MOST_PLAIN_BITS = 14
"""In one choice. A longer number goes from its lowest bits up."""

PACE_BITS = 6
FIRST_PACE = 26
"""The 64ths of the way that a running mean moves. It falls by a quarter with each change."""
LEAST_FAST_PACE, LEAST_SPIKE_PACE = 22, 14
SCALE_GAIN, SCALE_GAIN_BITS = 9, 4
"""A scale is 9/16 of the sum of a fast mean and a slow one."""
TERM_BITS = 24
"""No term of a mean counts for more than 2^24."""

# A model

UPLINK_HEAD_LAYOUT = "<6B"
AT_TAG, AT_QUANTITY_COUNT, AT_ROWS, AT_REPEAT, AT_COUNTER_BITS, AT_GAPS, AT_RECORDS = range(7)

RECORD_LAYOUT = "<iI"
AT_ORIGIN, AT_TURN, AT_FIRST = 0, 4, 8
PRIOR_LAYOUT = "<HhBB"
AT_SCALE, AT_BIAS, AT_UNIT, AT_SPIKE, AT_TERMS = 0, 2, 4, 5, 6
TERM_LAYOUT = "<BBh"
AT_SOURCE, AT_SHIFTS, AT_WEIGHT, TERM_SIZE = 0, 1, 2, 4
FIRST_TERMS, LATER_TERMS = 2, 6
AT_LATER = AT_FIRST + AT_TERMS + FIRST_TERMS * TERM_SIZE
RECORD_SIZE = AT_LATER + AT_TERMS + LATER_TERMS * TERM_SIZE

LAG_SHIFT, IS_LEVEL = 5, 0x80
"""A term's first byte has its lag above its quantity, and then this flag."""
LIMIT_SHIFT = 4
"""Its second has its limit above its shift."""
MOST_LAG = 3
MOST_LIMIT = 14
MOST_UNIT = 12

# `uplink.bin`

UPLINK_MAGIC = b"SHPU"
UPLINK_FORMAT = 1
