"""The Shapley value: exactly from a table, for all subgames by its potential, or by sampling.

With w(s) = s!(n-s-1)!/n!, gathering the terms of each group in the definition gives

    value[i] = sum over S that hold i of (w(|S|-1) + w(|S|)) H(S)  -  sum over all S of w(|S|) H(S)

so one pass over the table serves every player.

The value is the mean over all orders. Ding and others take it over the distinct corners.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from shapgen.game.subsets import group_sizes, over_common_denominator, player_count
from shapgen.game.types import Conditionals, Floats, Indices, Table

_ROW_PLAYERS = 13  # a row of 2^13 floats, its weights and its sum stay in the processor's cache

_CHUNK = 1 << 15

_Z_95 = 1.96
_PAIRS_PER_BATCH = 128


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


def into_potential(table: Floats) -> Floats:
    """Overwrite a table of entropies with Hart and Mas-Colell's potential P, and return it.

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


@dataclass(frozen=True)
class SampledValue:
    """A mean of greedy points, and so achievable, with each rate's 95% half-width."""

    rates: Floats
    half_widths: Floats
    orders: int


class OutOfReachError(Exception):
    """The wanted half-width would take more orders than are allowed."""

    def __init__(self, reachable: float) -> None:
        super().__init__(reachable)
        self.reachable = reachable


def sample_shapley(
    conditionals: Conditionals, players: int, half_width: float, seed: int, most_orders: int
) -> SampledValue:
    """Average greedy points until every rate's 95% half-width is within `half_width`."""
    # Being first or last is rare and can cost far more: see it often before trusting the spread.
    fewest_pairs = max(256, 4 * players)
    pairs = 0
    mean, squares = np.zeros(players), np.zeros(players)
    batches = _order_batches(players, seed)
    while True:
        points = paired_points(conditionals, next(batches))
        shift = points.mean(axis=0) - mean
        total = pairs + len(points)
        squares += points.var(axis=0) * len(points) + shift**2 * pairs * len(points) / total
        mean += shift * len(points) / total
        pairs = total

        half_widths = _Z_95 * np.sqrt(squares / (pairs - 1) / pairs)
        if pairs >= fewest_pairs and half_widths.max() <= half_width:
            return SampledValue(mean, half_widths, 2 * pairs)
        reachable = float(half_widths.max()) * math.sqrt(2 * pairs / most_orders)
        if reachable > half_width:
            raise OutOfReachError(reachable)


def paired_points(conditionals: Conditionals, orders: Indices) -> Floats:
    """The mean of the greedy points of each order and its reverse, in the players' rising order.

    What a player gains from one that precedes it in an order it loses in the reverse, so a pair
    varies far less than two unrelated orders.
    """
    in_order = conditionals(orders) + conditionals(orders[:, ::-1])[:, ::-1]
    return np.take_along_axis(in_order, orders.argsort(axis=1), axis=1) / 2


def random_orders(players: int, count: int, random: np.random.Generator) -> Indices:
    """Orders drawn with replacement: a repeated order counts each time."""
    return random.permuted(np.tile(np.arange(players), (count, 1)), axis=1)


def _order_batches(players: int, seed: int) -> Iterator[Indices]:
    random = np.random.default_rng(seed)
    while True:
        yield random_orders(players, _PAIRS_PER_BATCH, random)
