"""The chance of a sensor's next symbol, in the very integers that a device uses.

Errors and scales count *units* of 2^coarseness / 64 step. docs/formats.md has the rules.
A server spends its time here, so limits are spelt out where `min` and `max` would be slow.
The rules' `inverse` stands in for 2^18 / n, and fitting/floats.py says what `TAILS` tabulates.
"""

from operator import mul

import numpy as np

from shapgen.codec.format import (
    ESCAPE,
    GAP,
    HASH_MASK,
    HASH_MULTIPLIER,
    LARGEST_CHANGE,
    LARGEST_HISTORY,
    LARGEST_SCALE,
    LEAST_SCALE,
    LONGEST_RUN,
    ORDER,
    REACH,
    TAILS,
    TOTAL,
)
from shapgen.codec.model import Model

_FIRST_GAP = LONGEST_RUN + 1  # among the chances, after those of repeats


def clamp(value: int, limit: int) -> int:
    """To within `limit` of 0."""
    return limit if value > limit else -limit if value < -limit else value


def mix(hashed: int, value: int) -> int:
    """A hash of 30 bits, with one more value in it."""
    return (hashed & 0x7FFF) * HASH_MULTIPLIER + (hashed >> 15) ^ value & HASH_MASK


def _reciprocal(number: int) -> int:
    """Within 4% of 2^18 / number: a parabola, as a small processor takes long to divide."""
    doublings = 10 - number.bit_length()
    return ((1280 - (number << doublings)) ** 2 >> 11) + 224 << doublings


def _between_knots() -> np.ndarray:
    distances = np.arange((REACH + 2) << 10)
    halvings = np.maximum(0, np.frexp(distances)[1] - 11).astype(np.int64)
    knots, parts = 4 * halvings + (distances >> halvings + 8), distances >> halvings & 255
    table = np.array(TAILS, dtype=np.int64)
    return np.asarray(table[knots] - ((table[knots] - table[knots + 1]) * parts >> 8))


def _distances() -> list[int]:
    """The inverse of the tails: how far above the mean the smooth chances pass each count."""
    below_mean = np.searchsorted(-BEYOND, -np.arange(TOTAL // 2))
    return [*(-below_mean).tolist(), *below_mean[::-1].tolist()]


RECIPROCALS = [_reciprocal(number) for number in range(1024)]
BEYOND = _between_knots()
"""The tail at every distance, in 1/1024 scale, as a device interpolates it."""
_BEYOND: list[int] = BEYOND.tolist()
_DISTANCES = _distances()


class Forecast:
    """The distribution of the next change from the last reading."""

    __slots__ = ("_inverse", "_shift", "coarseness", "mean", "raw_bits", "repeat", "scale")

    def __init__(self, mean: int, scale: int, repeat: int, coarseness: int) -> None:
        self.mean = mean
        scale += LEAST_SCALE
        self.scale = scale = scale if scale < LARGEST_SCALE else LARGEST_SCALE
        self.repeat = repeat
        """The chance that is set aside for no change at all."""
        self.coarseness = coarseness
        self._shift = shift = (scale >> 10).bit_length()
        self._inverse = RECIPROCALS[scale >> shift]
        self.raw_bits = shift + coarseness
        """Changes other than 0 are taken in buckets of 2^raw_bits."""

    def error(self, halves: int) -> int:
        """How far a change, in half steps, lies above the mean."""
        return (clamp(halves, 2 * LARGEST_CHANGE) << 5 >> self.coarseness) - self.mean

    def below(self, change: int) -> int:
        """The chance of a change of less than this many steps."""
        if -LARGEST_CHANGE < change < LARGEST_CHANGE:
            edge = (64 * change - 32 >> self.coarseness) - self.mean
        else:
            edge = self.error(2 * change - 1)
        size, reach = -edge if edge < 0 else edge, REACH * self.scale
        beyond = _BEYOND[((size if size < reach else reach) >> self._shift) * self._inverse >> 8]
        smooth = (beyond if edge < 0 else TOTAL - beyond) * (ESCAPE - self.repeat) >> 15
        return smooth + self.repeat if change > 0 else smooth

    def near(self, chance: int) -> int:
        """The change that a chance below `ESCAPE` belongs to, or one close by."""
        rest, part = ESCAPE - self.repeat, chance + 1 << 15
        if chance < rest and (change := self._smooth_near((part - 1) // rest)) < 0:
            return change
        part -= self.repeat << 15
        return change if part > 0 and (change := self._smooth_near((part - 1) // rest)) > 0 else 0

    def _smooth_near(self, chance: int) -> int:
        edge = (_DISTANCES[chance] << 8 + self._shift) // self._inverse
        return (edge + self.mean << self.coarseness) + 32 >> 6

    @property
    def outlier(self) -> int:
        """The most that an error counts for, so that it does not spoil the forecasts after it."""
        return 16 * (self.scale + 16)

    def share_set_aside(self, chance: int) -> int:
        """The 256ths of a repeat's chance that were set aside for it."""
        return max(0, 255 - ((chance - self.repeat) * RECIPROCALS[chance >> 5 | 1] >> 15))

    def bucket(self, change: int) -> tuple[int, int]:
        """Where the chances of a change's bucket start, and how many it has: 0 for an escape."""
        width = 1 << self.raw_bits if change else 1
        lowest = change - (change - (change > 0) & width - 1)
        start = self.below(lowest)
        return start, self.below(lowest + width) - start


class Predictor:
    """What is known of a message so far."""

    __slots__ = (
        *("_after_gap", "_chances", "_fast", "_history", "_run", "_slow"),
        *("has_reading", "hash", "model", "previous"),
    )

    def __init__(self, model: Model, seed: int = 0) -> None:
        """`hash` covers the seed, the model's id and every sample, for a message's check."""
        self.model = model
        self.previous = model.centre
        self.hash = mix(seed, model.id)
        self.has_reading = self._after_gap = False
        self._run = self._fast = 0
        self._slow = model.first_scale << 9
        self._history = (0,) * ORDER
        self._chances = [chance << 7 for chance in (*model.repeats, *model.gaps)]

    def copy(self) -> "Predictor":
        twin = object.__new__(Predictor)
        twin.model, twin.previous, twin.hash = self.model, self.previous, self.hash
        twin.has_reading, twin._after_gap, twin._run = self.has_reading, self._after_gap, self._run
        twin._fast, twin._slow, twin._history = self._fast, self._slow, self._history
        twin._chances = self._chances[:]
        return twin

    def reading_chance(self) -> int:
        """The chances below this are those of a reading, and the rest that of a gap."""
        return ESCAPE - self._chances[_FIRST_GAP + self._after_gap]

    def forecast(self) -> Forecast:
        model = self.model
        return Forecast(
            sum(map(mul, model.weights, self._history)) >> 4,
            ((3 * self._fast + self._slow >> 4) * model.gain >> 5) + model.floor,
            self._chances[self._run] + 1,
            model.coarseness,
        )

    def learn(self, forecast: Forecast, symbol: int, chance: int) -> None:
        """Take in a symbol or a gap. `chance` is that of its bucket."""
        self.hash = mix(self.hash, symbol)
        chances, at, run = self._chances, _FIRST_GAP + self._after_gap, self._run
        self._after_gap = symbol == GAP
        if symbol == GAP:
            chances[at] += (255 << 7) - chances[at] >> 4
            return
        chances[at] += -chances[at] >> 4
        change, self.previous = symbol - self.previous, symbol
        if not self.has_reading:
            self.has_reading = True
            self._fast, self._slow = self.model.start_scale << 4, self.model.start_scale << 6
            return

        # A repeat counts for the share of its chance that was set aside for it.
        share = 0 if change else forecast.share_set_aside(chance)
        chances[run] += (share << 7) - chances[run] >> 4
        self._run = 0 if change else run + (run < LONGEST_RUN)

        error, limit = abs(forecast.error(2 * change)), forecast.outlier
        if error > limit:
            error, change = limit, 0
        self._fast += error - (self._fast >> 2)
        self._slow += error - (self._slow >> 4)
        change = clamp(change >> forecast.coarseness, LARGEST_HISTORY)
        self._history = (change, *self._history[:-1])
