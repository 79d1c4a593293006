"""Algorithm 1 of Ding, Smith, Sadeghi and Rakotoarivelo: the finest decomposer of a game."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple

from shapgen.game.core import corner, is_exact, rounding_error
from shapgen.game.partition import Partition
from shapgen.game.types import Bits, Player


class Decomposition(NamedTuple, Generic[Player]):
    """The independent subgames of a game, and a corner of its Slepian-Wolf region."""

    subgames: list[frozenset[Player]]
    extreme_point: dict[Player, Bits]


def decompose(
    entropy: Callable[[frozenset[Player]], Bits], players: Iterable[Player]
) -> Decomposition[Player]:
    """The subgames, and the corner for the order of `players`."""
    order = list(players)
    remembered = functools.cache(entropy)
    point = corner(remembered, order)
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
    slack = 0 if exact else rounding_error(sum(abs(float(rate)) for rate in point.values()))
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
