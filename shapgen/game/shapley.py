"""The exact Shapley value of a table.

With w(s) = s!(n-s-1)!/n!, gathering the terms of each group in the definition gives

    value[i] = sum over S that hold i of (w(|S|-1) + w(|S|)) H(S)  -  sum over all S of w(|S|) H(S)

so one pass over the table serves every player.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from shapgen.game.subsets import group_sizes, over_common_denominator, player_count
from shapgen.game.types import Floats, Table

_ROW_PLAYERS = 13  # a row of 2^13 floats, its weights and its sum stay in the processor's cache


def float_shapley(table: Floats) -> Floats:
    """Each player's value, from the 2^n values of a game indexed by bit mask."""
    players = player_count(len(table))
    return shapley_of_rows(table.reshape(-1, 1 << min(players, _ROW_PLAYERS)), players)


def shapley_of_rows(rows: Iterable[Floats], players: int) -> Floats:
    """The Shapley value of a table that arrives in equal pieces, and so need not fit in memory.

    A piece's number is the mask of the high players; a place in it is the mask of the low ones.
    """
    pieces = iter(rows)
    first = next(pieces)
    low = player_count(len(first))
    high = players - low
    joining, leaving = (
        (weights / math.factorial(players)).astype(np.float64) for weights in _weights(players)
    )
    sizes = group_sizes(low).astype(np.intp)
    row_weights = np.stack([joining[above:].take(sizes) for above in range(high + 1)])

    weighted_rows = np.empty(1 << high)
    rows_by_size = np.zeros_like(row_weights)
    for mask, row in enumerate(itertools.chain([first], pieces)):
        above = mask.bit_count()
        weighted_rows[mask] = row.dot(row_weights[above])
        rows_by_size[above] += row

    weighted_columns = np.einsum("ij,ij->j", rows_by_size, row_weights)
    common = sum(row.dot(leaving[above:].take(sizes)) for above, row in enumerate(rows_by_size))
    held = [*_sums_by_player(weighted_columns), *_sums_by_player(weighted_rows)]
    return np.array(held, dtype=np.float64) - float(common)


def exact_shapley(table: Sequence[Fraction]) -> list[Fraction]:
    """The same in fractions."""
    players = player_count(len(table))
    values, denominator = over_common_denominator(table)
    joining, leaving = _weights(players)
    sizes = group_sizes(players)
    common = (values * leaving[sizes]).sum()
    return [
        Fraction(held - common, denominator * math.factorial(players))
        for held in _sums_by_player(values * joining[sizes])
    ]


def _weights(players: int) -> tuple[Table, Table]:
    """n! times w(s-1) + w(s), and n! times w(s), for each group size s."""
    orders = [math.factorial(size) * math.factorial(players - size - 1) for size in range(players)]
    leaving = np.array([*orders, 0], dtype=object)
    return leaving + np.roll(leaving, 1), leaving


def _sums_by_player(table: Table) -> list[Any]:
    """For each player, the sum over the groups that hold it."""
    sums = []
    while len(table) > 1:
        without, holding = table.reshape(2, -1)
        sums.append(holding.sum())
        table = without + holding
    return sums[::-1]
