"""Algorithm 1 of Ding, Smith, Sadeghi and Rakotoarivelo: the finest decomposer of a game."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple

from shapgen.game.core import ROUNDING, greedy_point, is_exact
from shapgen.game.partition import Partition
from shapgen.game.types import Bits, Player


class Decomposition(NamedTuple, Generic[Player]):
    """The independent subgames of a game, and a corner of its Slepian-Wolf region."""

    subgames: list[frozenset[Player]]
    extreme_point: dict[Player, Bits]


def finest_decomposer(
    entropy: Callable[[frozenset[Player]], Bits], players: Iterable[Player]
) -> Decomposition[Player]:
    """Split a submodular game into as many independent subgames as it has, in O(n^2) calls.

    The extreme point is the greedy one for the order of `players`; the subgames are the same for
    any order. Fractions and integers are compared exactly, and floats to within rounding error.
    """
    order = list(players)
    remembered = functools.cache(entropy)
    point = greedy_point(remembered, order)
    partition = Partition(len(order))
    place = {player: index for index, player in enumerate(order)}
    for tight in smallest_tight_sets(remembered, order, point).values():
        partition.join(place[player] for player in tight)
    subgames = [frozenset(order[index] for index in group) for group in partition.groups()]
    return Decomposition(subgames, point)


def smallest_tight_sets(
    entropy: Callable[[frozenset[Player]], Bits],
    order: Sequence[Player],
    point: Mapping[Player, Bits],
) -> dict[Player, frozenset[Player]]:
    """For each player, the least group around it whose greedy rates add up to its entropy."""
    exact = is_exact(point.values())
    slack = 0 if exact else ROUNDING * sum(abs(float(rate)) for rate in point.values())
    tight_sets = {}
    for position, player in enumerate(order):
        tight = frozenset(order[: position + 1])
        total = entropy(tight)
        for earlier in reversed(order[:position]):
            smaller = tight - {earlier}
            if -slack <= total - point[earlier] - entropy(smaller) <= slack:
                tight, total = smaller, entropy(smaller)
        tight_sets[player] = tight
    return tight_sets
