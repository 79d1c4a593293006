"""Finding the withheld bits of one message, from what its helpers say of each sample.

It has a copy of the header's search, which is frozen, because stored captures hold only the repairs
that it needed. Where that stalls, a best-first search follows.

At most 1,020 wrong paths of a message are tested, so one passes with a chance of at most 2^-19.
"""

import contextlib
import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from shapgen.codec.coding.joint import Hint, Link, Residual, logarithm, scaled_error
from shapgen.codec.coding.predictor import Forecast, Predictor
from shapgen.codec.coding.range_coder import MalformedError, Reader
from shapgen.codec.coding.samples import read_sample
from shapgen.codec.format import (
    BIT,
    END,
    GAP,
    MOST_CHECKS,
    MOST_PENALTY,
    MOST_STEPS,
    THRESHOLD_STEP,
)
from shapgen.codec.framing.messages import checked_block, checks, start_predictor, start_reader
from shapgen.codec.framing.withheld import Withheld

_EVERY_DEPTH = range(3, 129)
_MOST_WAYS = 4_000  # without a better score, before a best-first search stalls
_MOST_WRONG = 4 * MOST_CHECKS  # of one message, in all its searches: a chance of 2^-19

Samples = list[tuple[int, int | None]]
"""Each one's symbol and scaled error."""


@dataclass(slots=True)
class _Node:
    """A path. Its last sample is learnt only once a search goes on from it."""

    reader: Reader
    parent: "_Node | None" = None
    depth: int = 0
    score: int = 0
    symbol: int = GAP
    chance: int = 0
    error: int | None = None
    ways: "list[_Node | None]" = field(default_factory=list)
    """Those on from here that have been read so far, with `None` for one that leads nowhere."""
    unread: "Iterator[_Node | None] | None" = None
    tried: int = 0
    state: tuple[Predictor, Forecast, Forecast, Residual] = field(init=False)


class Paths:
    """The ways to read one message with one set of helpers, and searches among them.

    Each path is read once, however often the searches go over it. `wrong` holds those that have
    failed the check, with any helpers. Each was a chance of wrong readings, so they have a limit.
    """

    def __init__(
        self,
        withheld: Withheld,
        block: int,
        link: Link,
        hints: Sequence[Hint],
        wrong: set[tuple[int, int]],
    ) -> None:
        self._withheld, self._block, self._link, self._hints = withheld, block, link, hints
        self._message, self._wrong = withheld.message, wrong
        self._found: Samples | None = None
        self._binding: set[int] = set()  # the depths that have kept a search from going back
        self._root: _Node | None = None
        with contextlib.suppress(MalformedError):
            reader = start_reader(self._message, withheld.unknown)
            reader.unusual(1)
            self._root = _Node(reader)

    def as_a_header(self, depth: int, most_checks: int) -> Samples | None:
        """The search of a header with that depth, path for path. It never stalls sooner."""
        if not (node := self._root):
            return None
        wrong, most_wrong = self._wrong, min(len(self._wrong) + most_checks, _MOST_WRONG)
        self._binding.discard(depth)
        threshold = best = deepest = node.tried = 0
        steps = MOST_STEPS
        while steps > 0 and len(wrong) < most_wrong:
            steps -= 1
            ways, tried = node.ways, node.tried
            if tried == len(ways):
                node.unread = node.unread or self._ways_on(node)
                ways += itertools.islice(node.unread, 1)
                if self._found:
                    return self._found
            if tried < len(ways):
                node.tried += 1
                if (way := ways[tried]) and way.score >= threshold:
                    if node.score < threshold + THRESHOLD_STEP:  # only on a first visit
                        threshold = way.score - way.score % THRESHOLD_STEP
                    if way.score > best:
                        best, steps = way.score, MOST_STEPS
                    if way.depth > deepest:
                        deepest = way.depth
                    node, way.tried = way, 0
                continue
            if (parent := node.parent) and parent.score >= threshold:
                if deepest - node.depth + 2 < depth:
                    node = parent
                    continue
                self._binding.add(depth)
            threshold, node.tried = threshold - THRESHOLD_STEP, 0
        return None

    def at_every_depth(self, most_checks: int) -> Samples | None:
        """A header may have come through by luck, which only its very depth repeats."""
        for depth in _EVERY_DEPTH:
            if self.as_a_header(depth, most_checks) or depth not in self._binding:
                break
        return self._found

    def best_first(self, most_checks: int) -> Samples | None:
        """Always go on from the best path so far, which takes more memory than a header has."""
        most_wrong = min(len(self._wrong) + most_checks, _MOST_WRONG)
        ends, newest = [(0, 0, self._root)] if self._root else [], itertools.count(-1, -1)
        best, steps = 0, _MOST_WAYS
        while ends and steps > 0 and len(self._wrong) < most_wrong and not self._found:
            node = heapq.heappop(ends)[2]
            if node.score > best:
                best, steps = node.score, _MOST_WAYS
            node.unread = node.unread or self._ways_on(node)
            node.ways += itertools.islice(node.unread, steps)
            steps -= max(1, len(node.ways))
            for way in filter(None, node.ways):
                heapq.heappush(ends, (-way.score, next(newest), way))
        return self._found

    def _ways_on(self, node: _Node) -> Iterator[_Node | None]:
        link, depth = self._link, node.depth
        predictor, residual = self._after(node)
        if depth == len(self._hints):
            self._check(node, node.reader, predictor)
            return
        own = helped = predictor.forecast()
        if predictor.has_reading and link.shared:
            helped = link.forecast(own, self._hints[depth], residual, is_narrow=True)
        node.state = predictor, own, helped, residual
        for branch in _branches(node.reader, predictor, own):
            if branch is None:
                yield None
                continue
            reader, symbol, chance = branch
            score = node.score - BIT * reader.guessed
            if symbol > END and helped is not own:
                score += _saved(own, helped, symbol - predictor.previous, chance)
            elif symbol == END and depth:
                self._check(node, reader, predictor)
            yield None if symbol == END else _Node(reader, node, depth + 1, score, symbol, chance)

    def _after(self, node: _Node) -> tuple[Predictor, Residual]:
        if not node.parent:
            return start_predictor(self._link.sensor.model, self._block, 0), Residual()
        predictor, own, helped, residual = node.parent.state
        if helped is not own:
            change = None if node.symbol == GAP else node.symbol - predictor.previous
            residual = self._link.learn(own, helped, self._hints[node.depth - 1], residual, change)
        node.error = scaled_error(self._link.sensor, predictor, own, node.symbol)
        predictor = predictor.copy()
        predictor.learn(own, node.symbol, node.chance)
        return predictor, residual

    def _check(self, node: _Node, reader: Reader, predictor: Predictor) -> None:
        with contextlib.suppress(MalformedError):
            block = checked_block(self._message, reader, predictor.hash)
            if (block, checks(predictor.hash)[1]) == (self._block, self._withheld.more_check):
                self._found = _samples(node)
            else:
                self._wrong.add((predictor.hash, block))


def _samples(node: _Node) -> Samples:
    samples = []
    while node.parent:
        samples.append((node.symbol, node.error))
        node = node.parent
    return samples[::-1]


def _branches(
    reader: Reader, predictor: Predictor, forecast: Forecast
) -> Iterator[tuple[Reader, int, int] | None]:
    """Each way to read the next sample: the reader after it, the symbol, and its chance."""
    choices = 0
    while True:
        branch = reader.branch(choices)
        try:
            symbol, chance = read_sample(branch, predictor, forecast)
        except MalformedError:
            yield None
        else:
            yield branch, symbol, chance
        # The last 0 becomes a 1, and the guesses after it go.
        last = (~choices & (1 << branch.guessed) - 1).bit_length()
        if not last:
            return
        choices = choices & (1 << last) - 1 | 1 << last - 1


def _saved(own: Forecast, helped: Forecast, change: int, chance: int) -> int:
    raw_bits = own.raw_bits - helped.raw_bits if change else 0
    saved = BIT * raw_bits + logarithm(helped.bucket(change)[1]) - logarithm(chance)
    return max(saved, -MOST_PENALTY)
