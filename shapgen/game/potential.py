"""Hart and Mas-Colell's potential: one number a group, from which all Shapley values follow."""

import numpy as np

from shapgen.game.subsets import group_sizes, player_count
from shapgen.game.types import Floats

_CHUNK = 1 << 15


def into_potential(table: Floats) -> Floats:
    """Overwrite a table of entropies with its potential P, and return it.

    P(S) = (H(S) + sum of P(S - i)) / |S|, and player i's Shapley value in the game among S is
    P(S) - P(S - i). Each step is an average, so rounding errors do not multiply.
    """
    players = player_count(len(table))
    sizes = group_sizes(players)
    table[0] = 0.0
    for size in range(1, players + 1):
        layer = np.flatnonzero(sizes == size)
        for start in range(0, len(layer), _CHUNK):
            groups = layer[start : start + _CHUNK]
            total = table[groups]
            # Taking away a player that is absent then adds nothing, and needs no test.
            table[groups] = 0.0
            for bit in range(players):
                total += table.take(groups & ~(1 << bit))
            table[groups] = total / size
    return table
