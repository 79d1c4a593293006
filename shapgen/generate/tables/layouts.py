"""What a way to store a subgame must offer, and the two that serve every live set.

A potential takes 2 to 4 bytes for each live set, and serves all its sensors. If floats cannot
resolve `fraction_bits`, its rates stay safe and `assign` returns 1. Components take about 4 bytes
each, and 1 an observer.

For a new kind of table from the existing records, write a `TableLayout` and offer it in table.py.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from shapgen.common.errors import counted
from shapgen.game.shapley import into_potential
from shapgen.game.subsets import group_sizes, halves
from shapgen.game.types import Floats, Group
from shapgen.generate.tables.image import (
    MOST_MASK_BITS,
    Record,
    RecordKind,
    Scale,
    check_fits,
    entry_width,
    head_size,
    little_endian,
    modular,
)
from shapgen.planning.plan import Rate, Subgame


@dataclass(frozen=True)
class TableRequest:
    """A subgame that needs a table."""

    subgame: Subgame
    rates: tuple[Rate, ...]
    scale: Scale
    seed: int

    @property
    def size(self) -> int:
        return len(self.rates)

    @cached_property
    def float_error(self) -> float:
        return self.scale.float_error(self.subgame)

    @cached_property
    def largest_ticks(self) -> int:
        """No fair rate exceeds the sensor's own entropy by more than rounding."""
        largest = self.scale.ticks(max(rate.alone for rate in self.rates))
        return largest + 4 + int(2 * self.float_error)

    @cached_property
    def width(self) -> int:
        """The bytes of an entry."""
        return entry_width(self.largest_ticks)

    @property
    def floats_are_exact(self) -> bool:
        """Whether rates that come through floats can be promised to within 2 units."""
        return self.subgame.method == "exact" and self.float_error <= 0.5

    def indexes(self, players: Iterable[int]) -> Group:
        """The header's indexes of some of the subgame's players."""
        return tuple(self.subgame.members[player] for player in players)


class TableLayout(Protocol):
    """One way to store a subgame. Its size is known before the work of filling it."""

    @property
    def kind(self) -> str:
        """A word for `plan.json`."""

    @property
    def size(self) -> int:
        """The bytes of its records."""

    @property
    def exact_failures(self) -> int:
        """Rates are exact while at most this many sensors are dead; -1 if they never are."""

    def describe(self) -> str:
        """What it holds, for people."""

    def records(self) -> list[Record]:
        """Compute the entries."""


@dataclass(frozen=True)
class PotentialLayout:
    """A sensor's rate is the entry of the live set, less the entry of that set without it."""

    subject: TableRequest
    kind = "potential"

    @classmethod
    def offer(cls, subject: TableRequest) -> "PotentialLayout | None":
        enumerable = subject.size <= MOST_MASK_BITS and subject.subgame.source.can_enumerate
        return cls(subject) if enumerable else None

    @property
    def size(self) -> int:
        subject = self.subject
        return head_size(subject.size, subject.scale) + (subject.width << subject.size)

    @property
    def exact_failures(self) -> int:
        return self.subject.size if self.subject.floats_are_exact else -1

    def describe(self) -> str:
        if self.subject.floats_are_exact:
            return "potential table, exact for every live set"
        return "potential table, safe for every live set; floats cannot resolve its last bits"

    def records(self) -> list[Record]:
        subject = self.subject
        potential = into_potential(subject.subgame.source.table())
        entries = potential_entries(subject, potential, group_sizes(subject.size))
        for player in range(subject.size):
            without, holding = halves(entries, player)
            rates = holding - without
            check_fits([int(rates.min()), int(rates.max())], subject.width)
        payload = modular(entries, subject.width)
        inexact = not subject.floats_are_exact
        return [
            Record(
                RecordKind.POTENTIAL,
                subject.subgame.members,
                subject.width,
                payload,
                inexact=inexact,
            )
        ]


def potential_entries(
    subject: TableRequest, potential: Floats, alive: NDArray[Any]
) -> NDArray[np.int64]:
    """Round potentials so that no difference is below the rate that it stands for.

    Rounding down can lose up to a tick of a difference, and floats a little more. So each live
    sensor adds that much to the entry, and with it to every difference.
    """
    ticks = potential * float(subject.scale.ticks_per_bit) + subject.float_error * alive
    entries: NDArray[np.int64] = np.floor(ticks).astype(np.int64) + alive
    return entries


@dataclass(frozen=True)
class SharesLayout:
    """A record for each set of observers."""

    subject: TableRequest
    shares: Mapping[Group, Fraction]
    exact: bool
    kind = "components"

    @classmethod
    def offer(cls, subject: TableRequest) -> "SharesLayout | None":
        source = subject.subgame.source
        if source.shares is None:
            return None
        return cls(subject, source.shares, source.most_terms <= 1 << subject.scale.guard_bits)

    @classmethod
    def within(
        cls, subject: TableRequest, shares: Mapping[Group, Fraction], room: int
    ) -> "SharesLayout":
        """Keep the shares that save most for their bytes. Each observer sends the others whole."""
        room -= subject.size * _record_size(subject, (0,))
        kept: dict[Group, Fraction] = {}
        private = [Fraction()] * subject.size

        def saving(group: Group) -> Fraction:
            return shares[group] * (len(group) - 1) / _record_size(subject, group)

        for group in sorted(shares, key=saving, reverse=True):
            if len(group) > 1 and _record_size(subject, group) <= room:
                room -= _record_size(subject, group)
                kept[group] = shares[group]
            else:
                for player in group:
                    private[player] += shares[group]
        return cls(subject, kept | {(i,): bits for i, bits in enumerate(private)}, exact=False)

    @cached_property
    def size(self) -> int:
        return sum(_record_size(self.subject, group) for group in self.shares)

    @property
    def exact_failures(self) -> int:
        return self.subject.size if self.exact else -1

    def describe(self) -> str:
        shares = counted(len(self.shares), "share")
        return f"closed form of {shares}" + (", exact for every live set" if self.exact else "")

    def records(self) -> list[Record]:
        subject = self.subject
        return [
            Record(
                RecordKind.SHARE,
                subject.indexes(group),
                subject.width,
                little_endian([subject.scale.ticks(bits)], subject.width),
                inexact=not self.exact,
            )
            for group, bits in self.shares.items()
        ]


def _record_size(subject: TableRequest, group: Group) -> int:
    return head_size(len(group), subject.scale) + subject.width
