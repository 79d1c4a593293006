"""Splitting a header's game into subgames, and solving each: exactly if that can finish.

By default a log's split may cost what independent sensors would reach by chance in one cluster of a
thousand. Subgames beyond the sizes in common/limits.py are sampled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain

from shapgen.common.errors import InputError
from shapgen.game.decomposer import decompose
from shapgen.game.lifetime import Means
from shapgen.game.near_decomposer import Allowance, linked_by_pairs, near_decomposer
from shapgen.game.shapley import OutOfReachError, sample_shapley
from shapgen.game.types import Bits, Group
from shapgen.models.base import EntropySource
from shapgen.models.lifetime import lifetime_rates
from shapgen.planning.plan import Rate
from shapgen.planning.topology.sections import PlannerSettings

_MOST_SPLIT_BY_ORACLE = 16

_MOST_SAMPLING_SECONDS = 3600


class Oracle:
    """A source's entropy function, which remembers the groups that it was asked for."""

    def __init__(self, source: EntropySource) -> None:
        self.source = source
        self.answers: dict[frozenset[int], Bits] = {}

    def __call__(self, players: frozenset[int]) -> Bits:
        if players not in self.answers:
            self.answers[players] = self.source.entropy(players)
        return self.answers[players]


def split(
    oracle: Oracle, names: Sequence[str], tolerance: Fraction | None, noise: Allowance | None
) -> list[Group]:
    """Find subgames that cost at most `tolerance`: by default what `noise` explains, or nothing."""
    source = oracle.source
    if source.size > _MOST_SPLIT_BY_ORACLE and (known := source.subgames(tolerance or Fraction())):
        return known
    # Ties go by name, so that the order of a log's columns cannot change the result.
    singles: list[Group] = [(i,) for i in sorted(range(source.size), key=names.__getitem__)]
    if tolerance is None and noise is not None:
        return near_decomposer(oracle, singles, noise)

    joint = oracle(frozenset(range(source.size)))
    rounding = 0 if isinstance(joint, Fraction) else source.size * source.roundoff
    if tolerance:
        return near_decomposer(oracle, singles, lambda _: tolerance + rounding)

    atoms = sorted(singles)
    if rounding:
        # Algorithm 1 asks for n^2 large groups. Small ones settle most of it, and all of a
        # covariance, where independent pairs make an independent whole.
        atoms = linked_by_pairs(oracle, singles, lambda _: rounding)
        if sum(oracle(frozenset(atom)) for atom in atoms) - joint <= rounding:
            return atoms
    subgames = decompose(lambda some: oracle(frozenset(chain(*some))), atoms).subgames
    return [tuple(sorted(chain(*subgame))) for subgame in subgames]


@dataclass(frozen=True)
class Solution:
    """A subgame's rates, and how many entropies it took to find them."""

    rates: tuple[Rate, ...]
    oracle_calls: int
    enumerated: bool


def solve(
    source: EntropySource, settings: PlannerSettings, means: Sequence[Means] | None = None
) -> Solution:
    """Find the Shapley rates of all the source's players, or with `means` the lifetime ones."""
    alone = [source.entropy([player]) for player in range(source.size)]
    if means is not None:
        found = lifetime_rates(source, means)
        doubts = [found.doubt or None] * source.size
        rates = tuple(map(Rate, found.rates, alone, source.least_rates(), doubts))
        return Solution(rates, found.entropies, enumerated=found.entropies == 2**source.size - 1)
    if source.can_solve:
        rates = tuple(map(Rate, source.shapley(), alone, source.least_rates()))
        enumerated = not source.has_closed_form
        return Solution(rates, 2**source.size - 1 if enumerated else 0, enumerated)

    most_orders = int(_MOST_SAMPLING_SECONDS / source.order_seconds) + 1
    try:
        sampled = sample_shapley(
            source.conditionals, source.size, settings.error, settings.seed, most_orders
        )
    except OutOfReachError as error:
        raise InputError(
            f"a subgame of {source.size:,} is too large to be exact, and sampling it to within "
            f"{settings.error:g} bit would take over an hour. Raise planner.error to "
            f"{1.3 * error.reachable:.2g} or more, or make smaller clusters."
        ) from None
    bits, errors = sampled.rates.tolist(), sampled.half_widths.tolist()
    rates = tuple(map(Rate, bits, alone, source.least_rates(), errors))
    return Solution(rates, sampled.orders * source.size, enumerated=False)
