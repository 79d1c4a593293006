"""Times as slots, which are the rows of the aligned matrix.

Rows may come in any order. Without `period`, a wait of 1.5 times the median is a skipped slot,
across which `delta` takes no difference.

A stray time is named, and its row is dropped. It lies beyond a wait of ten times the span of the
rest, or of more than both that span and a year. At either end at most 1% of the rows are strays, or
up to three in a short log.

Where other long waits would make over 5,000 samples and ten for each time, each counts as one
skipped sample, with a warning. With `hold` and `period`, every slot stays a sample.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_LONGEST_SKIP = 1 << 36  # so that a sum of them cannot overflow
_YEAR = 366 * 86400
_FEW_SAMPLES, _SWAMPING = 5000, 10


@dataclass(frozen=True, eq=False)
class Clock:
    """The time and the slot of each row of the files. A row with no time has slot -1."""

    times: NDArray[np.float64]
    slots: NDArray[np.intp]
    samples: NDArray[np.int64]
    """By slot: its number since the first, counting those that the log skips."""

    def order(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        """Indices into `rows` that put them in time order, and leave out those with no time."""
        times = self.times[rows]
        return np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]

    def count_repeats(self, rows: NDArray[np.intp]) -> int:
        """How many of these rows, given in time order, share a slot with the next."""
        return int(np.count_nonzero(np.diff(self.slots[rows]) == 0))


def make_clock(times: NDArray[np.float64], period: float | None) -> Clock:
    """Give a slot to each multiple of the period that is used, or else to each distinct time."""
    ticks = np.floor(in_periods(times, period)) if period else times
    # Neighbouring rows mostly share a tick, so look up only the first of each run.
    runs = np.flatnonzero(np.append(True, ticks[1:] != ticks[:-1]))
    codes, distinct = pd.factorize(ticks[runs], sort=True)
    slots = np.repeat(codes, np.diff(runs, append=len(ticks)))
    # Rounding allows for months of unequal length and for jitter; a skipped sample doubles a step.
    steps = np.diff(distinct) / (1 if period else usual_spacing(distinct))
    skips = np.clip(np.floor(steps + 0.5), 1, _LONGEST_SKIP).astype(np.int64)
    return Clock(times, slots, np.append(0, skips).cumsum()[: len(distinct)])


def stray_times(times: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The few that lie beyond a wait of ten times the span of the rest, or of over a year."""
    known = times[~np.isnan(times)]
    if not (few := min(max(3, len(known) // 100), len(known) // 20)):
        return np.zeros(len(times), bool)
    ordered = np.partition(known, [few, -few - 1])
    early, late = np.sort(ordered[: few + 1])[::-1], np.sort(ordered[-few - 1 :])
    span = late[0] - early[0]
    far = max(span, min(10 * span, _YEAR)) if span else np.inf
    low, high = (end[np.append(abs(np.diff(end)) > far, True).argmax()] for end in (early, late))
    return np.asarray((times < low) | (times > high))


def closed_up(clock: Clock) -> Clock:
    """With each long skip cut to one sample, if the samples would otherwise swamp the rows."""
    if clock.samples[-1] < max(_FEW_SAMPLES, _SWAMPING * len(clock.samples)):
        return clock
    skips = np.diff(clock.samples, prepend=0)
    return replace(clock, samples=np.where(skips > _SWAMPING, 2, skips).cumsum())


def with_every_slot(clock: Clock) -> Clock:
    """One with a period, whose skipped samples have slots too."""
    slots = np.where(clock.slots < 0, -1, clock.samples[clock.slots])
    return Clock(clock.times, slots, np.arange(clock.samples[-1] + 1))


def in_periods(times: NDArray[np.float64], period: float) -> NDArray[np.float64]:
    """Times on a scale where each slot starts at a whole number."""
    # The nudge makes an exact half go up, whatever its float error.
    return times * ((1 + 1e-15) / period) + 0.5


def usual_spacing(times: NDArray[np.float64]) -> float:
    """The median step between distinct, sorted times."""
    steps = np.diff(times)
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else np.inf
