"""How often `drift` calls a fresh draw from the plan's own source a change.

It draws two logs from one source, 500 times for each of nine sources.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from benchmarks.measure import heading, row
from shapgen.codec.ram import UNLIMITED
from shapgen.common.grid import Grid
from shapgen.game.types import Floats
from shapgen.models.evidence import Readings
from shapgen.planning.checks.drift import FALSE_ALARMS, DriftTask, check_header
from shapgen.planning.cluster import Problem
from shapgen.planning.topology.sections import DeviceSettings, PlannerSettings

SENSORS, TRIALS, SETTLING = 4, 500, 500

Draw = Callable[[np.random.Generator, int], Floats]


class Source(NamedTuple):
    title: str
    estimator: Literal["gaussian", "counts", "predictive"]
    draw: Draw
    rows: int
    newer_rows: int


def normal(dice: np.random.Generator, rows: int) -> Floats:
    return dice.normal(0, 20, (rows, 1)) + dice.normal(0, 6, (rows, SENSORS))


def long_tailed(dice: np.random.Generator, rows: int) -> Floats:
    return np.asarray(normal(dice, rows) / np.sqrt(dice.chisquare(3, (rows, 1)) / 3))


def gappy(dice: np.random.Generator, rows: int) -> Floats:
    return np.where(dice.random((rows, SENSORS)) < 0.2, np.nan, normal(dice, rows))


def slow(correlation: float) -> Draw:
    def draw(dice: np.random.Generator, rows: int) -> Floats:
        values = normal(dice, SETTLING + rows) * np.sqrt(1 - correlation**2)
        for at in range(1, len(values)):
            values[at] += correlation * values[at - 1]
        return np.asarray(values[SETTLING:])

    return draw


def levels(dice: np.random.Generator, rows: int) -> Floats:
    return np.asarray(dice.integers(0, 3, (rows, 1)) + dice.integers(0, 2, (rows, SENSORS)), float)


SOURCES = [
    Source("Normal", "gaussian", normal, 2000, 2000),
    Source("Normal, a short plan", "gaussian", normal, 200, 5000),
    Source("Normal, a short night", "gaussian", normal, 3000, 48),
    Source("Student's t, 3 degrees", "gaussian", long_tailed, 2000, 2000),
    Source("20% gaps", "gaussian", gappy, 1000, 1000),
    Source("AR(1), 0.9", "gaussian", slow(0.9), 2000, 2000),
    Source("AR(1), 0.99", "gaussian", slow(0.99), 2000, 2000),
    Source("Four levels", "counts", levels, 2000, 500),
    Source("AR(1), 0.99, predicted", "predictive", slow(0.99), 1500, 300),
]


def alarms(source: Source, trials: int) -> int:
    """Both logs are drawn anew for each trial."""
    dice, names = np.random.default_rng(0), tuple(f"s{index}" for index in range(SENSORS))

    def readings(rows: int) -> Readings:
        values = source.draw(dice, rows).round()
        return Readings(
            names, values, np.arange(rows), (Grid(1),) * SENSORS, False, source.estimator
        )

    count = 0
    for _ in range(trials):
        settings = (None, PlannerSettings(), DeviceSettings(), "")
        problem = Problem("", names, readings(source.rows), None, (UNLIMITED,) * SENSORS, *settings)
        found = check_header(DriftTask(problem, readings(source.newer_rows), FALSE_ALARMS))
        count += bool(found.short or found.spare)
    return count


def main() -> None:
    heading("Source", "Estimator", "Rows planned", "Newer rows", f"False alarms in {TRIALS}")
    for source in SOURCES:
        rows = (f"{source.rows:,}", f"{source.newer_rows:,}")
        row(source.title, f"`{source.estimator}`", *rows, alarms(source, TRIALS))
