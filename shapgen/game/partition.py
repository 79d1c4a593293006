"""A partition of players that only ever gets coarser."""

from collections.abc import Iterable

from shapgen.game.types import Group


class Partition:
    """Players 0 to n-1, each alone at first (a union-find forest)."""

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
