"""Recovering the withheld bits of a block's messages from each other's readings.

A capture does not say in which order the header took them. But each withheld more than those before
it, and where that leaves doubt, a few other orders are tried.
"""

import itertools
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from shapgen.codec.codec import Codec
from shapgen.codec.decoding.fano import Search
from shapgen.codec.decoding.messages import MessageContents, read_message
from shapgen.codec.decoding.withheld import Withheld
from shapgen.codec.joint import Link, Matrix

_MOST_OTHER_ORDERS = 6


@dataclass(frozen=True)
class Block:
    """The first messages of one block from some sensors of a group, by sensor."""

    group: int
    number: int
    whole: Mapping[int, bytes]
    withheld: Mapping[int, Withheld]
    """With those that repairs have made whole."""


def recover_block(codec: Codec, block: Block) -> dict[int, MessageContents]:
    """Decode as many of the messages that are not whole as can be."""
    recovery = _Recovery(codec, block)
    while any(recovery.attempt(sensor, helpers) for sensor, helpers in recovery.attempts()):
        pass
    return recovery.found


class _Recovery:
    def __init__(self, codec: Codec, block: Block) -> None:
        self._codec, self._block = codec, block
        self._errors: dict[int, list[int | None]] = {}  # in the order of recovery
        self._tried: set[tuple[int, tuple[tuple[int, int], ...]]] = set()
        self.found: dict[int, MessageContents] = {}
        for sensor in sorted(block.whole.keys() - block.withheld.keys()):
            self.attempt(sensor, [])

    def attempts(self) -> Iterator[tuple[int, list[int]]]:
        """First with every helper, the likeliest sensor first; then without the latest helpers."""
        known = list(self._errors)
        waiting = [sensor for sensor in self._block.withheld if sensor not in known]
        waiting.sort(key=lambda sensor: self._load(sensor, self._link(sensor, known)))
        yield from ((sensor, known) for sensor in waiting)
        subsets = (
            [one for bit, one in enumerate(reversed(known)) if not left_out >> bit & 1]
            for left_out in sorted(range(1, 16), key=int.bit_count)
        )
        for helpers in itertools.islice(subsets, _MOST_OTHER_ORDERS):
            yield from ((sensor, helpers) for sensor in waiting)

    def attempt(self, sensor: int, helpers: list[int]) -> bool:
        codec, block = self._codec, self._block
        if sensor in block.whole:
            read_message(codec, sensor, block.whole[sensor], self._errors.setdefault(sensor, []))
            return True
        link = self._link(sensor, helpers)
        if (sensor, link.weights) in self._tried or not link.information:
            return False
        self._tried.add((sensor, link.weights))
        columns = [self._errors.get(member, []) for member in codec.groups[block.group]]
        rows = itertools.zip_longest(*columns, range(codec.framing.block))
        hints = [link.hint(row) for row in rows]
        if not (samples := Search(block.withheld[sensor], block.number, link, hints).run()):
            return False
        self._errors[sensor] = [error for _, error in samples]
        symbols = array("i", [symbol for symbol, _ in samples])
        self.found[sensor] = MessageContents(block.number, 0, {sensor: symbols})
        return True

    def _link(self, sensor: int, helpers: list[int]) -> Link:
        places = self._codec.places
        matrix = Matrix(self._codec.members(self._block.group))
        for place in sorted(places[helper][1] for helper in helpers):
            matrix.take(place)
        return matrix.link(places[sensor][1])

    def _load(self, sensor: int, link: Link) -> float:
        """The bits that it withheld, against those that these helpers should tell."""
        return self._block.withheld[sensor].share * link.sensor.alone / (link.information + 1)
