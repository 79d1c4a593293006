"""What a model's packets take on some rows, by the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from shapgen.codec.format import GAP
from shapgen.codec.uplink.columns import shortest
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import Contents, Uplink
from shapgen.common.grid import Floats

COUNTER_BYTES = 1
"""In each packet of the plain formats that an uplink is compared with."""

_MOST_READINGS = 6000
_GOLDEN = (5**0.5 - 1) / 2
_CHOICE_BITS = 3  # Among Rice codes, plain readings and no change at all.


@dataclass(frozen=True)
class PacketCost:
    """Means over the packets that were measured."""

    packets: int
    bytes: float
    rows: float
    new_rows: float
    struct_bytes: float
    """Of the same readings in whole bytes each, and a counter."""
    delta_bytes: float
    """Of them in a careful engineer's own code."""


def measure(model: UplinkModel, symbols: Floats, start: int, capacity: int) -> PacketCost:
    """Of packets from all over the rows from `start` on, some of which must have a reading.

    `symbols` goes by sensor, row and quantity, with NaN for a gap.
    """
    widths, lengths = _widths(symbols), _lengths(symbols)
    most = -(-_MOST_READINGS // (model.held * len(widths)))
    figures = []
    for size, contents, new_rows in islice(_packets(model, symbols, start, capacity), most):
        rows, width = len(contents.rows), len(contents.rows[0])
        share = width / len(widths)
        struct = COUNTER_BYTES + rows * sum(widths[contents.first :][:width])
        delta = _delta_size(contents, lengths)
        figures.append((size, rows * share, new_rows * share, struct, delta))
    return PacketCost(len(figures), *np.mean(figures, axis=0).tolist())


def struct_size(symbols: Floats) -> int:
    """The bytes of a counter and one row."""
    return COUNTER_BYTES + sum(_widths(symbols))


def _lengths(symbols: Floats) -> list[int]:
    """The bits that each quantity's range needs."""
    spans = np.fmax.reduce(symbols, axis=(0, 1)) - np.fmin.reduce(symbols, axis=(0, 1))
    return [max(1, int(span).bit_length()) for span in np.nan_to_num(spans)]


def _widths(symbols: Floats) -> list[int]:
    """The same in whole bytes."""
    return [-(-bits // 8) for bits in _lengths(symbols)]


def _delta_size(contents: Contents, lengths: list[int]) -> int:
    """A counter, each first reading in its range's bits, and the changes in their best Rice code.

    It is told the ranges beforehand, and gaps cost it nothing.
    """
    bits = 0
    for index, column in enumerate(zip(*contents.rows, strict=True), contents.first):
        readings, turn = (
            [one for one in column if one != GAP],
            contents.model.quantities[index].turn,
        )
        changes = [shortest(after - before, turn) for before, after in pairwise(readings)]
        numbers = [2 * change if change >= 0 else -2 * change - 1 for change in changes]
        bits += lengths[index] * bool(readings) + _CHOICE_BITS * bool(numbers)
        if any(numbers):
            rice = (sum((one >> k) + 1 + k for one in numbers) for k in range(lengths[index]))
            bits += min(lengths[index] * len(numbers), *rice)
    return COUNTER_BYTES + -(-bits // 8)


def _packets(
    model: UplinkModel, symbols: Floats, start: int, capacity: int
) -> Iterator[tuple[int, Contents, int]]:
    """Each one's size, contents and new rows. A sensor that is off sends nothing."""
    firsts = np.arange(start, max(start, symbols.shape[1] - model.rows) + 1, model.rows)
    reports = ~np.isnan(symbols).all(axis=2)
    batches = np.argwhere(np.logical_or.reduceat(reports, firsts, axis=1))
    # In this order, the first few are spread over all sensors and times, however few they are.
    for sensor, batch in batches[np.argsort(np.argsort(np.arange(len(batches)) * _GOLDEN % 1))]:
        first = int(firsts[batch])
        earlier = min(first, model.repeat)
        window = symbols[sensor, first - earlier : first + model.rows]
        fresh = len(window) - earlier
        for size, contents in batch_packets(model, window, fresh, capacity):
            yield size, contents, min(len(contents.rows), fresh - contents.age)


def batch_packets(
    model: UplinkModel, window: Floats, fresh: int, capacity: int
) -> Iterator[tuple[int, Contents]]:
    """The size and contents of each, from a sensor that has yet to send the last `fresh` rows."""
    return _Resumed(model, window, fresh).sizes(capacity)


class _Resumed(Uplink):
    """It spares coding the earlier rows, and reading each packet back."""

    def __init__(self, model: UplinkModel, window: Floats, fresh: int) -> None:
        super().__init__(model)
        for row in np.where(np.isnan(window), GAP, window).astype(int).tolist():
            self.put(row)
        self._unsent = fresh

    def sizes(self, capacity: int) -> Iterator[tuple[int, Contents]]:
        while packet := self.packet(capacity):
            yield len(packet), self._sent
