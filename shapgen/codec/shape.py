"""The distribution of a prediction's error: a blend of a normal one and Student's t."""

import numpy as np

TOTAL_BITS = 15
TOTAL = 1 << TOTAL_BITS
"""Chances are counted in parts of this."""

NORMAL_SPREAD = 1.25
STUDENT_SPREAD = 0.65
"""In scales. The t has two degrees of freedom."""
STUDENT_SHARE = 0.4

REACH = 32
"""An error of more scales than this has no chance of its own, and is sent as an escape."""

TAILS = (
    16384, 13105, 10196, 7801, 5892, 4391, 3226, 2337, 1674, 847, 446, 263, 177,
    106, 73, 53, 40, 25, 16, 11, 8, 4, 2, 1, 0, 0,
)  # fmt: skip
"""The blend's chance of an error beyond each knot on one side, given that it is within reach.

The knots are a quarter of a scale apart up to 2 scales, and then four to each doubling.
"""


def _between_knots() -> np.ndarray:
    distances = np.arange((REACH + 2) << 10)
    halvings = np.maximum(0, np.frexp(distances)[1] - 11).astype(np.int64)
    knots, parts = 4 * halvings + (distances >> halvings + 8), distances >> halvings & 255
    table = np.array(TAILS, dtype=np.int64)
    return np.asarray(table[knots] - ((table[knots] - table[knots + 1]) * parts >> 8))


BEYOND = _between_knots()
"""The tail at every distance, in 1/1024 scale, as a device interpolates it."""
