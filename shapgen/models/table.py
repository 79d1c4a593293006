"""Entropies that are stated for every group.

They must be monotone and submodular, as true entropies are: a further sensor never lowers a group's
bits, and adds no more to a larger group.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from shapgen.common.errors import InputError, listed
from shapgen.game.shapley import exact_shapley
from shapgen.game.subsets import (
    mask_of,
    members,
    over_common_denominator,
    player_count,
    subset_sums,
)
from shapgen.game.types import Group
from shapgen.models.base import EntropySource


class TableSource(EntropySource):
    """A look-up in a table of exact entropies."""

    def __init__(self, values: Sequence[Fraction]) -> None:
        self.size = player_count(len(values))
        self._values = tuple(values)

    def entropy(self, players: Iterable[int]) -> Fraction:
        return self._values[mask_of(players)]

    def regroup(self, groups: Sequence[Group]) -> Self:
        masks = np.array([mask_of(group) for group in groups])
        return type(self)([self._values[mask] for mask in subset_sums(masks)])

    def content(self) -> bytes:
        return repr(self._values).encode()

    @property
    def can_enumerate(self) -> bool:
        return True

    def shapley(self) -> list[Fraction]:
        return exact_shapley(self._values)


def checked_table(stated: Mapping[int, Fraction], sensors: Sequence[str]) -> TableSource:
    """Make a source of entropies by bit mask, if some random variables could have them."""

    def group(mask: int) -> str:
        return f"{{{listed(members(mask, sensors))}}}"

    absent = (mask for mask in range(1, 1 << len(sensors)) if mask not in stated)
    if examples := list(itertools.islice(absent, 3)):
        raise InputError(
            f"the table is incomplete: it lacks {', '.join(map(group, examples))}"
            f"{' and more' if next(absent, None) else ''}. "
            "Give the bits of every non-empty group of sensors."
        )
    values = [stated.get(mask, Fraction()) for mask in range(1 << len(sensors))]

    def term(mask: int) -> str:
        return f"H{group(mask)} = {values[mask]}"

    scaled, _ = over_common_denominator(values)
    masks = np.arange(len(values))
    bits = [1 << player for player in range(len(sensors))]
    gains = [scaled[masks | bit] - scaled for bit in bits]
    for bit, gain in zip(bits, gains, strict=True):
        for mask in np.flatnonzero(gain < 0)[:1].tolist():
            raise InputError(
                f"the table is not monotone: {term(mask | bit)} is less than {term(mask)}. "
                "A group has at least the entropy of any part of it; correct one of the two."
            )
    for (bit, gain), (other, _) in itertools.combinations(zip(bits, gains, strict=True), 2):
        for mask in np.flatnonzero(gain[masks | other] > gain)[:1].tolist():
            common = f" and {term(mask)}" if mask else ""
            raise InputError(
                f"the table is not submodular: {term(mask | bit)} and {term(mask | other)} add up "
                f"to less than {term(mask | bit | other)}{common}. Two groups have at least the "
                "entropy of their union and their overlap; correct one of these."
            )
    return TableSource(values)
