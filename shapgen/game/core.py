"""The Slepian-Wolf region: its corners, and whether rates lie in it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Generic, NamedTuple

import numpy as np

from shapgen.game.minimum_norm import starved_group
from shapgen.game.subsets import members, subset_sums
from shapgen.game.types import Bits, Floats, Indices, Player, Table

ROUNDING = 1e-12
"""The share of a game's total entropy below which two floats count as equal."""

_MOST_ENUMERATED = 16


class Violation(NamedTuple, Generic[Player]):
    """A group that sends less than the others leave unknown about it."""

    group: frozenset[Player]
    rate: Bits
    needed: Bits


def is_exact(values: Iterable[object]) -> bool:
    """Whether these numbers can be compared for equality."""
    return all(isinstance(value, Rational) for value in values)


def greedy_point(
    entropy: Callable[[frozenset[Player]], Bits], order: Iterable[Player]
) -> dict[Player, Bits]:
    """Edmonds' extreme point: each player's entropy given those before it in `order`."""
    point: dict[Player, Bits] = {}
    before: Bits = 0
    for player in order:
        if player in point:
            raise ValueError(f"player {player!r} is named twice")
        after = entropy(frozenset([*point, player]))
        point[player] = after - before
        before = after
    return point


def slepian_wolf_violation(
    entropy: Callable[[frozenset[Player]], Bits], rates: Mapping[Player, Bits]
) -> Violation[Player] | None:
    """Find a group whose rates are too low for lossless decoding; `None` if there is none.

    Up to 16 players every constraint is tested, exactly if all numbers are rational. Larger games
    are settled by submodular minimisation, in floats.
    """
    players = list(rates)
    if any(rate != rate for rate in rates.values()):
        raise ValueError("a rate is not a number")

    def bits(group: Iterable[Player]) -> Bits:
        chosen = frozenset(group)
        return entropy(chosen) if chosen else 0

    if len(players) <= _MOST_ENUMERATED:
        table = [bits(members(mask, players)) for mask in range(1 << len(players))]
        slack = 0 if is_exact([*table, *rates.values()]) else ROUNDING * max(1, table[-1])
        gaps = shortfalls(np.array(table, dtype=object), np.array([*rates.values()], dtype=object))
        group = members(int(gaps.argmax()), players) if gaps.max() > slack else []
    else:
        group = _starved_players(bits, players, np.array([*rates.values()], dtype=np.float64))
    if not group:
        return None
    needed = bits(players) - bits(set(players) - set(group))
    return Violation(frozenset(group), sum((rates[one] for one in group), Fraction()), needed)


def shortfalls(table: Table, rates: Table) -> Table:
    """H(X | the rest) - r(X) for every group X. Further axes hold further games and rates."""
    needed: Table = table[-1] - table[::-1]
    return needed - subset_sums(rates)


def _starved_players(
    entropy: Callable[[Iterable[Player]], Bits], players: Sequence[Player], rates: Floats
) -> list[Player]:
    def conditionals(orders: Indices) -> Floats:
        points = [greedy_point(entropy, [players[index] for index in order]) for order in orders]
        return np.array([list(point.values()) for point in points], dtype=np.float64)

    slack = 1e-9 * max(1.0, float(entropy(players)))
    return [players[index] for index in starved_group(conditionals, rates, slack)]
