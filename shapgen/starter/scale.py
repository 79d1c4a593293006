"""Guessing, from the readings, the quantiser's step and the codes that mean a fault."""

import math
from collections.abc import Sequence
from statistics import median_low

import numpy as np
from numpy.typing import NDArray

FAULT_CODES = (-99999.0, -32768.0, -9999.0, -999.9, -999.0, -99.9, -127.0, 9999.0, 65535.0)
MOST_DECIMALS = 6


def guess_fault_codes(readings: NDArray[np.float64]) -> tuple[float, ...]:
    """The usual codes for a fault that occur, and lie far from every true reading."""
    is_code = np.isin(readings, FAULT_CODES)
    others = readings[~is_code & ~np.isnan(readings)]
    if not len(others):
        return ()
    low, high = others.min(), others.max()
    codes = np.unique(readings[is_code]).tolist()
    return tuple(code for code in codes if not 2 * low - high <= code <= 2 * high - low)


def guess_step(readings: NDArray[np.float64], sensors: Sequence[str]) -> float | dict[str, float]:
    """One step for all, unless the sensors' resolutions lie far apart."""
    steps = [_resolution(column) for column in readings.T]
    known = [step for step in steps if step] or [1.0]
    usual = median_low(known)
    if max(known) <= 10 * min(known):
        return usual
    return {sensor: step or usual for sensor, step in zip(sensors, steps, strict=True)}


def _resolution(column: NDArray[np.float64]) -> float | None:
    """The grid that the readings lie on, or else about a hundredth of their spread."""
    levels = np.unique(column[~np.isnan(column)][:10_000])
    if len(levels) < 2:
        return None
    rises = np.diff(levels)
    spread = float(np.subtract(*np.quantile(levels, [0.75, 0.25])))
    for decimals in range(MOST_DECIMALS + 1):
        units = rises * 10**decimals
        whole = np.rint(units)
        if 1 <= whole.min() <= whole.max() < 2**53 and np.allclose(units, whole, 0, 1e-4):
            grid = int(np.gcd.reduce(whole.astype(np.int64))) / 10**decimals
            # A grid that is finer still shows how numbers were printed, not what was measured.
            if grid > spread / 5000:
                return float(grid)
            break
    return float(f"1e{max(math.floor(math.log10(max(spread, 1e-300) / 100)), -300)}")
