"""Limits on what a topology may ask for. Those on data files are with their readers."""

MOST_CLUSTERS = 10_000
MOST_SENSORS_PER_CLUSTER = 65_535
MOST_SENSORS_PER_ESTIMATE = 1_000
"""For the models whose work grows faster than the cluster: all but `components`."""
MOST_QUANTITIES = 32
"""Frozen, as it is part of the uplink's format."""

MOST_KEY_PARTS = 100
MOST_BITS = 1_000_000
MOST_DIGITS = 100
MOST_COMMON_DENOMINATOR_DIGITS = 1_000
MOST_MARGIN = 100
MOST_FLASH_BUDGET = 1 << 24

RAW_BITS = 16  # of a reading that is not coded, for comparison
