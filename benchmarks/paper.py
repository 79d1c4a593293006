"""The two experiments of Ding, Smith, Sadeghi and Rakotoarivelo, with plots.

The paper does not say how it drew its sources. Here a cluster is cut in two at a uniformly random
place. A side of k sensors has 2k components, each seen by a uniformly random number of its sensors,
with weights from 1 to 100 that are then scaled so that H(V) = 50.

Every call of H counts, the empty group's too, as in the paper. "Slowest subgame" is the paper's
parallel time: the tables are given, and each subgame has a processor of its own.
"""

import random
import time
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import matplotlib.figure
import numpy as np

from benchmarks.measure import ROOT, best_of, heading, row
from shapgen import finest_decomposer, shapley_value
from shapgen.game.subsets import members

CLUSTERS = 20
SIZES = range(5, 16)
PAPERS_CALLS = (27.4, 41.8, 75.4, 139.2, 303, 543.6, 862.6, 1617, 3012.8, 7070.8, 14458.6)
PLOT = ROOT / "docs" / "paper-experiments.png"


class Oracle:
    """An entropy function that counts every call, and has no closed form to offer."""

    def __init__(self, size: int, dice: random.Random) -> None:
        players, cut = dice.sample(range(size), size), dice.randrange(1, size)
        self._components = [
            (frozenset(dice.sample(side, dice.randint(1, len(side)))), dice.randint(1, 100))
            for side in (players[:cut], players[cut:])
            for _ in range(2 * len(side))
        ]
        self._total = sum(weight for _, weight in self._components)
        self.calls = 0

    def __call__(self, group: frozenset[int]) -> Fraction:
        self.calls += 1
        seen = sum(
            weight for observers, weight in self._components if not observers.isdisjoint(group)
        )
        return Fraction(50 * seen, self._total)

    def table(self, players: Sequence[int]) -> list[Fraction]:
        return [self(frozenset(members(mask, players))) for mask in range(1 << len(players))]

    def solve(self, players: Sequence[int]) -> list[Fraction]:
        return shapley_value(self.table(players))


class Costs(NamedTuple):
    direct_calls: float
    decomposed_calls: float
    direct_ms: float
    slowest_subgame_ms: float
    whole_direct_ms: float
    whole_parallel_ms: float


def one_cluster(size: int, dice: random.Random, pool: Executor) -> Costs:
    oracle = Oracle(size, dice)
    tabulating, whole = best_of(1, partial(oracle.table, range(size)))
    direct_calls, oracle.calls = oracle.calls, 0
    subgames = [sorted(subgame) for subgame in finest_decomposer(oracle, range(size)).subgames]
    tables = [oracle.table(subgame) for subgame in subgames]
    decomposed_calls = oracle.calls

    direct, expected = best_of(3, lambda: shapley_value(whole))
    slowest = max(best_of(3, partial(shapley_value, table))[0] for table in tables)

    start = time.perf_counter()
    subgames = [sorted(subgame) for subgame in finest_decomposer(oracle, range(size)).subgames]
    solved = list(pool.map(oracle.solve, subgames))
    parallel = time.perf_counter() - start
    for subgame, rates in zip(subgames, solved, strict=True):
        if rates != [expected[player] for player in subgame] or sum(expected) != 50:
            raise AssertionError("the decomposed rates are not the whole game's")
    seconds = (direct, slowest, tabulating + direct, parallel)
    return Costs(direct_calls, decomposed_calls, *(1e3 * one for one in seconds))


def plot(means: Sequence[Costs]) -> None:
    columns = Costs(*np.array(means).T)
    figure = matplotlib.figure.Figure(figsize=(10, 3.8), layout="constrained")
    calls, times = figure.subplots(1, 2)
    calls.semilogy(SIZES, columns.direct_calls, "^-", label="direct")
    calls.semilogy(SIZES, columns.decomposed_calls, "o-", label="decomposed")
    calls.semilogy(SIZES, PAPERS_CALLS, "o:", color="grey", label="decomposed, in the paper")
    calls.set(title="Oracle calls", ylabel="calls")
    times.semilogy(SIZES, columns.direct_ms, "^-", label="direct")
    times.semilogy(SIZES, columns.slowest_subgame_ms, "o-", label="slowest subgame")
    times.semilogy(SIZES, columns.whole_direct_ms, "^:C0", label="direct, with its calls")
    times.semilogy(SIZES, columns.whole_parallel_ms, "o:C1", label="process pool, with its calls")
    times.set(title="Completion time", ylabel="milliseconds")
    for axes in (calls, times):
        axes.set(xlabel="sensors in a cluster")
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(PLOT, dpi=90, metadata={"Software": None})


def main() -> None:
    heading(
        *("Sensors", "Calls, direct", "Decomposed", "The paper's"),
        *("Direct (ms)", "Slowest subgame", "With calls, direct", "With calls, pool"),
    )
    dice, means = random.Random(0), []
    with ProcessPoolExecutor() as pool:
        pool.submit(int).result()
        for size, papers in zip(SIZES, PAPERS_CALLS, strict=True):
            mean = Costs(*np.mean([one_cluster(size, dice, pool) for _ in range(CLUSTERS)], axis=0))
            calls = f"{mean.direct_calls:,.0f}", f"{mean.decomposed_calls:,.1f}", f"{papers:,.1f}"
            row(size, *calls, *(f"{one:.2f}" for one in mean[2:]))
            means.append(mean)
    plot(means)
    print(f"\nThe plots are in {PLOT.relative_to(ROOT).as_posix()}.")
