"""The achievable rates that make the first battery last longest, and then the next.

They are Fujishige's lexicographically optimal base, found by his decomposition algorithm. Offer the
players the *even* rates, at which all would last equally long. If those are achievable, they are
the answer. Otherwise the group that they overpay most is coded first and the others after it, and
each of the two is solved in the same way.

The rates are unique, have the least total, and split over subgames as Shapley's do.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, Protocol, Self

import numpy as np

from shapgen.game.subsets import members, over_common_denominator, player_count, subset_sums
from shapgen.game.types import Bits, Floats, Group, Table


class Means(NamedTuple):
    """What a player can afford. It lasts for a time of `weight` / (its rate + `fixed`)."""

    weight: Fraction = Fraction(1)
    fixed: Fraction = Fraction()
    """What it spends whatever its rate, as the bits a sample that would cost as much."""

    def load(self, rate: Bits) -> float:
        """The inverse of how long it lasts."""
        return float((rate + self.fixed) / self.weight)


class Verdict(NamedTuple):
    """What a part makes of some rates that add up to its entropy."""

    overpaid: Group
    """The places of a group X whose H(X) - r(X) is least."""
    rates: Sequence[Bits]
    """If that is nobody or everybody: achievable rates, which are those offered or nearly so."""
    doubt: float = 0.0
    """How far, in bits, a search that stopped short may move any final rate."""
    entropies: int = 0
    """How many that search asked for."""


class Part(Protocol):
    """The game of some players, given others that are coded before them."""

    @property
    def entropy(self) -> Bits:
        """That of all its players."""

    def judge(self, rates: Sequence[Bits]) -> Verdict:
        """Find the group that these rates overpay most."""

    def split(self, first: Group, rest: Group) -> tuple[Self, Self]:
        """The game of the players at some places, and that of the rest given them."""


class LifetimeRates(NamedTuple):
    """Achievable rates, each within `doubt` bits of the best but for rounding error."""

    rates: list[Bits]
    doubt: float
    entropies: int
    """How many it took to find them."""


class _Scaled:
    """Means as integers, so that a large fixed cost rounds away none of a small rate."""

    def __init__(self, means: Sequence[Means]) -> None:
        self._weights = over_common_denominator(one.weight for one in means)[0].tolist()
        fixed, self._denominator = over_common_denominator(one.fixed for one in means)
        self._fixed = fixed.tolist()

    def even_rates(self, players: Sequence[int], entropy: Bits) -> list[Bits]:
        weight = sum(self._weights[one] for one in players)
        numerator, denominator = entropy.as_integer_ratio()
        spent = numerator * self._denominator + denominator * sum(self._fixed[i] for i in players)
        whole = weight * denominator * self._denominator
        own = (self._weights[i] * spent - self._fixed[i] * weight * denominator for i in players)
        if isinstance(entropy, Fraction):
            return [Fraction(one, whole) for one in own]
        # Beyond these a player is in the overpaid group, or out of it, whatever the others get.
        return [min(max(one / whole, -1.0), entropy + 1.0) for one in own]

    def solve(self, game: Part, everyone: Sequence[int]) -> LifetimeRates:
        rates: dict[int, Bits] = {}
        doubt, entropies, waiting = 0.0, 0, [(game, everyone)]
        while waiting:
            part, players = waiting.pop()
            if len(players) == 1:
                rates[players[0]] = part.entropy
                continue
            verdict = part.judge(self.even_rates(players, part.entropy))
            doubt, entropies = doubt + verdict.doubt, entropies + verdict.entropies
            if len(first := verdict.overpaid) in (0, len(players)):
                rates.update(zip(players, verdict.rates, strict=True))
                continue
            rest = tuple(sorted(set(range(len(players))) - set(first)))
            for half, places in zip(part.split(first, rest), (first, rest), strict=True):
                waiting.append((half, [players[place] for place in places]))
        return LifetimeRates([max(rates[one], 0.0) for one in everyone], doubt, entropies)


def longest_lived(game: Part, means: Sequence[Means]) -> LifetimeRates:
    """Fractions if the game's entropies are."""
    return _Scaled(means).solve(game, range(len(means)))


def for_every_live_set(table: Floats, means: Sequence[Means]) -> Floats:
    """A row of rates for each group, as if the other players were dead."""
    everyone, scaled = range(player_count(len(table))), _Scaled(means)
    rates = np.zeros((len(table), len(everyone)))
    for mask in range(1, len(table)):
        live = members(mask, everyone)
        rates[mask, live] = scaled.solve(TablePart(table[_masks_among(live)]), live).rates
    return rates


@dataclass(frozen=True)
class TablePart:
    """A `Part` that tries every group. Its table holds floats, or fractions as objects."""

    table: Table

    @property
    def entropy(self) -> Bits:
        whole: Bits = self.table.item(-1)
        return whole

    def judge(self, rates: Sequence[Bits]) -> Verdict:
        room = self.table - subset_sums(np.array(rates, dtype=self.table.dtype))
        return Verdict(tuple(members(int(room.argmin()), range(len(rates)))), rates)

    def split(self, first: Group, rest: Group) -> tuple[Self, Self]:
        among_first = _masks_among(first)
        given = self.table[among_first[-1] + _masks_among(rest)]
        return type(self)(self.table[among_first]), type(self)(given - given[0])


def _masks_among(players: Sequence[int]) -> Table:
    return subset_sums(1 << np.array(players))
