"""Guessing which columns tell the time. A name alone is seldom enough."""

import re
from itertools import takewhile

import numpy as np

from shapgen.logs.time.times import SPREADSHEET_DAYS
from shapgen.planning.init.sample import Column, LogSample
from shapgen.planning.init.timing import Groups, steps_within, takes_turns

YEAR, MONTH, DAY = "year|yr|yyyy|yy", "month|mon|mo|mm", "day|dy|dd"
HOUR, MINUTE, SECOND = "hour|hr|hh(mm(ss)?)?|time", "min(ute)?|mn|mm|mi", "sec(ond)?|ss"
DATE_BOUNDS = (((1, 12), (1, 31), (0, 24), (0, 59), (0, 59)), ((1, 366), (0, 2400)))
TIME_NAME = re.compile(r"(date|time|epoch|unix)(time|stamp)?(?![a-z])", re.IGNORECASE)
COUNT_NAME = re.compile(
    r"(t|ts|ms|millis|sec(ond)?s?|elapsed|uptime|seq(uence)?|sample|index|tick|row|n)(?![a-z\d])",
    re.IGNORECASE,
)
PLAIN_TIME_NAME = re.compile(rf"{TIME_NAME.pattern}[\W_]*([mnuµ]?s|sec|utc)?\W*", re.IGNORECASE)
CALENDAR_NAME = re.compile(r"year|month|week(day)?|day|hour|minute|second", re.IGNORECASE)
HOUR_NAME = re.compile(r"(hour|hr|hh(mm(ss)?)?|time|stunde|heure|hora)(?![a-z])", re.IGNORECASE)


def time_candidates(logs: LogSample) -> list[list[Column]]:
    """Each set of columns that could be `time`, the likeliest first."""
    stamps = [column for column in logs.columns if column.is_stamp]
    dates = [column for column in stamps if not column.is_time_of_day]
    # The start and the end of a query are stamps too, but hardly ever change.
    most = max((column.codes.max() for column in dates), default=0)
    dates.sort(key=lambda column: 2 * column.codes.max() < most)
    clocks = [column for column in stamps if column.is_time_of_day]
    numeric = [column for column in logs.columns if column.is_numeric]
    hours = [
        c for c in numeric if HOUR_NAME.match(c.name) and c.is_whole and _runs_on(c, logs.files)
    ]
    found = [[column] for column in (*dates, *clocks)]
    if dates and not re.search(r":(?!00)", "".join(dates[0].examples)):
        # Hours beside dates that never repeat add nothing, and may be a reading.
        is_repeated = dates[0].codes.max() + 1 < len(dates[0].codes)
        if of_day := clocks or (hours if is_repeated else []):
            found.insert(0, [dates[0], of_day[0]])
    if parts := max(_date_parts(logs, dates, clocks), _unnamed_date(logs), key=len):
        # They beat a time of day alone, and a date with no more than its hour.
        is_whole = dates and (parts[0] is not dates[0] or clocks)
        found.insert(len(found) if is_whole else 0, parts)
    named = [column for column in numeric if _is_named_time(column, logs.files)]
    if named and named[0].name.lower() == "date" and hours:
        found.append([named[0], hours[0]])
    compact = [c for c in numeric if c.is_compact_date and (not c.name or _runs_on(c, logs.files))]
    named = list(dict.fromkeys(compact + named + [c for c in numeric if _is_serial_day(c)]))
    found += [[column] for column in named]
    if len(logs.names) > 1:
        counts = [c for c in numeric if c not in named and counts_time(c, logs.files)]
        found += [[c] for c in sorted(counts, key=lambda column: not _is_epoch(column))]
    # With no name, a count is only the number of the row.
    return [one for one in found if one[1:] or one[0].name or is_date(one[0])]


def calendar_columns(logs: LogSample) -> set[Column]:
    """Columns such as `hour` or `weekday`, which only repeat what the time says."""
    named = (column for column in logs.columns if CALENDAR_NAME.fullmatch(column.name))
    return {c for c in named if not c.is_numeric or (c.is_whole and _runs_on(c, logs.files))}


def _is_named_time(column: Column, files: Groups) -> bool:
    # Rows may come in any order, so a name that says nothing but time is believed.
    if PLAIN_TIME_NAME.fullmatch(column.name):
        return True
    is_named = bool(TIME_NAME.match(column.name))
    return is_named and (_runs_on(column, files) or counts_time(column, files))


def _runs_on(column: Column, files: Groups) -> bool:
    """Whether a column moves one way, but for wrapping round. A reading goes up and down."""
    steps = steps_within(column.numbers, files)
    small = steps[np.abs(steps) <= (np.nanmax(column.numbers) - np.nanmin(column.numbers)) / 2]
    ups, downs = np.count_nonzero(small > 0), np.count_nonzero(small < 0)
    return bool(min(ups, downs) <= 0.2 * (ups + downs))


def _date_parts(logs: LogSample, dates: list[Column], clocks: list[Column]) -> list[Column]:
    """By their names: a date, whole or in parts, and as much of a time of day as there is."""
    parts: list[Column] = []

    def take(pattern: str) -> bool:
        free = (c for c in logs.columns if c not in parts and c.examples and not c.is_stamp)
        named = [column for column in free if re.fullmatch(pattern, _bare(column.name))]
        parts.extend([c for c in named if c.is_whole or not c.is_numeric or pattern == SECOND][:1])
        return bool(parts) and parts[-1] in named

    if take(YEAR):
        if not ((take(MONTH) and take(DAY)) or (not parts[1:] and take(f"{DAY}|doy|jday"))):
            return []
    elif dates and not re.search(r":(?!00)", "".join(dates[0].examples)):
        parts.append(dates[0])
    else:
        return []
    if clocks and parts[2:]:
        return [*parts, clocks[0]]
    for pattern in (HOUR, MINUTE, SECOND):
        if not take(pattern):
            break
    # After a whole date, one column is too little to go by.
    return parts if parts[2:] or (parts[1:] and not parts[0].is_stamp) else []


def _bare(name: str) -> str:
    """Without a comment mark before it or a remark after it."""
    return re.sub(r"^\W+|\s*[(\[].*", "", name.lower())


def _unnamed_date(logs: LogSample) -> list[Column]:
    """A year, and after it a month, a day and so on, or the day of that year and a time."""

    def is_part(column: Column, low: int, high: int) -> bool:
        is_within = (
            column.is_whole
            and low <= np.nanmin(column.numbers) <= np.nanmax(column.numbers) <= high
        )
        return bool(is_within) and _runs_on(column, logs.files)

    for at, year in enumerate(logs.columns):
        if is_part(year, 1950, 2099):
            for bounds in DATE_BOUNDS:
                fits = map(is_part, logs.columns[at + 1 :], *zip(*bounds, strict=True))
                if (count := len(list(takewhile(bool, fits)))) >= 2:
                    return logs.columns[at : at + 1 + count]
    return []


def is_date(column: Column) -> bool:
    return column.is_stamp or column.is_compact_date or _is_epoch(column) or _is_serial_day(column)


def _is_serial_day(column: Column) -> bool:
    """A spreadsheet's date, in a first column that has no name."""
    low, high = SPREADSHEET_DAYS
    is_first = column.position == 0 and not column.name
    return is_first and not column.is_whole and bool(low < np.nanmedian(column.numbers) < high)


def _is_epoch(column: Column) -> bool:
    usual = np.nanmedian(column.numbers)
    return any(1e9 < usual / 1000**power < 2.5e9 for power in range(4))


def counts_time(column: Column, files: Groups) -> bool:
    """Whether a column rises as a clock or a counter does, and not as a meter's total."""
    if np.isnan(column.numbers).mean() > 0.1:
        return False
    # Epoch numbers need not be sorted, but unlike serial numbers they keep changing.
    if _is_epoch(column):
        count = int(column.codes.max()) + 1
        is_serial = count < 6 or (count**2 < len(files) and takes_turns(column.codes))
        return count > files.max() + 1 and not is_serial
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
