"""Finding a group whose rates are too low. Sums are exact, so large rates hide no small one."""

import sys
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from numbers import Rational
from typing import Generic, NamedTuple

import numpy as np

from shapgen.game.core import corner, is_exact, rounding_error, shortfalls
from shapgen.game.minimum_norm import UndecidedError, starved_group
from shapgen.game.subsets import members, over_common_denominator
from shapgen.game.types import Bits, Floats, Indices, Player

_MOST_ENUMERATED = 16
_SEARCH_PRECISION = 1e-9  # of the bits that the players share
_MOST_OVERLOOKED = 1e-6


class Violation(NamedTuple, Generic[Player]):
    """A group that sends less than the others leave unknown about it."""

    group: frozenset[Player]
    rate: Bits
    needed: Bits


def find_violation(
    entropy: Callable[[frozenset[Player]], Bits], rates: Mapping[Player, Bits]
) -> Violation[Player] | None:
    """Raises `UndecidedError`. `entropy` must take the empty group, and should remember."""
    search = _enumerate if len(rates) <= _MOST_ENUMERATED else _minimise
    if not (group := frozenset(search(entropy, rates))):
        return None
    everyone = frozenset(rates)
    rate = sum(rates[one] for one in rates if one in group)
    return Violation(group, rate, entropy(everyone) - entropy(everyone - group))


def _enumerate(
    entropy: Callable[[frozenset[Player]], Bits], rates: Mapping[Player, Bits]
) -> list[Player]:
    players = list(rates)
    table = [entropy(frozenset(members(mask, players))) for mask in range(1 << len(players))]
    scaled, denominator = over_common_denominator(map(_fraction, [*table, *rates.values()]))
    gaps = shortfalls(scaled[: len(table)], scaled[len(table) :])
    in_floats = None if is_exact(table) else rounding_error(max(abs(float(h)) for h in table))
    for mask in sorted(np.flatnonzero(gaps > 0).tolist(), key=gaps.__getitem__, reverse=True):
        group = members(mask, players)
        slack = _slack(rates[one] for one in group) if in_floats is None else in_floats
        if Fraction(gaps[mask], denominator) > slack:
            return group
    return []


def _minimise(
    entropy: Callable[[frozenset[Player]], Bits], rates: Mapping[Player, Bits]
) -> list[Player]:
    """The search sees only what the players share, as a share of 1, whatever their own sizes."""
    players, everyone = list(rates), frozenset(rates)

    def bits(group: frozenset[Player]) -> Fraction:
        return _fraction(entropy(group))

    least = {one: bits(everyone) - bits(everyone - {one}) for one in players}
    shared = bits(everyone) - sum(least.values())
    slack = _slack([entropy(everyone)])
    spare = {one: _fraction(rates[one]) - least[one] for one in players}
    for one in sorted(players, key=spare.__getitem__):
        if -spare[one] > max(slack, _slack([rates[one]])):
            return [one]
    if shared - sum(spare.values()) > max(slack, _slack(rates.values())):
        return players
    if shared <= slack:
        return []

    def conditionals(orders: Indices) -> Floats:
        point = corner(bits, [players[index] for index in orders[0]])
        return np.array([[float((point[one] - least[one]) / shared) for one in point]])

    slack = max(slack, _slack(rates.values()))
    share = max(slack / shared, min(_SEARCH_PRECISION, _MOST_OVERLOOKED / shared))
    resolution = len(players) * sys.float_info.epsilon
    shares = np.array([spare[one] / shared for one in players]).clip(0, 1).astype(np.float64)
    group = starved_group(conditionals, shares, max(share, resolution))
    if not group and share < resolution:
        raise UndecidedError("floats cannot tell whether rates this large are achievable")
    return [players[index] for index in group]


def _slack(values: Iterable[Bits]) -> float:
    """The rounding error of a sum, which has none from its exact terms."""
    return rounding_error(sum(abs(float(one)) for one in values if not isinstance(one, Rational)))


def _fraction(value: Bits) -> Fraction:
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(float(value))
