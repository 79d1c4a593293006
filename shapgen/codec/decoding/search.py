"""Recovering the withheld bits of a block's messages from each other's readings.

A path is one way to guess the bits, and is scored as on the header. A server has the memory to go
on from the best path every time, which tries no path that the header's search would not.
"""

import heapq
import itertools
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from shapgen.codec.codec import Codec
from shapgen.codec.decoding.messages import Contents, read_message
from shapgen.codec.decoding.reader import MalformedError, Reader
from shapgen.codec.decoding.withheld import Withheld
from shapgen.codec.joint import Hint, Link, Matrix, Residual, logarithm, scaled_error
from shapgen.codec.model import END, GAP
from shapgen.codec.predictor import Forecast, Predictor
from shapgen.codec.settings import SEARCH

Errors = Sequence[int | None]

_BIT = 256
_MOST_STEPS = 2 * SEARCH.most_steps
_MOST_STEPS_WITH_FEWER = SEARCH.most_steps // 8

_History = tuple[int, int | None, "_History | None"]
"""A path's last symbol and its scaled error, and those before."""


@dataclass(frozen=True)
class Block:
    """The first messages of one block from some sensors of a group, by sensor."""

    group: int
    number: int
    plain: Mapping[int, bytes]
    withheld: Mapping[int, Withheld]


def recover_block(codec: Codec, block: Block) -> dict[int, Contents]:
    """Decode as many of the withheld messages as can be."""
    places = {sensor: place for place, sensor in enumerate(codec.groups[block.group])}
    known: dict[int, Errors] = {}
    for sensor, message in block.plain.items():
        errors: list[int | None] = []
        read_message(codec, sensor, message, errors)
        known[places[sensor]] = errors

    searches = {sensor: _Search(codec, block, sensor) for sensor in block.withheld}
    found = {}
    while searches:
        for sensor, link, steps in _attempts(codec, block, searches, sorted(known)):
            if result := searches[sensor].run(link, known, steps):
                found[sensor], known[places[sensor]] = result
                del searches[sensor]
                break
        else:
            break
    return found


def _attempts(
    codec: Codec, block: Block, searches: Mapping[int, "_Search"], helpers: list[int]
) -> Iterator[tuple[int, Link, int]]:
    """First with every helper, the likeliest sensor first. That is nearly always the header's way.

    Then without each helper in turn, in case the header had not heard one that misleads.
    """
    without_one = ([one for one in helpers if one != left_out] for left_out in helpers)
    for chosen in (helpers, *without_one):
        matrix = Matrix(codec.members(block.group))
        for helper in chosen:
            matrix.take(helper)
        links = {sensor: matrix.link(codec.places[sensor][1]) for sensor in searches}
        loads = {
            sensor: block.withheld[sensor].share * link.sensor.alone / link.information
            for sensor, link in links.items()
            if link.information
        }
        for sensor in sorted(loads, key=loads.__getitem__):
            yield (
                sensor,
                links[sensor],
                _MOST_STEPS if chosen is helpers else _MOST_STEPS_WITH_FEWER,
            )


class _Search:
    """The search of one message, which may be run with several sets of helpers."""

    def __init__(self, codec: Codec, block: Block, sensor: int) -> None:
        self._index, self._sensor = sensor, codec.sensors[sensor]
        self._withheld, self._number = block.withheld[sensor], block.number
        self._length, self._places = codec.framing.block, len(codec.groups[block.group])
        self._checks = 0
        self._tried: set[tuple[tuple[int, int], ...]] = set()

    def run(
        self, link: Link, known: Mapping[int, Errors], most_steps: int
    ) -> tuple[Contents, Errors] | None:
        if link.weights in self._tried:
            return None
        self._tried.add(link.weights)
        rows = itertools.zip_longest(*(known.get(place, ()) for place in range(self._places)))
        hints = [link.hint(row) for row in rows]
        hints += [link.hint([None] * self._places)] * (self._length - len(hints))
        try:
            reader = Reader(self._withheld.message, self._withheld.unknown)
            reader.unusual(1)
        except MalformedError:
            return None
        history = self._best_first(reader, link, hints, most_steps)
        if history is None:
            return None
        symbols, errors = array("i"), []
        while history:
            symbol, error, history = history
            symbols.append(symbol)
            errors.append(error)
        return Contents(self._number, 0, {self._index: symbols[::-1]}), errors[::-1]

    def _best_first(
        self, reader: Reader, link: Link, hints: list[Hint], most_steps: int
    ) -> _History | None:
        # A path's last sample is learnt only if the path is taken up again, which few are.
        predictor = Predictor(self._sensor.model, self._number, 0)
        history: _History | None = None
        residual, depth, score = Residual(), 0, 0
        paths: list[tuple[int, int, Reader, int, int, tuple[object, ...]]] = []
        order = itertools.count(0, -1)
        best, steps = 0, most_steps
        while steps > 0 and self._checks < SEARCH.most_checks:
            if depth == self._length:
                if self._passes(reader, predictor):
                    return history
            else:
                own = forecast = predictor.forecast()
                if predictor.has_reading and link.shared:
                    forecast = link.forecast(own, hints[depth], residual, is_narrow=True)
                parent = predictor, own, forecast, residual, history, depth
                for branch, symbol, chance in _branches(reader, predictor, own):
                    steps -= 1
                    if symbol == END:
                        if history and self._passes(branch, predictor):
                            return history
                        continue
                    saved = 0
                    if symbol != GAP and forecast is not own:
                        saved = _saved(own, forecast, symbol - predictor.previous, chance)
                    cost = _BIT * branch.guessed - saved - score
                    heapq.heappush(paths, (cost, next(order), branch, symbol, chance, parent))
            if not paths:
                break

            cost, _, reader, symbol, chance, last = heapq.heappop(paths)
            predictor, own, forecast, residual, history, depth = last  # type: ignore[assignment]
            if forecast is not own:
                change = None if symbol == GAP else symbol - predictor.previous
                residual = link.learn(own, forecast, hints[depth], residual, change)
            history = symbol, scaled_error(self._sensor, predictor, own, symbol), history
            predictor, depth, score = predictor.copy(), depth + 1, -cost
            predictor.learn(own, symbol, chance)
            if score > best:
                best, steps = score, most_steps
        return None

    def _passes(self, reader: Reader, predictor: Predictor) -> bool:
        try:
            ending = reader.ending(predictor.hash)
        except MalformedError:
            return False
        self._checks += 1
        return ending == (self._number, self._withheld.more_check)


def _branches(
    reader: Reader, predictor: Predictor, forecast: Forecast
) -> Iterator[tuple[Reader, int, int]]:
    """Each way to read the next sample: the reader after it, the symbol, and its chance."""
    choices = 0
    while True:
        branch = reader.branch(choices)
        try:
            symbol, chance = branch.symbol(predictor, forecast)
        except MalformedError:
            pass
        else:
            yield branch, symbol, chance
        # The last 0 becomes a 1, and the guesses after it go.
        last = (~choices & (1 << branch.guessed) - 1).bit_length()
        if not last:
            return
        choices = choices & (1 << last) - 1 | 1 << last - 1


def _saved(own: Forecast, helped: Forecast, change: int, chance: int) -> int:
    raw_bits = own.raw_bits - helped.raw_bits if change else 0
    saved = _BIT * raw_bits + logarithm(helped.bucket(change)[1]) - logarithm(chance)
    return max(saved, -_BIT * SEARCH.most_penalty)
