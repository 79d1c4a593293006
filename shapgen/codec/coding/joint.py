"""Sharpening a sensor's forecast with the errors of others at the same sample: its *helpers*.

These are the very integers that a header uses. docs/formats.md has the rules.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shapgen.codec.coding.predictor import Forecast, Predictor, clamp
from shapgen.codec.format import END, LARGEST_CELL, LARGEST_SCALE, LARGEST_SCALED, LEAST_PIVOT
from shapgen.codec.model import SensorCodec


def fraction(part: int, whole: int, places: int) -> int:
    """`part / whole` in so many binary places, rounded down and kept below 1."""
    return (part << places) // whole if part < whole else (1 << places) - 1


@functools.cache
def logarithm(value: int) -> int:
    """In 256ths, to within 0.02 and plus 1: a line between powers of two, and a parabola on it."""
    length = value.bit_length()
    part = value << 9 >> length & 0xFF
    return 256 * length + part + (part * (256 - part) * 88 >> 16)


def _error(forecast: Forecast, change: int) -> int:
    return clamp(forecast.error(2 * change), LARGEST_SCALE)


def scaled_error(
    sensor: SensorCodec, predictor: Predictor, forecast: Forecast, symbol: int
) -> int | None:
    """A sample's error on the scale of the covariances. Only a reading after the first has one."""
    if symbol <= END or not predictor.has_reading:
        return None
    error = _error(forecast, symbol - predictor.previous)
    return clamp(16 * error >> sensor.error_shift, LARGEST_SCALED)


class Hint(NamedTuple):
    """What the helpers say of one sample."""

    shift: int
    doubt: int
    """The weights of those that say nothing, in 256ths."""


class Residual(NamedTuple):
    """What was left of a sensor's error after the hints: the last, and a mean of its size."""

    last: int = 0
    size: int = 0


@dataclass(frozen=True)
class Link:
    """How one sensor leans on its helpers. All but the weights count 256ths."""

    sensor: SensorCodec
    spread: int
    """Of its error given theirs, against that without."""
    shared: int
    """The part of its error's variance that they explain."""
    information: int
    weights: tuple[tuple[int, int], ...]
    """Each helper's place, and its weight in 4096ths."""

    def hint(self, errors: Sequence[int | None]) -> Hint:
        total = doubt = 0
        for place, weight in self.weights:
            if (error := errors[place]) is None:
                doubt += abs(weight)
            else:
                total += weight * error >> 4
        shift = clamp(total + 128 >> 8, LARGEST_SCALED) << self.sensor.error_shift >> 4
        return Hint(clamp(shift, LARGEST_SCALE), min(doubt >> 4, 256 - self.spread))

    def _size(self, own: Forecast, residual: Residual) -> int:
        return residual.size or 8 * (own.scale * self.spread >> 8)

    def forecast(
        self, own: Forecast, hint: Hint, residual: Residual, is_narrow: bool = False
    ) -> Forecast:
        """For a reading after the first, where the helpers explain something.

        A search's are narrow, so that a wrong path cannot save itself by a wide scale.
        """
        leaning, shared = self.sensor.leaning, self.shared
        # The more the helpers explain, the more the forecast goes by what they have lately left.
        scale = own.scale * self.spread >> 8
        recent = (self._size(own, residual) >> 3) * leaning.gain >> 7
        scale += (recent - scale) * (leaning.mix * shared >> 8) >> 8
        scale += (own.scale * hint.doubt >> 8) + (abs(hint.shift) * self.spread >> 11)
        if is_narrow:
            scale = min(scale, own.scale * (256 + self.spread + hint.doubt) >> 9)
        lagged = residual.last * ((leaning.lag - 128) * shared >> 8) >> 7
        forecast = Forecast(own.mean + hint.shift + lagged, scale, own.repeat, own.coarseness)
        if abs(hint.shift) > forecast.scale:  # the helpers moved, so it hardly stood still
            forecast.repeat = 1 + ((own.repeat - 1) * (256 - shared) >> 8)
        return forecast

    def learn(
        self, own: Forecast, forecast: Forecast, hint: Hint, residual: Residual, change: int | None
    ) -> Residual:
        """The residual after a change, or after a gap for `None`."""
        if change is None or hint.doubt:
            return Residual(0, residual.size)
        limit, size = clamp(16 * (forecast.scale + 16), LARGEST_SCALE), self._size(own, residual)
        return Residual(
            clamp(_error(own, change) - hint.shift, limit),
            size + abs(clamp(_error(forecast, change), limit)) - (size >> 3),
        )


class Matrix:
    """A group's covariances.

    Taking a helper turns its row into weights, and leaves in the others what is not explained.
    """

    def __init__(self, members: Sequence[SensorCodec]) -> None:
        self._members = members
        self._cells = [list(member.covariances) for member in members]
        self._helpers: list[int] = []

    def take(self, place: int) -> None:
        """One step of Gauss-Jordan elimination."""
        self._helpers.append(place)
        own = self._cells[place]
        pivot = max(own[place], LEAST_PIVOT)
        for column in set(range(len(own))).difference(self._helpers):
            weight = fraction(abs(own[column]), 8 * pivot, 15) * (-1 if own[column] < 0 else 1)
            for cells in self._cells:
                cell = cells[column] - (cells[place] * weight + 2048 >> 12)
                cells[column] = clamp(cell, LARGEST_CELL)
            own[column] = weight

    def link(self, place: int) -> Link:
        sensor = self._members[place]
        whole = max(sensor.covariances[place], LEAST_PIVOT)
        left = max(self._cells[place][place], LEAST_PIVOT)
        part = fraction(left, whole, 15) if left < whole else 0x8000
        weights = ((helper, self._cells[helper][place]) for helper in self._helpers)
        return Link(
            sensor,
            spread=math.isqrt(2 * part - 1) + 1,
            shared=256 - (part >> 7),
            information=logarithm(0x8000) - logarithm(part) >> 1,
            weights=tuple((helper, weight) for helper, weight in weights if weight),
        )
