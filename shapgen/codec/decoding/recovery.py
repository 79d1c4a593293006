"""Recovering messages that lack bits, each with the help of the others of its block.

A header asks only for the bits that its own search needs, with its own helpers and depth. A capture
states neither, and need not: nearly every message yields to all the helpers that are known, in any
order. The rest are searched again, with the depths and the helpers that a header may have had.

Only so many of both are tried, so this can miss a rare message that the header found by luck, and
`decode` then names it. A search can take a millisecond a reading, and some seconds for a block that
lacks packets.
"""

import functools
import itertools
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from shapgen.codec.coding.joint import Link, Matrix
from shapgen.codec.decoding.search import Paths, Samples
from shapgen.codec.format import LOW_BLOCK, MOST_BLOCK, MOST_CHECKS, MOST_DEPTH
from shapgen.codec.framing.assembly import Message
from shapgen.codec.framing.messages import MessageContents, read_message
from shapgen.codec.model import Codec
from shapgen.common.workers import Workers

_SECONDS_A_WITHHELD_BYTE = 2e-4
_DEPTHS = (16, MOST_DEPTH, 8, 32, 48, MOST_BLOCK)
_FEW_CHECKS = 16
_MOST_RETRIES = 48  # in a row that find nothing
_KEPT_PATHS = 4  # for retries with the same helpers; each may take some megabytes

_Search = Callable[[Paths], Samples | None]
_Searches = tuple[_Search, ...]


class _Member(NamedTuple):
    sensor: int
    message: Message


class _Block(NamedTuple):
    """First messages of one block from a group. Some that lack bits may be of another."""

    group: int
    number: int
    whole: list[_Member]
    lacking: list[_Member]


def recover_withheld(
    codec: Codec,
    sent: Sequence[tuple[int, Message]],
    real: Mapping[Message, MessageContents],
    workers: Workers,
) -> dict[Message, MessageContents]:
    """`sent` has each message after its sensor, in order. `real` has those that can help."""
    blocks = list(_blocks(codec, [_Member(*one) for one in sent], real))
    size = sum(len(message.data) for block in blocks for _, message in block.lacking)
    work = functools.partial(_recover_block, codec)
    found = workers.map("Searching", work, blocks, _SECONDS_A_WITHHELD_BYTE * size)
    return {
        member.message: contents
        for block, results in zip(blocks, found, strict=True)
        for member, contents in zip(block.lacking, results, strict=True)
        if contents
    }


def _blocks(
    codec: Codec, sent: Sequence[_Member], real: Mapping[Message, MessageContents]
) -> Iterator[_Block]:
    """One that lacks bits states only its block's lowest bits, so it goes with its neighbours."""
    alike: dict[tuple[int, int], list[_Member]] = {}
    for member in sent:
        sensor, message = member
        if message.lacks_bits or (message in real and not real[message].offset):
            key = codec.places[sensor][0], message.data[0] & LOW_BLOCK
            alike.setdefault(key, []).append(member)
    turns: dict[Message, int] = {}
    counts = Counter[int]()
    for sensor, message in sent:
        turns[message] = counts[sensor] = counts[sensor] + 1

    def are_apart(earlier: _Member, later: _Member) -> bool:
        first, second = real.get(earlier.message), real.get(later.message)
        if first and second:
            return first.block != second.block or earlier.sensor == later.sensor
        # Of two in a row, one may be a damaged copy.
        return earlier.sensor == later.sensor and turns[later.message] > turns[earlier.message] + 1

    for (group, _), members in alike.items():
        for own in _separated(members, are_apart):
            whole = [one for one in own if one.message in real]
            if 0 < len(whole) < len(own):
                lacking = [one for one in own if one.message not in real]
                yield _Block(group, real[whole[0].message].block, whole, lacking)


def _separated(
    members: Sequence[_Member], are_apart: Callable[[_Member, _Member], bool]
) -> Iterator[list[_Member]]:
    """Cut at the longest pause between any two that are of different laps, or clocks."""
    own: list[_Member] = []
    for member in members:
        apart = [at for at, earlier in enumerate(own) if are_apart(earlier, member)]
        own.append(member)
        if apart:
            lines = [one.message.begun_at for one in own]
            cut = max(range(apart[-1] + 1, len(own)), key=lambda at: lines[at] - lines[at - 1])
            yield own[:cut]
            del own[:cut]
    yield own


def _recover_block(codec: Codec, block: _Block) -> list[MessageContents | None]:
    recovery = _Recovery(codec, block)
    while any(recovery.attempt(*attempt) for attempt in recovery.attempts()):
        pass
    return [recovery.found.get(member) for member in block.lacking]


class _Recovery:
    def __init__(self, codec: Codec, block: _Block) -> None:
        self._codec, self._block = codec, block
        self.found: dict[_Member, MessageContents] = {}
        self._errors: dict[_Member, list[int | None]] = {}  # about in the header's order
        self._wrong: dict[_Member, set[tuple[int, int]]] = {one: set() for one in block.lacking}
        self._tried: set[tuple[_Member, tuple[tuple[int, int], ...], _Searches]] = set()
        self._paths = functools.lru_cache(_KEPT_PATHS)(self._new_paths)
        depth = codec.framing.search_depth or MOST_DEPTH
        self._usual = _as_a_header(depth, MOST_CHECKS), _best_first
        self._others = tuple(_as_a_header(one, _FEW_CHECKS) for one in _DEPTHS if one != depth)
        for one in block.whole:
            if not one.message.withheld:
                self.attempt(one, [], ())

    def attempts(self) -> Iterator[tuple[_Member, list[_Member], _Searches]]:
        """Each message with every helper, and then the likeliest retries."""
        known, block = list(self._errors), self._block
        waiting = [one for one in (*block.whole, *block.lacking) if one.sensor not in dict(known)]
        waiting = _by_repairs(sorted(waiting, key=lambda one: self._load(one, known)))
        yield from ((one, known, self._usual) for one in waiting)

        subsets = list(itertools.islice(_subsets(known), _MOST_RETRIES))
        retries = [
            (doubt * place * rank, one, helpers, searches)
            for place, one in enumerate(waiting, 1)
            for rank, helpers in enumerate(subsets, 1)
            for doubt, searches in ((1, self._usual), (3, self._others))
        ]
        retries.sort(key=lambda retry: retry[0])
        yield from (retry[1:] for retry in retries[:_MOST_RETRIES])

        # This takes seconds, so it is only for the last of a block that has every sensor's message.
        if len(known) == len(self._codec.groups[block.group]) - 1:
            yield from ((one, known, (_at_every_depth,)) for one in waiting)

    def attempt(self, member: _Member, helpers: list[_Member], searches: _Searches) -> bool:
        codec, block, (sensor, message) = self._codec, self._block, member
        if member in block.whole or not message.withheld:
            read_message(codec, sensor, message.repaired, self._errors.setdefault(member, []))
            return True
        link = self._link(sensor, helpers)
        if not link.information or (member, link.weights, searches) in self._tried:
            return False
        self._tried.add((member, link.weights, searches))
        paths = self._paths(member, frozenset(helpers))
        if not (samples := next(filter(None, (search(paths) for search in searches)), None)):
            return False
        self._errors[member] = [error for _, error in samples]
        symbols = array("i", [symbol for symbol, _ in samples])
        self.found[member] = MessageContents(block.number, 0, {sensor: symbols})
        return True

    def _new_paths(self, member: _Member, helpers: frozenset[_Member]) -> Paths:
        codec, block, (sensor, message) = self._codec, self._block, member
        assert message.withheld
        link = self._link(sensor, helpers)
        errors = {one.sensor: self._errors[one] for one in helpers}
        columns = [errors.get(one, []) for one in codec.groups[block.group]]
        rows = itertools.zip_longest(*columns, range(codec.framing.block))
        hints = [link.hint(row) for row in rows]
        return Paths(message.withheld, block.number, link, hints, self._wrong[member])

    def _link(self, sensor: int, helpers: Iterable[_Member]) -> Link:
        places = self._codec.places
        matrix = Matrix(self._codec.members(self._block.group))
        for place in sorted(places[helper.sensor][1] for helper in helpers):
            matrix.take(place)
        return matrix.link(places[sensor][1])

    def _load(self, member: _Member, helpers: Sequence[_Member]) -> float:
        """The bits that it withheld, against those that these helpers should tell."""
        link, withheld = self._link(member.sensor, helpers), member.message.withheld
        return withheld.share * link.sensor.alone / (link.information + 1) if withheld else 0


def _as_a_header(depth: int, most_checks: int) -> _Search:
    return lambda paths: paths.as_a_header(depth, most_checks)


def _at_every_depth(paths: Paths) -> Samples | None:
    return paths.at_every_depth(_FEW_CHECKS)


def _best_first(paths: Paths) -> Samples | None:
    return paths.best_first(_FEW_CHECKS)


def _by_repairs(members: Sequence[_Member]) -> list[_Member]:
    """A header searches one message at a time, so it asked for their repairs in its order."""
    repaired = [one for one in members if one.message.repaired_at]
    in_order = iter(sorted(repaired, key=lambda one: one.message.repaired_at))
    return [next(in_order) if one.message.repaired_at else one for one in members]


def _subsets(known: Sequence[_Member]) -> Iterator[list[_Member]]:
    """All of them first. The latest are the likeliest to have come after a message in truth."""
    for left_out in range((1 << len(known)) - 1):
        yield [one for bit, one in enumerate(reversed(known)) if not left_out >> bit & 1]
