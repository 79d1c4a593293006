"""Players that each observe some independent components."""

import bisect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from shapgen.game.decomposer import Partition
from shapgen.game.subsets import halves, mask_of
from shapgen.game.types import Floats, Group, Indices
from shapgen.models.base import EntropySource


class ComponentSource(EntropySource):
    """A group's entropy is that of the components which any of its players observes."""

    def __init__(self, bits: Mapping[str, Fraction], observed: Sequence[frozenset[str]]) -> None:
        self.size = len(observed)
        self._observed = tuple(observed)
        self._bits = {name: bits[name] for names in observed for name in names}

    @cached_property
    def shares(self) -> dict[Group, Fraction]:
        """The entropy that each set of observers, and no one else, has in common."""
        observers: dict[str, list[int]] = {}
        for player, names in enumerate(self._observed):
            for name in names:
                observers.setdefault(name, []).append(player)
        shares: dict[Group, Fraction] = {}
        for name, players in observers.items():
            group = tuple(players)
            shares[group] = shares.get(group, 0) + self._bits[name]
        return {group: bits for group, bits in sorted(shares.items()) if bits}

    def entropy(self, players: Iterable[int]) -> Fraction:
        names = frozenset[str]().union(*(self._observed[player] for player in players))
        # Whole numbers are far quicker to add than fractions, and denominators are few.
        numerators: dict[int, int] = {}
        for name in names:
            numerator, denominator = self._bits[name].as_integer_ratio()
            numerators[denominator] = numerators.get(denominator, 0) + numerator
        return sum(map(Fraction, numerators.values(), numerators), Fraction())

    def regroup(self, groups: Sequence[Group]) -> Self:
        merged = [frozenset[str]().union(*(self._observed[i] for i in group)) for group in groups]
        return type(self)(self._bits, merged)

    def content(self) -> bytes:
        return repr(self.shares).encode()

    @property
    def can_enumerate(self) -> bool:
        return self.size <= 22

    @property
    def can_solve(self) -> bool:
        return True

    @property
    def has_closed_form(self) -> bool:
        return True

    @property
    def most_terms(self) -> int:
        counts = [0] * self.size
        for group in self.shares:
            for player in group:
                counts[player] += 1
        return max(counts)

    def conditionals(self, orders: Indices) -> Floats:
        observers, starts, bits = self._flat_shares
        length = orders.shape[1]
        result = np.zeros(orders.shape)
        for row, order in zip(result, orders, strict=True):
            places = np.full(self.size, length)
            places[order] = np.arange(length)
            firsts = np.minimum.reduceat(places[observers], starts)
            row += np.bincount(firsts, bits, minlength=length + 1)[:length]
        return result

    @cached_property
    def _flat_shares(self) -> tuple[Indices, Indices, Floats]:
        observers = np.array([player for group in self.shares for player in group], dtype=np.intp)
        starts = np.cumsum([0, *map(len, self.shares)])[:-1]
        return observers, starts, np.array([*self.shares.values()], dtype=np.float64)

    def table_rows(self) -> Iterator[Floats]:
        within = np.zeros(1 << self.size)  # the entropy that only players of the group observe
        for group, bits in self.shares.items():
            within[mask_of(group)] = bits
        for bit in range(self.size):
            without, holding = halves(within, bit)
            holding += without
        yield within[-1] - within[::-1]

    def shapley(self) -> list[Fraction]:
        """Each component's entropy is split equally among its observers."""
        rates = [Fraction()] * self.size
        for group, bits in self.shares.items():
            share = bits / len(group)
            for player in group:
                rates[player] += share
        return rates

    def potentials(self, absent: Sequence[Group]) -> Floats:
        """A component with c observers adds its entropy times 1 + 1/2 + ... + 1/c."""
        observers, starts, bits = self._flat_shares
        harmonic = np.append(0.0, np.cumsum(1 / np.arange(1, self.size + 1)))
        result = np.empty(len(absent))
        for index, group in enumerate(absent):
            present = np.ones(self.size, dtype=np.intp)
            present[list(group)] = 0
            result[index] = bits @ harmonic[np.add.reduceat(present[observers], starts)]
        return result

    def least_rates(self) -> list[Fraction]:
        return [self.shares.get((player,), Fraction()) for player in range(self.size)]

    def subgames(self, tolerance: Fraction) -> list[Group]:
        """Link observers, the largest shares first, until the rest costs at most `tolerance`."""
        links = sorted(self.shares, key=self.shares.__getitem__, reverse=True)

        def linked(count: int) -> Partition:
            partition = Partition(self.size)
            for group in links[:count]:
                partition.join(group)
            return partition

        def is_enough(count: int) -> bool:
            leader = linked(count).leader
            repeats = ((group, len(set(map(leader, group))) - 1) for group in links[count:])
            return sum(self.shares[group] * times for group, times in repeats) <= tolerance

        needed = len(links)
        if tolerance:
            needed = bisect.bisect_left(range(len(links)), True, key=is_enough)
        return linked(needed).groups()
