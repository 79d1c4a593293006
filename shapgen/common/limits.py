"""Limits on what a topology may ask for. Those on data files are in logs/limits.py.

These others stand beside the code that they protect:

- A topology has at most 16 MiB, and a few hundred levels of nesting.
- A cluster's name has up to 60 letters, digits, `-` and `_`, is unique whatever the case, and is
  neither `sink` nor a Windows device.
- A reading reaches 10^12 steps, or 2^25 with `predictive`, from an offset of up to 10^13. A wrap
  has up to 2^25 steps.
- A device rate reaches about 2^29 units.
- A subgame is solved exactly up to 26 sensors with `readings` or `gaussian`, and at any size with
  `components` or `table`. With `pmf` or `counts` it is 20, while 2^sensors * outcomes <= 2^31.
  A sink's is exact up to about 20 clusters of ten.
- Sampling a larger subgame may take an hour, as estimated beforehand.
"""

MOST_CLUSTERS = 10_000
MOST_SENSORS_PER_CLUSTER = 65_535
MOST_SENSORS_PER_ESTIMATE = 1_000
"""In a cluster, or in all under a sink, counting each quantity as one. It binds the models whose
work grows faster than the cluster: all but `components`."""
MOST_QUANTITIES = 32
"""Frozen, as it is part of the uplink's format."""

MOST_KEY_PARTS = 100  # in a dotted key
MOST_BITS = 1_000_000  # that a topology states
MOST_DIGITS = 100  # the characters of such bits
MOST_COMMON_DENOMINATOR_DIGITS = 1_000
MOST_MARGIN = 100
MOST_FLASH_BUDGET = 1 << 24

RAW_BITS = 16  # of a reading that is not coded, for comparison
