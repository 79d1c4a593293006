"""Time columns as one number a row.

Dates may be ISO 8601, `31.01.2024`, `1/31/24 1:00 PM`, `31 Jan 2024` or `20240131235900`, or be
spread over columns, the date first. Plain numbers are seconds, but from 10^11, 10^14 and 10^17 they
are milli-, micro- and nanoseconds.

An offset or a zone's name may stand in the stamp or the column's title. Row order settles an hour
that comes twice.
"""

import math
from collections.abc import Sequence
from datetime import UTC
from statistics import median_low
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.logs.options import LogOptions, TimeUnit
from shapgen.logs.time.clock import usual_spacing
from shapgen.logs.time.dates import Refusal, join_stamps, parse_dates, to_seconds
from shapgen.logs.time.zones import DAY, Seconds, has_zone, to_utc, zone_of

Columns = Sequence[NDArray[Any]]

SECONDS_PER: dict[TimeUnit, float] = {"days": 86400, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# In a finer unit, an epoch number below its bound would lie before 1973.
EPOCH_BOUNDS: dict[TimeUnit, float] = {"s": 1e11, "ms": 1e14, "us": 1e17, "ns": np.inf}
LATEST = 1e19
SPREADSHEET_DAYS = (25569, 73051)  # 1970 to 2100


class Times(NamedTuple):
    """Seconds since 1970, with NaN where there is no time."""

    seconds: Seconds
    are_dates: bool
    """They are what a calendar and a clock showed, and so may be local."""


def parse_times(columns: Columns, options: LogOptions, refuse: Refusal) -> Times:
    """Read columns of numbers or of bytes as one time a row. Local ones count as UTC."""
    kinds = "".join(column.dtype.kind for column in columns)
    for width in (1, 3, 2) if "f" in kinds and kinds[1:] else ():
        clock = _time_of_day(columns[width:])
        if clock is not None and (days := _days(columns, width, options, refuse)) is not None:
            known = np.all([~np.isnan(one) for one in columns if one.dtype.kind == "f"], axis=0)
            if 100 * np.isnan(days + clock)[known].sum() < known.sum():
                return Times(days + clock, True)
    if "S" in kinds:
        stamps = list(map(_as_bytes, columns))
        return Times(parse_dates(stamps, options.date_order, options.timezone, refuse), True)
    if kinds[1:]:  # Other numbers can only be put in order.
        if options.period:
            mend = "List year, month, day, hour in `time`."
            raise refuse(0, f"`period` needs dates or epoch numbers. {mend}")
        ranks = pd.DataFrame(dict(enumerate(columns))).groupby([*range(len(columns))]).ngroup()
        return Times(np.asarray(ranks, np.float64), False)
    numbers: Seconds = np.where(np.abs(columns[0]) < LATEST, columns[0], np.nan)
    if np.isnan(numbers).all():
        return Times(numbers, False)
    if options.time_unit:
        return Times(numbers * SECONDS_PER[options.time_unit], False)
    if (dates := compact_dates(numbers)) is not None:
        return Times(dates, True)
    low, high = SPREADSHEET_DAYS
    if options.period and low <= np.nanmin(numbers) and np.nanmax(numbers) <= high:
        spacing = usual_spacing(np.unique(numbers[~np.isnan(numbers)]))
        if spacing < options.period / 100:
            message = 'the times look like a spreadsheet\'s days. Set `time_unit` to "days" or "s".'
            raise refuse(0, message)
    size = abs(_typical(numbers))
    unit = next(unit for unit, bound in EPOCH_BOUNDS.items() if size < bound)
    return Times(numbers * SECONDS_PER[unit], False)


def localised(seconds: Seconds, columns: Columns, title: str, timezone: str | None) -> Seconds:
    """One file's dates in UTC, by the zone in their title or else `timezone`."""
    if (zone := zone_of(title, timezone)) in (None, UTC):
        return seconds
    is_local = np.array([not has_zone(one, timezone) for one in stamps_at(columns, slice(None))])
    seconds = seconds.copy()
    if zone and is_local.any():
        seconds[is_local] = to_utc(seconds[is_local], zone)
    return seconds


def number_labels(columns: Columns) -> Seconds:
    """Number the distinct texts in order of appearance, for times that are only labels."""
    labels = [label.strip() or None for label in stamps_at(columns, slice(None))]
    codes, _ = pd.factorize(np.array(labels, object))
    return np.where(codes < 0, np.nan, codes)


def stamps_at(columns: Columns, rows: slice) -> NDArray[Any]:
    """The times of some rows, as they were written."""
    return join_stamps([_as_bytes(column[rows]) for column in columns], slice(None))


def _as_bytes(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "S":
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    texts = [b"" if math.isnan(number) else b"%.15g" % number for number in distinct]
    return np.array(texts)[codes]


def compact_dates(numbers: Seconds) -> Seconds | None:
    """Read numbers like 20240131 as dates, if nearly all of them are."""
    middle = _typical(numbers)
    digits = len(f"{middle:.0f}")
    if digits not in (8, 10, 12, 14) or not 1900 <= middle / 10 ** (digits - 4) < 2100:
        return None
    date, time = np.divmod(numbers, 10 ** (digits - 8))
    codes, distinct = pd.factorize(date, use_na_sentinel=False)
    texts = [f"{one:.0f}" if 1e7 <= one < 1e8 else "" for one in distinct.tolist()]
    days = to_seconds(np.array(texts, object), "%Y%m%d")[codes]
    hhmmss = np.where(numbers % 1, np.nan, time * 10 ** (14 - digits))
    seconds: Seconds = days + _clock(hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100)
    return seconds if np.isnan(seconds[~np.isnan(numbers)]).mean() <= 0.01 else None


def _days(columns: Columns, width: int, options: LogOptions, refuse: Refusal) -> Seconds | None:
    """Read the first columns as a date: whole, as a year and its day, or in three parts."""
    first, *others = columns[:width]
    order, is_numeric = options.date_order, all(one.dtype.kind == "f" for one in columns[:width])
    if width > len(columns) or (width == 2 and not is_numeric):
        return None
    if width == 2:
        new_year, day = compact_dates(first * 10_000 + 101), others[0]
        is_day = not ((day < 1) | (day > 366)).any() and (columns[2:] or (day > 53).any())
        return new_year + (day - 1) * DAY if new_year is not None and is_day else None
    if is_numeric and not others:
        return compact_dates(first)
    if is_numeric:
        # A two-digit year would wrap at 69, and put the sixties after the seventies.
        first = np.where((first > 31) & (first < 100), first + 1900, first)
        order = order or (None if (others[1] > 31).any() else "ymd")
    days = parse_dates(list(map(_as_bytes, (first, *others))), order, options.timezone, refuse)
    return None if np.nansum(days % DAY) else days


def _time_of_day(columns: Columns) -> Seconds | float | None:
    """Read hours, minutes and seconds, which may be one number such as 1230."""
    if any(column.dtype.kind == "S" for column in columns):
        return None
    if len(columns) == 1:
        latest = np.nanmax(columns[0], initial=0)
        if latest <= 2400 and np.nansum(columns[0] % 1):
            return None
        hhmmss = columns[0] * (10_000 if latest <= 24 else 100 if latest <= 2400 else 1)
        columns = [hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100]
    return None if columns[3:] else _clock(*columns)


def _clock(*parts: Seconds) -> Seconds | float:
    """From hours, minutes and seconds. 24:00 ends a day."""
    scales = zip(parts, (3600, 60, 1), (25, 60, 61), strict=False)
    return sum(np.where((one >= 0) & (one < end), one * n, np.nan) for one, n, end in scales)


def _typical(numbers: Seconds) -> float:
    known = numbers[~np.isnan(numbers)]
    return float(median_low(known[:: len(known) // 1000 + 1].tolist() or [0]))
