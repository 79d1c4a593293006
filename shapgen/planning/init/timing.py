"""How rows, times and sensors line up: the period, and whether a log has only changes.

Where hourly statistics precede fast rows, no `period` is set, so that each time is one sample.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.common.errors import InputError
from shapgen.logs.options import LogOptions
from shapgen.logs.time.clock import stray_times
from shapgen.logs.time.times import localised, parse_times
from shapgen.logs.time.zones import Seconds
from shapgen.planning.init.sample import Column

Groups = NDArray[np.intp]
"""A number for each row, shared by the rows of one sensor or file."""

ROUND_PERIODS = (15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400)

_FEWEST_CHANGES = 40
_FIRST_EPOCH = 5e8  # seconds; a smaller number may count anything
_PERIODS = (0.001, 0.01, 0.1, 1, 2, 5, 10, *ROUND_PERIODS)


def steps_within(values: Seconds, groups: Groups) -> Seconds:
    """The differences between successive rows of the same group."""
    steps = _step_to_each(values, groups)
    return steps[~np.isnan(steps)]


def _step_to_each(values: Seconds, groups: Groups) -> Seconds:
    """NaN for the first row of a group."""
    order = np.argsort(groups, kind="stable")
    earlier, later = order[:-1], order[1:]
    steps = np.full(len(values), np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        differences = values[later] - values[earlier]
    steps[later] = np.where(groups[later] == groups[earlier], differences, np.nan)
    return steps


def read_times(columns: list[Column], given: LogOptions) -> Seconds:
    """The sample's times. Where they are unclear they are NaN, and the reader will say why."""
    cells = [
        column.numbers
        if column.is_numeric
        else np.array(list(map(str.encode, column.texts)), "S96")
        for column in columns
    ]
    try:
        seconds, are_dates = parse_times(cells, given, lambda _row, message: InputError(message))
        seconds = localised(seconds, cells, "", given.timezone) if are_dates else seconds
        return np.where(stray_times(seconds), np.nan, seconds)
    except InputError:
        return np.full(len(cells[0]), np.nan)


def takes_turns(codes: Groups) -> bool:
    """Whether a label comes back only after most others have had their turn."""
    waits = steps_within(np.arange(len(codes), dtype=float), codes)
    return bool(np.count_nonzero(waits > (codes.max() + 1) / 2) > 0.85 * len(waits))


def regularity(times: Seconds, groups: Groups) -> float:
    """The share of the steps within groups that are about their group's usual one."""
    order = np.argsort(times, kind="stable")
    steps = _step_to_each(times[order], groups[order])
    steps, groups = steps[~np.isnan(steps)], groups[order][~np.isnan(steps)]
    steps = steps[np.lexsort((steps, groups))]
    counts = np.unique(groups, return_counts=True)[1]
    starts = counts.cumsum() - counts
    with np.errstate(over="ignore", invalid="ignore"):
        medians = (steps[starts + (counts - 1) // 2] + steps[starts + counts // 2]) / 2
        usual = medians.repeat(counts)
        return float(np.sum(np.abs(steps - usual) < 0.1 * usual) / max(1, len(steps)))


def is_one_series(times: Seconds | None) -> bool:
    """Whether the rows, all together, keep one beat."""
    return times is not None and regularity(times, np.zeros(len(times), np.intp)) > 0.8


def count_pairs(times: Seconds | Groups, sensors: Groups) -> int:
    """How many distinct pairs of a time and a sensor there are."""
    # A gap's code is -1, which still gives each pair a number of its own.
    return len(pd.unique(pd.factorize(times)[0] * len(sensors) + pd.factorize(sensors)[0]))


def lines_up(times: Seconds, sensors: Groups) -> bool:
    """Whether sensors mostly report at exactly the same times, and once each."""
    distinct = len(np.unique(times))
    pairs = count_pairs(times, sensors)
    return pairs > 0.9 * len(times) and pairs > 0.6 * distinct * len(np.unique(sensors))


def overlap(times: Seconds, groups: Groups) -> bool:
    """Whether the groups cover much the same times, and do not follow one another."""
    spans = pd.Series(times).groupby(groups).agg(["min", "max"])
    whole = spans["max"].max() - spans["min"].min()
    return bool((spans["max"] - spans["min"]).sum() > 1.2 * whole)


def keeps_time(counter: Seconds, times: Seconds, period: float) -> bool:
    """Whether rows with the same count were also taken at about the same time."""
    groups = pd.Series(times).groupby(counter)
    return bool((groups.max() - groups.min()).median() < period)


def guess_period(times: Seconds, sensors: Groups) -> float | None:
    """The usual time between one sensor's readings, as the roundest number that they allow."""
    order = np.argsort(times)
    steps = steps_within(times[order], sensors[order])
    if not (steps > 0).any():
        return None
    median = np.quantile(steps[steps > 0], 0.5, method="lower")
    regular = steps[np.abs(steps - median) < median / 2]
    # Any more rounding than the jitter hides would make the slots drift against the readings.
    spacing = regular.mean()
    slack = 3 * regular.std() / np.sqrt(len(regular)) + spacing / 10_000
    rounded = (*ROUND_PERIODS, *(float(f"{spacing:.{digits}g}") for digits in range(1, 6)))
    return float(next(period for period in rounded if abs(period - spacing) <= slack))


def exact_period(time: list[Column], times: Seconds, sensors: Groups) -> float | None:
    """That of dates which line up by themselves, if it leaves each in a slot of its own."""
    distinct = np.unique(times[~np.isnan(times)])
    is_count = len(time) == 1 and time[0].is_numeric and not (distinct > _FIRST_EPOCH).all()
    if is_count or not (period := guess_period(times, sensors)):
        return None
    phases = (distinct / period + 0.5) % 1
    is_apart = len(np.unique(np.floor(distinct / period + 0.5))) == len(distinct)
    return period if is_apart and np.ptp(phases) < 0.5 else None


def is_mostly_slower(times: Seconds, sensors: Groups, period: float | None) -> bool:
    """Whether most of the time passes in one far longer beat, as in hourly statistics."""
    order = np.argsort(times, kind="stable")
    steps = np.sort(steps_within(times[order], sensors[order]))
    if not period or not steps.any():
        return False
    beat = steps[np.searchsorted(steps.cumsum(), steps.sum() / 2)]
    on_beat = steps[np.abs(steps - beat) < 0.02 * beat]
    is_kept = len(on_beat) >= _FEWEST_CHANGES and on_beat.sum() > 0.8 * steps.sum()
    return bool(is_kept and beat > 10 * period)


def holds_only_changes(values: Seconds, times: Seconds, sensors: Groups, title: str) -> bool:
    """Samples that often move by the least step, up or down, would often not move at all."""
    order = np.argsort(times, kind="stable")
    order = order[~np.isnan(values[order])]
    changes = steps_within(values[order], sensors[order])
    if len(changes) < _FEWEST_CHANGES or not changes.any() or regularity(times, sensors) > 0.97:
        return False
    if "changed" in title.lower():
        return bool(np.mean(changes == 0) < 0.2)
    least = changes[np.abs(changes) < 1.01 * np.abs(changes[changes != 0]).min()]
    ups, repeats, downs = (np.count_nonzero(np.sign(least) == sign) for sign in (1, 0, -1))
    return bool(min(ups, downs) >= 10 + 8 * repeats)


def polling_period(times: Seconds, sensors: Groups) -> float:
    """The longest that the changes keep to, or else one within which few of them fall."""
    order = np.argsort(times, kind="stable")
    steps = steps_within(times[order], sensors[order])
    steps = steps[steps > 0]
    longest = 1.1 * np.quantile(steps, 0.1) if len(steps) else np.inf
    short = [one for one in _PERIODS if one <= longest]
    for period in reversed(short[-4:]):
        if len(steps) and np.mean(np.abs(steps / period - np.rint(steps / period)) < 0.1) > 0.9:
            return float(period)
    return float(short[-1] if short else _PERIODS[0])
