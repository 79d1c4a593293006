"""A fine partition of a game that only nearly splits, as every measured one does.

Coding groups apart costs the sum of their entropies less their joint entropy. Starting from single
players, groups are merged until that cost is within an allowance. Merges that it turns out
not to need are then undone.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

from shapgen.game.decomposer import Partition
from shapgen.game.types import Bits, Group

Allowance = Callable[[Sequence[Group]], Bits]
"""The most that coding these groups apart may cost."""

_FEW_GROUPS = 24


def near_decomposer(
    entropy: Callable[[frozenset[int]], Bits], atoms: Sequence[Group], allowance: Allowance
) -> list[Group]:
    """Merge `atoms` into as many groups as can be found whose cost is within the allowance.

    `entropy` is asked for the same group many times, and should remember.
    """
    search = _Search(entropy, allowance)
    linked = search.merge_dependent_pairs(list(atoms))
    groups = linked
    while len(groups) > 1 and search.excess(groups) > 0:
        chosen = search.best_merge(groups)
        others = [group for group in groups if group not in chosen]
        groups = search.merge_dependent_pairs([*others, _union(chosen)])
    return sorted(search.peel(groups, linked))


def linked_by_pairs(
    entropy: Callable[[frozenset[int]], Bits], atoms: Sequence[Group], allowance: Allowance
) -> list[Group]:
    """Merge `atoms` until no two groups cost more than the allowance apart. Three still may."""
    return sorted(_Search(entropy, allowance).merge_dependent_pairs(list(atoms)))


def _union(groups: Sequence[Group]) -> Group:
    return tuple(sorted(itertools.chain(*groups)))


class _Search:
    def __init__(self, entropy: Callable[[frozenset[int]], Bits], allowance: Allowance) -> None:
        self._entropy = entropy
        self._allowance = allowance

    def cost(self, groups: Sequence[Group]) -> Bits:
        apart = sum(self._entropy(frozenset(group)) for group in groups)
        return apart - self._entropy(frozenset(_union(groups)))

    def excess(self, groups: Sequence[Group]) -> Bits:
        return self.cost(groups) - self._allowance(groups)

    def merge_dependent_pairs(self, groups: list[Group]) -> list[Group]:
        """Make the merges that any answer needs: of two groups that alone cost too much apart."""
        settled: set[Group] = set()
        while True:
            partition = Partition(len(groups))
            for (i, first), (j, second) in itertools.combinations(enumerate(groups), 2):
                tried = first in settled and second in settled
                apart = not tried and partition.leader(i) != partition.leader(j)
                if apart and self.excess([first, second]) > 0:
                    partition.join([i, j])
            merged = [_union([groups[i] for i in part]) for part in partition.groups()]
            if len(merged) == len(groups):
                return groups
            settled, groups = set(groups), merged

    def best_merge(self, groups: list[Group]) -> Sequence[Group]:
        """The groups whose merger saves most for each group that it takes away."""
        candidates = list(self._narrowings(groups))
        if len(groups) <= _FEW_GROUPS:
            candidates += map(list, itertools.combinations(groups, 2))
        return max(reversed(candidates), key=lambda some: self._worth(some) / (len(some) - 1))

    def _worth(self, groups: Sequence[Group]) -> Bits:
        """The cost of keeping groups apart, or its excess where the allowance grows with them."""
        return self.excess(groups) + self._allowance(())

    def _narrowings(self, groups: list[Group]) -> Iterator[list[Group]]:
        """All the groups, then fewer and fewer, dropping those least tied to the remainder.

        This finds dependence that no pair shows, as of three bits whose parity is fixed.
        """
        while len(groups) > 1:
            yield groups
            ties = {
                group: self.excess([group, _union([other for other in groups if other != group])])
                for group in groups
            }
            dropped = 1 if len(groups) <= _FEW_GROUPS else len(groups) // 4
            groups = sorted(groups, key=ties.__getitem__)[dropped:]

    def peel(self, groups: list[Group], pieces: list[Group]) -> list[Group]:
        """Set pieces free again while the allowance lasts, as greedy merging may overshoot."""
        while True:
            cuts = {}
            for group, piece in itertools.product(groups, pieces):
                if len(piece) < len(group) and piece[0] in group:
                    cut = (piece, tuple(sorted(set(group) - set(piece))))
                    cuts[cut] = [*(other for other in groups if other != group), *cut]
            affordable = (
                cuts[cut]
                for cut in sorted(cuts, key=self.cost)
                if self.excess(cut) <= 0 and self.excess(cuts[cut]) <= 0
            )
            finer = next(affordable, None)
            if finer is None:
                return groups
            groups = finer
