"""Choosing each sensor's step, offset and wrap, and saying what that choice costs.

Each sensor gets the coarsest grid that holds all its readings. A cheaper one that nearly does is
offered in a warning. Large readings get an offset near them, and a meter one ahead of it.

Where no grid will do, a warning says what is rounded. Decimals that went through 32-bit floats get
their own step back. Other floats get a power of ten, at most a hundredth of their spread and a
tenth of their usual change. A span of over 53 million steps gets a coarser step.

Degrees that pass north, in a column named like a direction, get a wrap of 360. If the log has 360
itself, the wrap is one step more, which keeps that apart from 0.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from shapgen.codec.format import SYMBOL_LIMIT
from shapgen.common.errors import listed
from shapgen.common.grid import MOST_OFFSET_STEPS, MOST_STEPS_IN_TURN, Grid, exact
from shapgen.game.types import Floats
from shapgen.models.fidelity import is_meter
from shapgen.planning.init.lattice import (
    holding_grid,
    last_place,
    nearly_holding_grid,
    single_precision_grid,
)

DIRECTION = re.compile(
    r"direction|richtung|bearing|heading|azimuth|course|vane|wi?n?d_?(?:dir|deg)"
    r"|(?<![a-z])(?:dir|wd|dd|drct|yaw)(?![a-z])",
    re.IGNORECASE,
)
_FULL_CIRCLE = 360
_MOST_SPAN = 1.6 * SYMBOL_LIMIT  # steps, so that an offset can be round, and leave room
_MOST_MEANT_DECIMALS = 6
_NOISY_STEPS = 2000  # in a usual change


@dataclass(frozen=True)
class Choice:
    """A sensor's grid, and perhaps a doubt, in which `{}` stands for the sensor."""

    grid: Grid
    doubt: str = ""


def choose_grid(column: Floats, name: str, step: float | None, wrap: float | None) -> Choice:
    """`name` is all that tells what is measured. `step` and `wrap` are the user's, if given."""
    readings = column[~np.isnan(column)]
    levels, counts = np.unique(readings, return_counts=True)
    if step:
        own = holding_grid(levels)
        shifted = Grid(step, own.offset if own and Grid(step).errors(levels).any() else 0.0)
        choice = Choice(Grid(step) if shifted.errors(levels).any() else shifted)
    else:
        choice = _guess_step(readings, levels, counts.astype(np.float64))
    if wrap:
        grid = choice.grid if step else _dividing(choice.grid, wrap)
        return replace(choice, grid=_wrapped(grid, levels, wrap))
    if DIRECTION.search(name) and (grid := _as_direction(choice.grid, readings, levels)).wrap:
        return replace(choice, grid=grid)
    return replace(choice, grid=_within_reach(choice.grid, readings))


def _guess_step(readings: Floats, levels: Floats, counts: Floats) -> Choice:
    grid, span = holding_grid(levels), float(levels[-1] - levels[0])
    is_fine = grid is None or grid.step < 1e-5 * np.abs(levels).max()
    if is_fine and (meant := single_precision_grid(levels)) and meant.errors(levels).any():
        return Choice(meant, "the last digits of {} are those of 32-bit floats, and are left out.")
    least = max(span / _MOST_SPAN, 2 * float(np.abs(levels).max()) / MOST_OFFSET_STEPS)
    if grid and grid.step >= least:
        return Choice(grid, _cheaper(grid, readings, levels, counts))

    finest = _round_step(least)
    decimals = last_place(levels)
    if decimals is not None and decimals <= _MOST_MEANT_DECIMALS:
        return Choice(
            Grid(finest),
            "the readings of {} take more steps than an encoder has, so `step` is coarser than "
            "they are. If the furthest are faults, run `init` again with --range.",
        )
    spread = float(np.subtract(*np.quantile(levels, [0.75, 0.25]))) or abs(float(levels[0]))
    wanted = max(min(spread / 100, _usual_change(readings) / 10), 1e-30)
    return Choice(
        Grid(max(float(f"1e{math.floor(math.log10(wanted))}"), finest)),
        "no step that an encoder takes holds the readings of {}, so one was chosen. Set `step` to "
        "twice the error that you can accept.",
    )


def _round_step(least: float) -> float:
    """The first of 1, 2, 5, 10 and so on, in any decade, that is no less."""
    power = math.floor(math.log10(least := max(least, 1e-30)))
    return next(step for n in (1, 2, 5, 10) if (step := float(f"{n}e{power}")) >= least)


def _usual_change(readings: Floats) -> float:
    changes = np.abs(np.diff(readings))
    return float(np.median(changes[changes > 0])) if changes.any() else math.inf


def _cheaper(grid: Grid, readings: Floats, levels: Floats, counts: Floats) -> str:
    """Where holding every digit is dear, the user may prefer to round."""
    if near := nearly_holding_grid(levels, counts, grid):
        return (
            f"the readings of {{}} nearly fit {near}, which would round some, but save up to "
            f"{math.log2(near.step / grid.step):.1f} bits on each."
        )
    if grid.step < 1e-3 and _NOISY_STEPS * grid.step < _usual_change(readings) < math.inf:
        return (
            "every digit of {} is kept, though readings differ by thousands of steps. If the last "
            "digits are noise, a `step` ten times as large saves 3.3 bits on each."
        )
    return ""


def _dividing(grid: Grid, wrap: float) -> Grid:
    """The coarsest grid that holds this one, and has a whole number of steps in a turn."""
    step, rest = exact(grid.step), exact(wrap)
    while rest:
        step, rest = rest, step % rest
    return replace(grid, step=float(step)) if wrap / float(step) <= MOST_STEPS_IN_TURN else grid


def _wrapped(grid: Grid, levels: Floats, wrap: float) -> Grid:
    """The turn starts at 0, or half a turn below, or else where the readings do."""
    low, high = grid.nearest(levels[[0, -1]]).astype(int).tolist()
    turn = round(wrap / grid.step)
    zero = math.ceil(-grid.offset / grid.step - 1e-6)
    starts = (zero, zero - turn // 2, low)
    start = next((one for one in starts if one <= low and high < one + turn), zero)
    return Grid(grid.step, _on(grid, start), wrap)


def _as_direction(grid: Grid, readings: Floats, levels: Floats) -> Grid:
    """With a wrap, if they are degrees that pass from one end of the circle to the other."""
    span, steps = levels[-1] - levels[0], _FULL_CIRCLE / grid.step
    is_circle = levels[0] >= -_FULL_CIRCLE / 2 and max(span, levels[-1]) <= _FULL_CIRCLE
    is_even = abs(steps - round(steps)) < 1e-7 and steps < MOST_STEPS_IN_TURN
    if not (is_circle and is_even and (np.abs(np.diff(readings)) > 0.75 * _FULL_CIRCLE).any()):
        return grid
    # Where a log has 360, its 0 may mean a calm. A further step keeps them apart.
    has_both_ends = _FULL_CIRCLE in (span, levels[-1])
    return _wrapped(grid, levels, float(_FULL_CIRCLE + exact(grid.step) * has_both_ends))


def _within_reach(grid: Grid, readings: Floats) -> Grid:
    """Move the offset to large readings, and for a meter beyond them, where it is heading."""
    low, high = grid.nearest(np.array([readings.min(), readings.max()])).tolist()
    spare = 2 * SYMBOL_LIMIT - (high - low)
    if not SYMBOL_LIMIT / 2 < max(-low, high) < 0.9 * MOST_OFFSET_STEPS or spare < 100:
        return grid
    below = spare / (20 if is_meter(readings) else 2)
    # A round number, moved by less than half of the room below.
    unit = 10.0 ** math.floor(math.log10(below * grid.step))
    wanted = round((grid.offset + (low - below + SYMBOL_LIMIT) * grid.step) / unit) * unit
    return replace(grid, offset=_on(grid, round((wanted - grid.offset) / grid.step)))


def _on(grid: Grid, symbol: int) -> float:
    return float(Decimal(grid.texts([symbol])[0]))


def grid_keys(
    grids: Mapping[str, Grid], by_name: bool = False
) -> Iterator[tuple[str, float | dict[str, float]]]:
    """The keys of `[source]`, but for defaults. Unless `by_name`, one number if all agree."""
    for key in ("step", "offset", "wrap"):
        values = {name: float(getattr(grid, key)) for name, grid in grids.items()}
        if len(distinct := set(values.values())) > 1 or (by_name and any(distinct)):
            yield key, {name: value for name, value in values.items() if value}
        elif value := distinct.pop():
            yield key, value


def grid_doubts(choices: Mapping[str, Choice]) -> Iterator[str]:
    """Each doubt once, with all the sensors that it is about."""
    names = defaultdict(list)
    for name, choice in choices.items():
        names[choice.doubt].append(name)
    return (doubt.format(listed(own, 4)) for doubt, own in names.items() if doubt)
