"""The two ends of the range coder, as the uplink uses them.

Each method takes the value that a writer knows, and gives the value that was coded. So one
description of a packet both writes it and reads it.
"""

from typing import Protocol

from shapgen.codec.coding.predictor import Forecast
from shapgen.codec.coding.range_coder import MalformedError, Reader, Writer
from shapgen.codec.coding.samples import locate
from shapgen.codec.format import ESCAPE, TOTAL, TOTAL_BITS
from shapgen.codec.uplink.format import CHANCE_BITS, MOST_FAR_PARTS, MOST_PLAIN_BITS

CHANCE_SHIFT = TOTAL_BITS - CHANCE_BITS
"""From 256ths to the coder's chances."""

_AHEAD = 3  # The bytes that a coder looks ahead. A packet leaves out those that can be 0.


class Coder(Protocol):
    """A reader ignores the values that it is given."""

    def flag(self, chance: int, is_set: bool) -> bool:
        """`chance` is the 256ths in which it is set."""

    def short(self, bits: int, value: int) -> int:
        """A plain number, as one choice."""

    def near(self, forecast: Forecast, far_chance: int, change: int) -> tuple[int, int]:
        """A flag for a far change, or else the change and its bucket's chance. Far, that is 0."""

    def is_too_long(self) -> bool:
        """Whether a writer may as well stop."""


def code_bits(coder: Coder, bits: int, value: int) -> int:
    """A plain number of any length."""
    if bits <= MOST_PLAIN_BITS:
        return bits and coder.short(bits, value & (1 << bits) - 1)
    number = 0
    for done in range(0, bits, MOST_PLAIN_BITS):
        part = min(bits - done, MOST_PLAIN_BITS)
        number |= coder.short(part, value >> done & (1 << part) - 1) << done
    return number


class Writing(Coder):
    """Makes a packet, which need not be whole if it is longer than `capacity`."""

    def __init__(self, capacity: float) -> None:
        self._writer, self._capacity = Writer(), capacity

    def flag(self, chance: int, is_set: bool) -> bool:
        size = chance << CHANCE_SHIFT
        if is_set:
            self._writer.choose(TOTAL - size, size)
        else:
            self._writer.choose(0, TOTAL - size)
        return is_set

    def short(self, bits: int, value: int) -> int:
        self._writer.choose(value, 1, bits)
        return value

    def near(self, forecast: Forecast, far_chance: int, change: int) -> tuple[int, int]:
        start, chance = forecast.bucket(change)
        if self.flag(far_chance, chance <= MOST_FAR_PARTS):
            return 0, 0
        self._writer.choose(start, chance)
        if change and forecast.raw_bits:
            code_bits(self, forecast.raw_bits, change - (change > 0))
        return change, chance

    def is_too_long(self) -> bool:
        return self._writer.size - _AHEAD > self._capacity

    def finish(self) -> bytes:
        """The least number of the last interval that ends in three bytes of 0, or else in two."""
        return self._writer.rounded(_AHEAD) or self._writer.rounded(_AHEAD - 1)


class Reading(Coder):
    """Reads one. It raises `MalformedError` where no writer can have gone."""

    def __init__(self, packet: bytes) -> None:
        self._reader = Reader(packet + bytes(_AHEAD))

    def flag(self, chance: int, is_set: bool) -> bool:
        return self._reader.flag(TOTAL - (chance << CHANCE_SHIFT))

    def short(self, bits: int, value: int) -> int:
        return self._reader.bits(bits)

    def near(self, forecast: Forecast, far_chance: int, change: int) -> tuple[int, int]:
        if self.flag(far_chance, False):
            return 0, 0
        reader = self._reader
        if (target := reader.code // (reader.range >> TOTAL_BITS)) >= ESCAPE:
            raise MalformedError
        lowest, start, chance = locate(forecast, target)
        if not chance:
            raise MalformedError
        reader.take(start, chance)
        return lowest and lowest + code_bits(self, forecast.raw_bits, 0), chance

    def is_too_long(self) -> bool:
        return False

    def finish(self) -> None:
        """The packet must end as a writer ends one."""
        more = len(self._reader.data) - self._reader.position
        if more > 1 or self._reader.code >> 8 * (_AHEAD - more):
            raise MalformedError
