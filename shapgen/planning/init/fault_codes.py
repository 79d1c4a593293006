"""Guessing the values that mean a fault. One that could be a true reading is never among them.

Only known codes count, such as -9999, 6999 or 655.35, and only if they stand apart from all
readings. So do a repeated -1 among positive readings, and 85 among air temperatures. Any other
value that recurs far from the rest is kept, with a warning.
"""

import re

import numpy as np

from shapgen.common.grid import plain
from shapgen.game.types import Floats
from shapgen.models.estimators.outliers import FEWEST_REPEATS, stray_values

# One of these need not be repeated.
USUAL_CODES = (-99999.0, -32768.0, -9999.0, -999.9, -999.0, -99.9, -127.0, 9999.0, 65535.0)

# With any decimal point: rows of nines, loggers' marks of overflow, and the ends of an integer.
_CODE_DIGITS = re.compile(
    r"-9{2,}0*|9{3,}0*|-?[67]999|-?(?:8{4,}|3276[6-8]|6553[45]|214748364[78]|429496729[45])"
)
_MARKS_BELOW_ZERO = (-1.0, -200.0)
_POWER_ON, _WARMEST_AIR = 85.0, 45.0  # a DS18B20 reads the first until it has measured


def guess_fault_codes(readings: Floats) -> tuple[float, ...]:
    """Values that are known as codes, and stand apart from the readings of every sensor."""
    lone = {value for column in readings.T for value in stray_values(column, fewest=1)}
    values, counts = np.unique(readings[np.isin(readings, list(lone))], return_counts=True)
    strays = list(filter(_is_known, values[counts >= FEWEST_REPEATS].tolist()))
    is_code = np.isin(readings, [*USUAL_CODES, *strays])
    others = np.where(is_code, np.nan, readings)
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    if np.isnan(low).all():
        return ()

    def is_apart(code: float) -> bool:
        # A sensor that reads other values of this kind may well read this one.
        own = (readings == code).any(axis=0)
        if code == _POWER_ON and (high[own] > _WARMEST_AIR).any():
            return False
        if code in _MARKS_BELOW_ZERO and (low[own] < code / 4).any():
            return False
        room = (high - low) * (0.02 if code in strays else 1)
        return not ((low - room <= code) & (code <= high + room)).any()

    return tuple(filter(is_apart, np.unique(readings[is_code]).tolist()))


def _is_known(value: float) -> bool:
    if value in (*USUAL_CODES, *_MARKS_BELOW_ZERO, _POWER_ON):
        return True
    # Many a humidity stops at 99.9.
    return not 0 <= value <= 100 and bool(_CODE_DIGITS.fullmatch(plain(value).replace(".", "")))
