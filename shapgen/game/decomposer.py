"""Algorithm 1 of Ding, Smith, Sadeghi and Rakotoarivelo: the finest decomposer of a game.

The game of the players V splits into the groups C if the entropy H(V) is the sum of their H(C).
Unlike the paper, this allows for the rounding of floats. In the paper's Example 3, sensors 2 and 3
share 1/2 bit, and not the 5/2 that it prints.
"""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Generic, NamedTuple

from shapgen.game.region import corner, is_exact, rounding_error
from shapgen.game.types import Bits, Group, Player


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


class Partition:
    """Players 0 to n-1, each alone at first, in groups that only grow (a union-find forest)."""

    def __init__(self, players: int) -> None:
        self._parent = list(range(players))

    def leader(self, player: int) -> int:
        """A player that stands for the whole group of this one."""
        parent = self._parent
        while parent[player] != player:
            parent[player] = parent[parent[player]]
            player = parent[player]
        return player

    def join(self, players: Iterable[int]) -> None:
        """Merge the groups of these players."""
        leaders = {self.leader(player) for player in players}
        first = min(leaders, default=0)
        for leader in leaders:
            self._parent[leader] = first

    def groups(self) -> list[Group]:
        """The groups, each in rising order, by their first player."""
        groups: dict[int, list[int]] = {}
        for player in range(len(self._parent)):
            groups.setdefault(self.leader(player), []).append(player)
        return [tuple(group) for group in groups.values()]
