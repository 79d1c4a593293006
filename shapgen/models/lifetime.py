"""A source's lifetime rates, each by the surest way that its model and size allow.

The most overpaid group is found by a maximum flow for components, and by trying every group for a
stated table; both give fractions. Other models try every group in floats up to 12 sensors, and then
use Wolfe's minimum-norm algorithm. Its proof is a mean of corners, so rates are achievable even if
it is cut short, after about a minute, and their `error` is then a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from shapgen.game.flow import SharesPart
from shapgen.game.lifetime import LifetimeRates, Means, TablePart, Verdict, longest_lived
from shapgen.game.region import most_overpaid
from shapgen.game.subsets import members
from shapgen.game.types import Bits, Conditionals, Group
from shapgen.models.base import EntropySource

_MOST_ENUMERATED = 12
_FINEST_SEARCH = 1e-10
_FEWEST_STEPS = 8


def lifetime_rates(
    source: EntropySource, means: Sequence[Means], seconds: float = 60
) -> LifetimeRates:
    """`doubt` is 0 for exact rates. No one search goes on for much over `seconds`, by estimate."""
    everyone = range(source.size)
    if source.shares is not None:
        return longest_lived(SharesPart(list(source.shares.items())), means)
    if isinstance(source.entropy([0]), Fraction):
        groups = (members(mask, everyone) for mask in range(1 << source.size))
        game = TablePart(np.array([source.entropy(group) for group in groups], dtype=object))
    elif source.size <= _MOST_ENUMERATED and source.can_enumerate:
        game = TablePart(source.table())
    else:
        slack = _FINEST_SEARCH + source.roundoff
        found = longest_lived(_SearchedPart(source, (), tuple(everyone), slack, seconds), means)
        return found if found.doubt > 4 * slack else found._replace(doubt=0.0)
    return longest_lived(game, means)._replace(entropies=len(game.table) - 1)


@dataclass(frozen=True)
class _SearchedPart:
    """A `Part` that is too large to enumerate."""

    source: EntropySource
    known: Group
    players: Group
    slack: float
    seconds: float

    @cached_property
    def _conditionals(self) -> Conditionals:
        return self.source.conditionals_given(self.known, self.players)

    @cached_property
    def entropy(self) -> float:
        return float(self._conditionals(np.arange(len(self.players))[None]).sum())

    def judge(self, rates: Sequence[Bits]) -> Verdict:
        count = len(self.players)
        step = self.source.order_seconds * count / self.source.size + 1e-4 + 1e-10 * count**3
        steps = max(_FEWEST_STEPS, int(self.seconds / step))
        offered = np.array(rates, dtype=np.float64)
        return most_overpaid(self._conditionals, offered, self.slack / 8, steps)

    def split(self, first: Group, rest: Group) -> tuple[Self, Self]:
        early, late = (tuple(self.players[place] for place in some) for some in (first, rest))
        return (
            type(self)(self.source, self.known, early, self.slack, self.seconds),
            type(self)(self.source, self.known + early, late, self.slack, self.seconds),
        )
