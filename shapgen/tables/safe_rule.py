"""Rates that are achievable for any live set, in a table that grows only linearly.

In a fixed order, a sensor may send its entropy given the live ones among a few of its
predecessors, its *helpers*. One order is as unfair as an extreme point, so the rule is the mean of
several orders and their reverses.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapgen.errors import counted
from shapgen.game.sampling import random_orders
from shapgen.game.types import Floats, Indices
from shapgen.sources.base import EntropySource
from shapgen.tables.layout import Subject
from shapgen.tables.records import Kind, Record, head_size, little_endian

# Orders and helpers, from the least that is safe to where more gains little.
_SHAPES = [(1, 0), (2, 1), (2, 2), (2, 3), (4, 3), (4, 4), (4, 5), (6, 5), (6, 6), (8, 6), (8, 7)]
_SHORTLIST = 24
_LARGEST_ENTRY = 255


@dataclass(frozen=True)
class SafeRule:
    """A record for each sensor in each order."""

    subject: Subject
    orders: int
    helpers: int

    @classmethod
    def within(cls, subject: Subject, room: int) -> "SafeRule":
        """The best rule of at most `room` bytes, or else the smallest."""
        rules = [cls(subject, *shape) for shape in _SHAPES]
        return next((rule for rule in reversed(rules) if rule.size <= room), rules[0])

    @cached_property
    def size(self) -> int:
        subject = self.subject
        counts = (min(place, self.helpers) for place in range(subject.size))
        records = (head_size(1 + c, subject.scale) + subject.width + (1 << c) for c in counts)
        return self.orders * sum(records)

    def describe(self) -> str:
        if not self.helpers:
            return "each sensor coded alone"
        return f"the safe rule ({self.orders} orders, {counted(self.helpers, 'helper')} each)"

    def records(self) -> list[Record]:
        subject = self.subject
        source = subject.subgame.source
        given_one = _given_one(source) if self.helpers else np.zeros((source.size, source.size))
        drawn = random_orders(source.size, self.orders, np.random.default_rng(subject.seed))
        orders = [order[::step] for order in drawn for step in (1, -1)][: self.orders]
        records = []
        for order in orders:
            for place, player in enumerate(order.tolist()):
                nearest = np.argsort(given_one[player, order[:place]], kind="stable")
                helpers = _best_helpers(source, player, order[nearest[:_SHORTLIST]], self.helpers)
                records.append(self._record(player, helpers))
        return records

    def _record(self, player: int, helpers: list[int]) -> Record:
        """Entries are single bytes, times a step: that leaves room for one more helper."""
        subject = self.subject
        table = subject.subgame.source.restrict([player, *helpers]).table()
        bits = table[1::2] - table[0::2]
        ticks = (bits * float(subject.scale.ticks_per_bit) + subject.float_error) / self.orders
        step = max(1, math.ceil(ticks.max() / _LARGEST_ENTRY * (1 + 1e-12)))
        entries = np.ceil(ticks / step).clip(min=0).astype(np.uint8)
        payload = little_endian([step], subject.width) + entries.tobytes()
        indexes = subject.indexes([player, *helpers])
        return Record(Kind.CONDITIONAL, indexes, subject.width, payload, inexact=True)


def _given_one(source: EntropySource) -> Floats:
    """H(row | column) for every two players."""
    alone = source.entropies(np.arange(source.size)[:, None])
    rows, columns = np.triu_indices(source.size, 1)
    joint = np.diag(alone)
    joint[rows, columns] = joint[columns, rows] = source.entropies(np.stack([rows, columns], 1))
    given: Floats = joint - alone
    return given


def _best_helpers(source: EntropySource, player: int, candidates: Indices, most: int) -> list[int]:
    """Add, one at a time, the candidate that leaves the player least to send."""
    chosen: list[int] = []
    while len(candidates) and len(chosen) < most:
        trials = np.array([[*chosen, candidate, player] for candidate in candidates.tolist()])
        best = int(source.conditionals(trials)[:, -1].argmin())
        chosen.append(int(candidates[best]))
        candidates = np.delete(candidates, best)
    return chosen
