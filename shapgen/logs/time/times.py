"""Time columns as one number a row."""

import math
from collections.abc import Sequence
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.logs.options import LogOptions, TimeUnit
from shapgen.logs.time.clock import usual_spacing
from shapgen.logs.time.dates import Refusal, join_stamps, parse_dates
from shapgen.logs.time.zones import DAY, Seconds, has_zone, to_utc, zone_of

SECONDS_PER: dict[TimeUnit, float] = {"days": 86400, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
# In a finer unit, an epoch number below its bound would lie before 1973.
EPOCH_BOUNDS: dict[TimeUnit, float] = {"s": 1e11, "ms": 1e14, "us": 1e17, "ns": np.inf}
LATEST = 1e19
SPREADSHEET_DAYS = (25569, 73051)  # 1970 to 2100
COMPACT_DATES = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


class Times(NamedTuple):
    """Seconds since 1970, with NaN where there is no time."""

    seconds: Seconds
    are_dates: bool
    """They are what a calendar and a clock showed, and so may be local."""


def parse_times(columns: Sequence[NDArray[Any]], options: LogOptions, refuse: Refusal) -> Times:
    """Read columns of numbers or of bytes as one time a row. Local ones count as UTC."""
    kinds, order = "".join(column.dtype.kind for column in columns), options.date_order
    if kinds == "Sf" and (clock := _compact_clock(columns[1])) is not None:
        days = parse_dates(columns[:1], order, options.timezone, refuse)
        if not np.nansum(days % DAY) and not np.nansum(columns[1] % 1):
            return Times(days + clock, True)
    if "S" in kinds:
        stamps = list(map(_as_bytes, columns))
        return Times(parse_dates(stamps, order, options.timezone, refuse), True)
    if len(columns) > 1:
        return _from_parts(columns, options, refuse)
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


def localised(
    seconds: Seconds, columns: Sequence[NDArray[Any]], title: str, timezone: str | None
) -> Seconds:
    """One file's dates in UTC, by the zone in their title or else `timezone`."""
    if (zone := zone_of(title, timezone)) in (None, UTC):
        return seconds
    is_local = np.array([not has_zone(one, timezone) for one in stamps_at(columns, slice(None))])
    seconds = seconds.copy()
    if zone and is_local.any():
        seconds[is_local] = to_utc(seconds[is_local], zone)
    return seconds


def number_labels(columns: Sequence[NDArray[Any]]) -> Seconds:
    """Number the distinct texts in order of appearance, for times that are only labels."""
    labels = [label.strip() or None for label in stamps_at(columns, slice(None))]
    codes, _ = pd.factorize(np.array(labels, object))
    return np.where(codes < 0, np.nan, codes)


def stamps_at(columns: Sequence[NDArray[Any]], rows: slice) -> NDArray[Any]:
    """The times of some rows, as they were written."""
    return join_stamps([_as_bytes(column[rows]) for column in columns], slice(None))


def _as_bytes(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "S":
        return column
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return np.array([b"" if math.isnan(number) else b"%.15g" % number for number in distinct])[
        codes
    ]


def compact_dates(numbers: Seconds) -> Seconds | None:
    """Read numbers like 20240131 as dates, if nearly all of them are."""
    middle = _typical(numbers)
    digits = len(f"{middle:.0f}")
    if digits not in COMPACT_DATES or not 1900 <= middle / 10 ** (digits - 4) < 2100:
        return None
    codes, distinct = pd.factorize(numbers, use_na_sentinel=False)
    texts = [text if len(text) == digits else "" for text in stamps_at([distinct], slice(None))]
    is_midnight = np.array([text[8:].rstrip("0") == "24" for text in texts])
    texts = [
        text[:8].ljust(digits, "0") if late else text
        for text, late in zip(texts, is_midnight, strict=True)
    ]
    dates = pd.to_datetime(texts, format=COMPACT_DATES[digits], errors="coerce").to_numpy()
    seconds = ((dates - np.datetime64(0, "s")) / np.timedelta64(1, "s") + DAY * is_midnight)[codes]
    return seconds if np.isnan(seconds[~np.isnan(numbers)]).mean() <= 0.01 else None


def _compact_clock(numbers: Seconds) -> Seconds | None:
    """Read hh, hhmm or hhmmss, whose leading zeros are gone, if they all are times of day."""
    latest = np.nanmax(numbers, initial=0)
    hhmmss = numbers * (10_000 if latest <= 24 else 100 if latest <= 2400 else 1)
    hours, minutes, seconds = hhmmss // 10_000, hhmmss // 100 % 100, hhmmss % 100
    if (hours > 24).any() or (minutes > 59).any() or (seconds >= 60).any():
        return None
    return hours * 3600 + minutes * 60 + seconds


def _from_day_of_year(year: Seconds, day: Seconds, time: Seconds) -> Seconds | None:
    """Read a year, the number of a day in it, and a time such as 1230."""
    new_year, clock = compact_dates(year * 10_000 + 101), _compact_clock(time)
    if (
        new_year is None
        or clock is None
        or ((day < 1) | (day > 366)).any()
        or np.nanmax(time) <= 31
    ):
        return None
    return new_year + (day - 1) * SECONDS_PER["days"] + clock


def _typical(numbers: Seconds) -> float:
    if not len(known := numbers[~np.isnan(numbers)]):
        return 0.0
    return float(np.quantile(known[:: len(known) // 1000 + 1], 0.5, method="lower"))


def _from_parts(columns: Sequence[Seconds], options: LogOptions, refuse: Refusal) -> Times:
    """Read year, month, day and so on; other numbers can only be put in order."""
    parts = np.column_stack(columns)
    known = ~np.isnan(parts).any(axis=1)
    if len(columns) == 2 and known.any():
        days, clock = compact_dates(columns[0]), _compact_clock(columns[1])
        if days is not None and clock is not None:
            return Times(days + clock, True)
    if 3 <= len(columns) <= 6 and known.any():
        year, *others = columns
        # A two-digit year would wrap at 69, and put the sixties after the seventies.
        if np.nanmin(year) > 31 and np.nanmax(year) < 100:
            year = year + 1900
        order = options.date_order or ("ymd" if np.nanmax(columns[2]) <= 31 else None)
        is_midnight = others[2] == 24 if others[2:] else np.zeros(len(year), bool)
        fields = [year, *others[:2], *(np.where(is_midnight, 0, one) for one in others[2:])]
        seconds = parse_dates(list(map(_as_bytes, fields)), order, None, refuse) + DAY * is_midnight
        if np.isnan(seconds[known]).mean() <= 0.01:
            return Times(seconds, True)
        if len(columns) == 3 and (ordinal := _from_day_of_year(year, *others)) is not None:
            return Times(ordinal, True)
    if options.period:
        message = "`period` needs dates or epoch numbers. List year, month, day, hour in `time`."
        raise refuse(0, message)
    ranks = np.full(len(parts), np.nan)
    ranks[known] = np.unique(parts[known], axis=0, return_inverse=True)[1].ravel()
    return Times(ranks, False)
