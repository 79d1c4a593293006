"""The table of a subgame whose exact rates do not all fit.

For Shapley rates it holds the top of a potential table. Entries stand for sets of at most `depth`
dead sensors, in the order of their bit masks with the first sensor as the highest bit. A rate is a
difference of two entries, so they serve up to `depth` - 1 failures. A safe fallback serves every
other live set.

For lifetime rates it lists live sets, at about 5 bytes a sensor for each. With the defaults that is
exact for 3 dead of 11 sensors, 2 of 14, 1 of 20 to 50, and none of 200.

The smallest table takes 13 bytes a sensor.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from shapgen.common.errors import counted
from shapgen.game.lifetime import LifetimeRates
from shapgen.game.shapley import paired_points, random_orders
from shapgen.game.types import Floats, Group
from shapgen.generate.tables.image import (
    VALUE_BITS,
    Record,
    RecordKind,
    check_fits,
    entry_width,
    head_size,
    little_endian,
    modular,
)
from shapgen.generate.tables.layouts import SharesLayout, TableRequest, potential_entries
from shapgen.generate.tables.safe_rule import SafeRule
from shapgen.models.lifetime import lifetime_rates

_COUNT_WIDTH = 3
_MOST_ENTRIES = 1 << 21
_MOST_COMPONENT_VISITS = 2e9
_SAMPLING_SECONDS = 3
_SOLVING_SECONDS = 20
_MOST_ORDERED = 200
_FEWEST_PAIRS, _MOST_PAIRS = 64, 512


@dataclass(frozen=True)
class FewFailures:
    """Rates for every live set with at most `failures` sensors dead."""

    subject: TableRequest
    failures: int

    @property
    def depth(self) -> int:
        return self.failures + 1

    @property
    def entry_count(self) -> int:
        return _sets_within(self.subject.size, self.depth)

    @property
    def size(self) -> int:
        return _failures_size(self.subject, self.subject.size, self.depth, self.width)

    @property
    def width(self) -> int:
        """The bytes of an entry, and of a stride."""
        return entry_width(max(self._largest_difference, self.entry_count))

    @property
    def _largest_difference(self) -> int:
        """Where sampled rates disagree, one sensor may be handed another's noise on top."""
        is_patched = self.failures > 0 and self.subject.subgame.method == "sampled"
        return self.subject.largest_ticks * (2 if is_patched else 1)

    @property
    def can_compute(self) -> bool:
        """Whether filling the entries takes no more than seconds."""
        source = self.subject.subgame.source
        if self.depth > source.size or self.entry_count > _MOST_ENTRIES:
            return False
        if self._largest_difference + (1 << self.subject.scale.guard_bits) >> VALUE_BITS:
            return False
        if source.shares is not None:
            return self.entry_count * sum(map(len, source.shares)) <= _MOST_COMPONENT_VISITS
        return source.can_solve or (self.failures == 1 and self._pairs >= _FEWEST_PAIRS)

    @property
    def _pairs(self) -> int:
        seconds_per_pair = 2 * self.subject.size * self.subject.subgame.source.order_seconds
        return min(_MOST_PAIRS, int(_SAMPLING_SECONDS / seconds_per_pair))

    def deeper(self) -> "FewFailures":
        return FewFailures(self.subject, self.failures + 1)

    def records(self) -> list[Record]:
        subject = self.subject
        dead_sets = _dead_sets(subject.size, self.depth)
        if self.failures and subject.subgame.method == "exact":
            alive = subject.size - np.array([len(dead) for dead in dead_sets])
            potential = subject.subgame.source.potentials(dead_sets)
            entries = potential_entries(subject, potential, alive)
        else:
            entries = self._entries_from_rates(dead_sets)
        return [_failures_record(subject, subject.subgame.members, self.depth, entries, self.width)]

    def _entries_from_rates(self, dead_sets: list[Group]) -> NDArray[np.int64]:
        """Entries whose differences are at least the planned rates, and the sampled ones.

        Sampled rates have no common potential. Where two of them disagree on an entry the higher
        wins, which is safe.
        """
        subject = self.subject
        bits: dict[Group, Floats] = {(): np.array([float(rate.bits) for rate in subject.rates])}
        if self.failures:
            orders = random_orders(subject.size, self._pairs, np.random.default_rng(subject.seed))
            for dead in range(subject.size):
                without = orders[orders != dead].reshape(len(orders), -1)
                points = paired_points(subject.subgame.source.conditionals, without)
                bits[dead,] = np.insert(points.mean(axis=0), dead, 0.0)

        scale = float(subject.scale.ticks_per_bit)
        ticks = {dead: np.ceil(rates * scale + subject.float_error) for dead, rates in bits.items()}
        entries: dict[Group, int] = {(): 0}
        for dead_set in sorted(dead_sets, key=len)[1:]:
            steps = [(tuple(p for p in dead_set if p != last), last) for last in dead_set]
            entries[dead_set] = min(entries[rest] - int(ticks[rest][last]) for rest, last in steps)
            check_fits([entries[rest] - entries[dead_set] for rest, _ in steps], self.width)
        return np.array([entries[dead_set] for dead_set in dead_sets], dtype=np.int64)


@dataclass(frozen=True)
class ListedFailures:
    """The same for lifetime rates: a record for each live set, which needs all of it alive.

    Larger sets come first, and a device skips the rest once one has applied.
    """

    subject: TableRequest
    failures: int = 0
    shallower: "ListedFailures | None" = None

    def deeper(self) -> "ListedFailures":
        return ListedFailures(self.subject, self.failures + 1, self)

    @property
    def size(self) -> int:
        subject, live = self.subject, self.subject.size - self.failures
        own = _failures_size(subject, live, 1, self._width) * math.comb(subject.size, live)
        return own + (self.shallower.size if self.shallower else 0)

    @property
    def _width(self) -> int:
        return entry_width(max(self.subject.largest_ticks, self.subject.size + 1))

    @property
    def can_compute(self) -> bool:
        """Whether every live set's rates are found within seconds, and exactly."""
        subject, count = self.subject, self.subject.size
        source = subject.subgame.source
        each = 1e-3 * count + (0 if source.shares else 2 * count * source.order_seconds)
        if self.failures >= count or math.comb(count, self.failures) > _SOLVING_SECONDS / each:
            return False
        return subject.floats_are_exact and not any(one.doubt for one in self._solved.values())

    @cached_property
    def _solved(self) -> dict[Group, LifetimeRates]:
        subgame, everyone = self.subject.subgame, range(self.subject.size)
        if not self.failures:
            return {tuple(everyone): LifetimeRates([one.bits for one in self.subject.rates], 0, 0)}
        assert subgame.means is not None
        return {
            live: lifetime_rates(subgame.source.restrict(live), [subgame.means[i] for i in live])
            for live in itertools.combinations(everyone, len(everyone) - self.failures)
        }

    def records(self) -> list[Record]:
        subject = self.subject
        records = self.shallower.records() if self.shallower else []
        for live, solved in self._solved.items():
            bits = np.array(solved.rates, dtype=np.float64)
            ticks = np.ceil(bits * float(subject.scale.ticks_per_bit) + subject.float_error)
            check_fits([int(ticks.min()), int(ticks.max())], self._width)
            entries = np.append(0, -ticks[::-1]).astype(np.int64)
            record = _failures_record(subject, subject.indexes(live), 1, entries, self._width)
            records.append(replace(record, fallback=self.failures > 0))
        return records


def _failures_record(
    subject: TableRequest, members: Group, depth: int, entries: NDArray[np.int64], width: int
) -> Record:
    # How many entries a dead sensor skips: the sets of later sensors within the depth left.
    strides = (
        _sets_within(later, depth - dead_before)
        for later in reversed(range(len(members)))
        for dead_before in range(depth)
    )
    payload = (
        bytes([depth])
        + little_endian([len(entries)], _COUNT_WIDTH)
        + modular(entries, width)
        + little_endian(strides, width)
    )
    inexact = not subject.floats_are_exact
    return Record(RecordKind.FAILURES, members, width, payload, inexact=inexact)


def _failures_size(subject: TableRequest, members: int, depth: int, width: int) -> int:
    numbers = _sets_within(members, depth) + members * depth
    return head_size(members, subject.scale) + 1 + _COUNT_WIDTH + numbers * width


def _sets_within(players: int, most: int) -> int:
    return sum(math.comb(players, count) for count in range(most + 1))


def _dead_sets(players: int, most: int) -> list[Group]:
    sets = (itertools.combinations(range(players), count) for count in range(most + 1))
    return sorted(itertools.chain(*sets), key=lambda dead: [-player for player in dead])


@dataclass(frozen=True)
class PartialLayout:
    """Fair rates for a few failures, and a safe fallback for every other live set."""

    near: FewFailures | ListedFailures
    fallback: SafeRule | SharesLayout
    kind = "partial"

    @classmethod
    def within(cls, subject: TableRequest, room: int) -> "PartialLayout":
        """The best layout of at most `room` bytes, or else the smallest."""
        near = FewFailures(subject, 0) if subject.subgame.means is None else ListedFailures(subject)
        # Deeper failures come first, but not at the price of a fallback that wastes most of the
        # saving. Sampled rates are not exact at any depth, so they make more way for it.
        orders, helpers = (2, 3) if subject.subgame.method == "exact" else (4, 5)
        reserved = _fallback(
            subject, min(SafeRule(subject, orders, helpers).size, room - near.size)
        )
        while True:
            deeper = near.deeper()
            if deeper.size + reserved.size > room or not deeper.can_compute:
                return cls(near, _fallback(subject, room - near.size))
            near = deeper

    @property
    def size(self) -> int:
        return self.near.size + self.fallback.size

    @property
    def exact_failures(self) -> int:
        return self.near.failures if self.near.subject.floats_are_exact else -1

    def describe(self) -> str:
        subject, failures = self.near.subject, self.near.failures
        quality = "exact" if subject.floats_are_exact else "inexact"
        if subject.subgame.method == "sampled":
            quality = "sampled"
        reach = f"up to {counted(failures, 'failure')}" if failures else "all alive"
        return f"{quality} rates for {reach}, then {self.fallback.describe()}"

    def records(self) -> list[Record]:
        rest = (replace(record, fallback=True) for record in self.fallback.records())
        return [*self.near.records(), *rest]


def _fallback(subject: TableRequest, room: int) -> SafeRule | SharesLayout:
    # Equal shares waste nothing, but cannot spare a weak sensor.
    is_uneven = len(set(subject.subgame.means or ())) > 1 and subject.size <= _MOST_ORDERED
    if (shares := subject.subgame.source.shares) is not None and not is_uneven:
        return SharesLayout.within(subject, shares, room)
    return SafeRule.within(subject, room)
