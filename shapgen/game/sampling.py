"""The Shapley value as a mean over sampled orders."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shapgen.game.types import Conditionals, Floats, Indices

_Z_95 = 1.96
_PAIRS_PER_BATCH = 128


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
