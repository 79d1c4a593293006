"""Dates and times of day, as seconds since 1970."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.errors import quoted
from shapgen.logs.cells import MONTH
from shapgen.logs.options import DateOrder

Seconds = NDArray[np.float64]
Refusal = Callable[[int, str], Exception]
"""Makes the error for a row."""

MOST_FORMATS = 12
ISO = re.compile(r"\d{4}-\d\d?-\d\d?(?:[T ]|$)|\d{8}T")
LOCAL = re.compile(
    r"(?P<date>\d{1,4}(?P<mark>[-/. ])\d\d?(?P=mark)\d{1,4}|\d{8}"
    rf"|\d\d?[-/ ]{MONTH}[-/ ]\d{{2,4}}|{MONTH} \d\d? \d{{4}})?"
    r"(?:(?:^|(?P<gap>[ T_:-]))(?P<clock>\d\d?(?:[:. -]\d\d?){0,2}(?:\.\d+)?)"
    r"(?P<half> ?[AP]M)?(?P<zone> ?(?:Z|[-+]\d\d:?\d\d))?)?",
    re.IGNORECASE,
)
WEEKDAY = r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
TIDYING = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (rf"{WEEKDAY}|(?<=:\d\d) ?(?:UTC|GMT)$|(?:UTC|GMT)(?=[-+])", ""),
        (r"(?<=:\d\d),(?=\d)", "."),
        (r",? +", " "),
        (r"T00:00:00 (?=\d)", " "),  # A spreadsheet's date, before a column of times.
    )
]


def parse_dates(stamps: NDArray[Any], order: DateOrder | None, refuse: Refusal) -> Seconds:
    """Read stamps, with NaN for what is not one. Those without an offset count as UTC."""
    seconds = np.full(len(stamps), np.nan)
    if any(ISO.match(stamp) for stamp in stamps[:: len(stamps) // 20 + 1]):
        seconds = _convert(stamps, "ISO8601")
        # pandas takes a bare year or month for a date, but here it is a line cut short.
        midnight = np.flatnonzero(seconds / 86400 == np.floor(seconds / 86400))
        seconds[[row for row in midnight if not ISO.match(stamps[row])]] = np.nan
    rest = np.flatnonzero(np.isnan(seconds))
    if len(rest):
        codes, distinct = pd.factorize(stamps[rest])
        tidy = np.array(list(map(_tidy, distinct)), object)

        def refuse_distinct(index: int, message: str) -> Exception:
            return refuse(int(rest[np.argmax(codes == index)]), message)

        local = _in_order(tidy, order) if order else _in_only_order(tidy, refuse_distinct)
        seconds[rest] = local[codes]
    return seconds


def _convert(stamps: NDArray[Any], pattern: str) -> Seconds:
    times = pd.to_datetime(stamps, format=pattern, utc=True, errors="coerce", cache=False)
    elapsed = times.tz_localize(None).to_numpy() - np.datetime64(0, "s")
    return np.asarray(elapsed / np.timedelta64(1, "s"))


def _tidy(stamp: str) -> str:
    stamp = " ".join(stamp.split())
    for pattern, replacement in TIDYING:
        stamp = pattern.sub(replacement, stamp)
    return stamp


def _in_only_order(stamps: NDArray[Any], refuse: Refusal) -> Seconds:
    """Read with the one order of day, month and year that the stamps allow."""
    dates = (LOCAL.fullmatch(stamp) for stamp in stamps[:: len(stamps) // 200 + 1])
    orders: list[DateOrder] = ["dmy"]
    if any(date and re.fullmatch(r"\d\d?\D\d\d?\D\d+", date["date"] or "") for date in dates):
        orders += ["mdy", "ymd"]
    readings = [_in_order(stamps, order) for order in orders]
    counts = [np.count_nonzero(~np.isnan(seconds)) for seconds in readings]
    best = [seconds for seconds in readings if np.count_nonzero(~np.isnan(seconds)) == max(counts)]
    if len(readings) == 1 or not max(counts):
        return best[0]
    # Days mistaken for years stretch a log hundreds of times.
    spans = [np.nanmax(seconds) - np.nanmin(seconds) for seconds in best]
    first, *others = (s for s, span in zip(best, spans, strict=True) if span <= 100 * min(spans))
    clashes = [np.isnan(first) & ~np.isnan(readings[0] if first is readings[1] else readings[1])]
    for other in others:
        # Within a single day the order only shifts all times alike.
        shift = other - first
        if np.nanmax(shift) - np.nanmin(shift) > 1:
            clashes.append(np.abs(shift) > 0)
    for clash in clashes:
        if clash.any():
            index = int(clash.argmax())
            raise refuse(
                index,
                f"the order of day and month in {quoted(stamps[index])} is unclear. "
                'Set `date_order` to "dmy", "mdy" or "ymd".',
            )
    return first


def _in_order(stamps: NDArray[Any], order: DateOrder) -> Seconds:
    """Take a format from each stamp that those before it left unread."""
    seconds = np.full(len(stamps), np.nan)
    tried: set[str] = set()
    dated = any(map(_has_date, stamps[:: len(stamps) // 20 + 1]))
    for index, stamp in enumerate(stamps):
        if len(tried) == MOST_FORMATS:
            break
        if seconds[index] == seconds[index] or _has_date(stamp) != dated:
            continue
        pattern = _format(stamp, order)
        if pattern and pattern not in tried:
            tried.add(pattern)
            unread = np.isnan(seconds)
            seconds[unread] = _convert(stamps[unread], pattern)
    return seconds


def _has_date(stamp: str) -> bool:
    match = LOCAL.fullmatch(stamp)
    return bool(match and match["date"])


def _format(stamp: str, order: DateOrder) -> str | None:
    match = LOCAL.fullmatch(stamp)
    if not match or not (match["date"] or ":" in stamp):
        return None
    hour = "%I" if match["half"] else "%H"
    clock = _fill(match["clock"] or "", [hour, "%M", "%S", "%f"])
    half = re.sub(r"\S+", "%p", match["half"] or "")
    zone = re.sub(r"\S+", "%z", match["zone"] or "")
    return f"{_date_format(match['date'] or '', order)}{match['gap'] or ''}{clock}{half}{zone}"


def _date_format(date: str, order: DateOrder) -> str:
    parts = re.findall(r"\w+", date)
    if len(parts) < 3:
        return "%Y%m%d" if parts else ""
    if len(parts[0]) == 4 and parts[0].isdigit():
        order = "ymd"
    elif parts[0].isalpha():
        order = "mdy"
    elif parts[1].isalpha() or (order == "ymd" and len(parts[2]) == 4):
        order = "dmy"
    part = dict(zip(order, parts, strict=True))
    codes = {
        "d": "%d",
        "m": "%m" if part["m"].isdigit() else "%b" if len(part["m"]) == 3 else "%B",
        "y": "%Y" if len(part["y"]) == 4 else "%y",
    }
    return _fill(date, [codes[field] for field in order])


def _fill(text: str, codes: list[str]) -> str:
    """Put a code in the place of each run of letters or digits."""
    remaining = iter(codes)
    return re.sub(r"\w+", lambda _: next(remaining), text)
