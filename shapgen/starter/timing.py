"""Guessing which columns tell the time, and the period that lines sensors up."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.errors import InputError
from shapgen.logs.dates import Seconds
from shapgen.logs.options import LogOptions
from shapgen.logs.times import parse_times
from shapgen.starter.survey import Column, Survey

Groups = NDArray[np.intp]
"""A number for each row, shared by the rows of one sensor or file."""

DATE_PARTS = (
    "year|yr|yyyy|yy",
    "month|mon|mo|mm",
    "day|dy|dd",
    "hour|hr|hh",
    "min(ute)?|mn|mm",
    "sec(ond)?|ss",
)
TIME_NAME = re.compile(r"(date|time|epoch|unix)(time|stamp)?(?![a-z])", re.IGNORECASE)
COUNT_NAME = re.compile(
    r"(t|ts|ms|millis|sec(ond)?s?|elapsed|uptime|seq(uence)?|sample|index|tick|row|n)(?![a-z\d])",
    re.IGNORECASE,
)
ROUND_PERIODS = (15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200, 10800, 21600, 43200, 86400)


def time_candidates(survey: Survey) -> list[list[Column]]:
    """Each set of columns that could be `time`, the likeliest first."""
    stamps = [column for column in survey.columns if column.is_stamp]
    dates = [column for column in stamps if not _is_clock(column)]
    clocks = [column for column in stamps if _is_clock(column)]
    found = [[column] for column in (*dates, *clocks)]
    if dates and clocks and not re.search(r":(?!00)", "".join(dates[0].examples)):
        found.insert(0, [dates[0], clocks[0]])
    numeric = [column for column in survey.columns if column.is_numeric]
    if len(parts := _date_parts(numeric)) >= 3:
        found.append(parts)
    named = [column for column in numeric if TIME_NAME.match(column.name)]
    if len(named) > 1 and [column.name.lower() for column in named[:2]] == ["date", "time"]:
        found.append(named[:2])
    found += [[column] for column in named]
    if len(survey.names) > 1:
        found += [[c] for c in numeric if c not in named and _counts_time(c, survey.files)]
    return [columns for columns in found if all(column.name for column in columns)]


def _is_clock(column: Column) -> bool:
    return bool(re.match(r"\d\d?:", column.examples[len(column.examples) // 2]))


def _date_parts(columns: list[Column]) -> list[Column]:
    parts: list[Column] = []
    for pattern in DATE_PARTS:
        named = [c for c in columns if c not in parts and re.fullmatch(pattern, c.name.lower())]
        if not named:
            break
        parts.append(named[0])
    return parts


def _counts_time(column: Column, files: Groups) -> bool:
    """Whether a column rises as a clock or a counter does, and not as a meter's total."""
    if np.isnan(column.numbers).mean() > 0.1:
        return False
    # Epoch numbers need not be sorted, but unlike serial numbers they change within a file.
    if any(1e9 < np.nanmedian(column.numbers) / 1000**power < 2.5e9 for power in range(4)):
        return bool(column.codes.max() > files.max())
    steps = steps_within(column.numbers, files)
    ups, downs = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    # A slow reading also moves by ones, but down as often as up.
    if downs > len(steps) / 10 or ups <= max(1.2 * downs, len(steps) / 100):
        return False
    # So does the number of a sensor that is polled in turn, but it keeps starting again.
    if downs > column.codes.max() and steps.sum() < 0.1 * ups:
        return False
    is_counter = column.is_whole and np.count_nonzero(steps == 1) > 0.9 * ups
    leads = column.position == 0 and ups > 0.99 * len(steps)
    return bool(is_counter or leads or COUNT_NAME.match(column.name))


def steps_within(values: Seconds, groups: Groups) -> Seconds:
    """The differences between successive rows of the same group."""
    return np.asarray(pd.Series(values).groupby(groups).diff().dropna(), np.float64)


def read_times(columns: list[Column], given: LogOptions) -> Seconds:
    """The sample's times. Where they are unclear they are NaN, and the reader will say why."""
    cells = [
        column.numbers
        if column.is_numeric
        else np.array(list(map(str.encode, column.texts)), "S64")
        for column in columns
    ]
    try:
        return parse_times(cells, given, lambda _row, message: InputError(message))
    except InputError:
        return np.full(len(cells[0]), np.nan)


def lines_up(times: Seconds, sensors: Groups) -> bool:
    """Whether sensors mostly report at exactly the same times, and once each."""
    distinct = len(np.unique(times))
    pairs = len(pd.MultiIndex.from_arrays([times, sensors]).unique())
    return pairs > 0.9 * len(times) and pairs > 0.6 * distinct * len(np.unique(sensors))


def keeps_time(counter: Seconds, times: Seconds, period: float) -> bool:
    """Whether rows with the same count were also taken at about the same time."""
    groups = pd.Series(times).groupby(counter)
    return bool((groups.max() - groups.min()).median() < period)


def guess_period(times: Seconds, sensors: Groups) -> float | None:
    """The usual time between one sensor's readings, as a round number."""
    order = np.argsort(times)
    steps = steps_within(times[order], sensors[order])
    if not (steps > 0).any():
        return None
    spacing = float(np.median(steps[steps > 0]))
    near = (period for period in ROUND_PERIODS if abs(spacing / period - 1) < 0.03)
    return float(next(near, f"{spacing:.2g}"))
