"""Rates that are achievable for any live set, in a table that grows only linearly.

In a fixed order, a sensor may send its entropy given the live ones among a few of its
predecessors, its *helpers*. One order is as unfair as an extreme point, so the rule is the mean of
several orders and their reverses.

It takes up to eight orders. For lifetime rates, the sensors with the highest loads come last.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from shapgen.common.errors import counted
from shapgen.game.lifetime import Means
from shapgen.game.shapley import random_orders
from shapgen.game.types import Floats, Group, Indices
from shapgen.generate.tables.image import Record, RecordKind, head_size, little_endian
from shapgen.generate.tables.layouts import TableRequest
from shapgen.models.base import EntropySource

_SHORTLIST = 24
_FAILURES_FORESEEN = 3
_MOST_MOVES = 32
_SOFTNESS_BITS = 0.15
_NEIGHBOURS_TRIED = 3
_SLOWEST_SEARCHED = 5e-5  # seconds for one entropy, by the source's own estimate

# Orders and helpers, from the least that is safe to where more gains little.
_SHAPES = [(1, 0), (2, 1), (2, 2), (2, 3), (4, 3), (4, 4), (4, 5), (4, 6), (6, 6), (8, 6), (8, 7)]
_LARGEST_ENTRY = 255


@dataclass(frozen=True)
class HelperTable:
    """A sensor's helpers, the most useful first, and its entropy given each set of them."""

    helpers: Group
    bits: Floats

    def without_last(self) -> "HelperTable":
        return HelperTable(self.helpers[:-1], self.bits[: len(self.bits) // 2])


@dataclass(frozen=True)
class _Order:
    players: Group
    help: Mapping[int, HelperTable]


def _choose_helpers(
    source: EntropySource, fair: Floats, turns: Floats, orders: int, helpers: int, seed: int
) -> list[tuple[int, HelperTable]]:
    """Each sensor of each order, with up to `helpers` of its predecessors.

    The orders start as random ones and their reverses, sorted by `turns`. Chance leaves some sensor
    with few good predecessors, so the one that failures could push furthest above its `fair` rate
    is moved later, again and again.
    """
    chooser = _Chooser(source, helpers)
    drawn = random_orders(source.size, orders, np.random.default_rng(seed)).tolist()
    current = [
        chooser.order(tuple(sorted(one[::step], key=turns.__getitem__)))
        for one in drawn[: -(-orders // 2)]
        for step in (1, -1)
    ][:orders]
    if helpers and source.order_seconds / source.size <= _SLOWEST_SEARCHED:
        current = _balanced(current, fair, chooser)
    return [(player, order.help[player]) for order in current for player in order.players]


def _aims(subject: TableRequest) -> tuple[Floats, Floats]:
    """The rates to stay under, and numbers that are higher for sensors that should come later."""
    bits = [float(rate.bits) for rate in subject.rates]
    if (means := subject.subgame.means) is None:
        return np.array(bits), np.zeros(len(bits))
    # Any rate will do that lets a sensor outlast the first to go.
    loads = np.array(list(map(Means.load, means, bits)))
    spare = (loads.max() - loads) * [float(one.weight) for one in means]
    return bits + spare, loads.astype(np.float32).astype(np.float64)  # equal but for rounding


def _balanced(orders: list[_Order], fair: Floats, chooser: "_Chooser") -> list[_Order]:
    excess = np.array([_worst_rate(orders, player) for player in range(len(fair))]) - fair
    stuck = np.zeros(len(fair), dtype=bool)
    for _ in range(min(_MOST_MOVES, len(fair) - 1)):
        player = int(np.where(stuck, -np.inf, excess).argmax())
        trials = (
            (trial, _updated_excess(excess, fair, trial, changed))
            for trial, changed in chooser.moves(orders, player)
        )
        best, excess = min([(orders, excess), *trials], key=lambda trial: _unfairness(trial[1]))
        stuck = (stuck | (np.arange(len(fair)) == player)) & (best is orders)
        orders = best
    return orders


def _unfairness(excess: Floats) -> float:
    """A soft maximum, so that a move may help the worst off at a small cost to the next."""
    return float(np.logaddexp.reduce(excess / _SOFTNESS_BITS))


def _updated_excess(
    excess: Floats, fair: Floats, orders: Sequence[_Order], changed: Sequence[int]
) -> Floats:
    updated = excess.copy()
    updated[changed] = [_worst_rate(orders, player) - fair[player] for player in changed]
    return updated


def _worst_rate(orders: Sequence[_Order], player: int) -> float:
    """A sensor's rate when the few failures that hurt it most happen."""
    own = [order.help[player] for order in orders]
    places = {helper: n for n, helper in enumerate({h for one in own for h in one.helpers})}
    masks = np.zeros((len(own), len(places)), np.intp)
    for mask, one in zip(masks, own, strict=True):
        for bit, helper in enumerate(one.helpers):
            mask[places[helper]] = 1 << bit
    failed = masks.take(_combinations(len(places)), axis=1).sum(axis=1)
    total = np.zeros(failed.shape[1])
    for one, dead in zip(own, failed, strict=True):
        total += one.bits[::-1].take(dead)
    return float(total.max()) / len(orders)


@functools.cache
def _combinations(count: int) -> Indices:
    """A column for each."""
    failures = itertools.combinations(range(count), min(count, _FAILURES_FORESEEN))
    return np.array(list(failures), np.intp).T.copy()


class _Chooser:
    def __init__(self, source: EntropySource, helpers: int) -> None:
        self._source = source
        self._helpers = helpers
        # Many moves leave a sensor with candidates, or at least helpers, that it had before.
        self._choose = functools.cache(self._best_helpers)
        self._tabulate = functools.cache(self._table)

    @functools.cached_property
    def _given_one(self) -> Floats:
        """H(row | column) for every two players."""
        source = self._source
        alone = source.entropies(np.arange(source.size)[:, None])
        rows, columns = np.triu_indices(source.size, 1)
        joint = np.diag(alone)
        joint[rows, columns] = joint[columns, rows] = source.entropies(np.stack([rows, columns], 1))
        given: Floats = joint - alone
        return given

    def order(self, players: Group) -> _Order:
        return _Order(players, {player: self._help(players, player) for player in players})

    def moves(self, orders: list[_Order], player: int) -> Iterator[tuple[list[_Order], list[int]]]:
        """Ways to put a sensor just after a close successor, and whose help that changes."""
        for index, order in enumerate(orders):
            successors = order.players[order.players.index(player) + 1 :]
            for neighbour in self._closest(player, successors)[:_NEIGHBOURS_TRIED]:
                others = [other for other in order.players if other != player]
                place = others.index(neighbour) + 1
                players = (*others[:place], player, *others[place:])
                changed = [
                    player,
                    *(one for one in others[:place] if player in order.help[one].helpers),
                ]
                moved = _Order(
                    players, {**order.help, **{one: self._help(players, one) for one in changed}}
                )
                yield [*orders[:index], moved, *orders[index + 1 :]], changed

    def _closest(self, player: int, others: Group) -> list[int]:
        ranks = np.argsort(self._given_one[player, list(others)], kind="stable")
        return [others[rank] for rank in ranks[:_SHORTLIST].tolist()]

    def _help(self, order: Group, player: int) -> HelperTable:
        candidates = self._closest(player, order[: order.index(player)]) if self._helpers else []
        return self._tabulate(player, self._choose(player, tuple(candidates)))

    def _best_helpers(self, player: int, shortlist: Group) -> Group:
        """Add, one at a time, the predecessor that leaves the sensor least to send."""
        candidates = list(shortlist)
        chosen: list[int] = []
        while candidates and len(chosen) < self._helpers:
            trials = np.array([[*chosen, candidate, player] for candidate in candidates])
            chosen.append(candidates.pop(int(self._source.conditionals(trials)[:, -1].argmin())))
        return tuple(chosen)

    def _table(self, player: int, helpers: Group) -> HelperTable:
        table = self._source.restrict([player, *helpers]).table()
        return HelperTable(helpers, table[1::2] - table[0::2])


@dataclass(frozen=True)
class SafeRule:
    """A record for each sensor in each order. `extras` of them have one helper more."""

    subject: TableRequest
    orders: int
    helpers: int
    extras: int = 0

    @classmethod
    def within(cls, subject: TableRequest, room: int) -> "SafeRule":
        """The best rule of at most `room` bytes, or else the smallest."""
        rule = cls(subject, *_SHAPES[0])
        for shape in _SHAPES[1:]:
            if (larger := cls(subject, *shape)).size > room:
                break
            rule = larger
        eligible = rule.orders * (subject.size - rule.helpers - 1) if rule.helpers else 0
        return replace(rule, extras=max(0, min(eligible, (room - rule.size) // rule._extra_size)))

    @property
    def _extra_size(self) -> int:
        return self.subject.scale.index_width + (1 << self.helpers)

    @cached_property
    def size(self) -> int:
        # The first few sensors of an order have fewer predecessors than the rule has helpers.
        first = min(self.subject.size, self.helpers)
        order = sum(map(self._record_size, range(first)))
        order += (self.subject.size - first) * self._record_size(self.helpers)
        return self.orders * order + self.extras * self._extra_size

    def _record_size(self, helpers: int) -> int:
        return head_size(1 + helpers, self.subject.scale) + self.subject.width + (1 << helpers)

    def describe(self) -> str:
        if not self.helpers:
            return "each sensor coded alone"
        most = counted(self.helpers + bool(self.extras), "helper")
        return f"the safe rule ({self.orders} orders, up to {most})"

    def records(self) -> list[Record]:
        subject = self.subject
        fair, turns = _aims(subject)
        most = self.helpers + bool(self.extras)
        chosen = _choose_helpers(
            subject.subgame.source, fair, turns, self.orders, most, subject.seed
        )

        def gain(index: int) -> float:
            bits = chosen[index][1].bits
            return float(bits[len(bits) // 2 - 1] - bits[-1])

        longer = [index for index, (_, own) in enumerate(chosen) if len(own.helpers) > self.helpers]
        trimmed = set(sorted(longer, key=gain, reverse=True)[self.extras :])
        return [
            self._record(player, own.without_last() if index in trimmed else own)
            for index, (player, own) in enumerate(chosen)
        ]

    def _record(self, player: int, own: HelperTable) -> Record:
        """Entries are single bytes, times a step: that leaves room for one more helper."""
        subject = self.subject
        ticks = (own.bits * float(subject.scale.ticks_per_bit) + subject.float_error) / self.orders
        step = max(1, math.ceil(ticks.max() / _LARGEST_ENTRY * (1 + 1e-12)))
        entries = np.ceil(ticks / step).clip(min=0).astype(np.uint8)
        payload = little_endian([step], subject.width) + entries.tobytes()
        indexes = subject.indexes([player, *own.helpers])
        return Record(RecordKind.CONDITIONAL, indexes, subject.width, payload, inexact=True)
