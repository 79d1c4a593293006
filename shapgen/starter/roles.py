"""Guessing the layout of a log: which columns are `time`, `sensor` and `value`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from shapgen.errors import InputError, printable, quoted
from shapgen.logs.dates import Seconds
from shapgen.logs.options import LogOptions
from shapgen.starter.survey import Column, Survey
from shapgen.starter.timing import (
    Groups,
    guess_period,
    keeps_time,
    lines_up,
    read_times,
    steps_within,
    time_candidates,
)

SENSOR_NAME = re.compile(r"sensor|node|mote|station|device|channel|(?<![a-z])(id|sta|name|mac)$")
CALENDAR_NAME = re.compile(r"year|month|week(day)?|day|hour|minute|second", re.IGNORECASE)
VALUE_NAMES = ("value", "val", "reading")


def guess_roles(survey: Survey, given: dict[str, Any]) -> tuple[dict[str, Any], set[str]]:
    """Complete the keys that were given, and name columns that count and do not measure."""
    known = LogOptions.model_construct(**given)
    candidates = time_candidates(survey)
    clocks = {column for columns in candidates for column in columns}
    clocks.update(column for column in survey.columns if CALENDAR_NAME.fullmatch(column.name))
    if "time" in given:
        candidates = [[survey.column(name) for name in given["time"]]]
        clocks.update(candidates[0])
    times = read_times(candidates[0], known) if candidates else None

    value = survey.column(given["value"]) if "value" in given else None
    rest = [c for c in survey.columns if c.name and c not in clocks and c is not value]
    if "sensor" in given:
        sensor: Column | None = survey.column(given["sensor"])
    else:
        sensor = _guess_sensor(survey, rest, times, surely_long=value is not None)
    if value is None and (sensor or _is_file_per_sensor(survey, times)):
        value = _only_value([column for column in rest if column is not sensor])
    if value and not sensor and not survey.files.any() and not survey.other_headers:
        raise InputError("no column seems to name the sensors. Say which with `sensor`.")

    keys: dict[str, Any] = {}
    if not survey.has_header or (value and survey.respellings):
        keys["columns"] = survey.names
    if candidates and times is not None:
        sensors = sensor.codes if sensor else survey.files
        time, period = candidates[0], None
        if value:
            time, period = _line_up(candidates, times, sensors, known)
        elif survey.other_headers:
            period = guess_period(times, sensors)
        keys |= {"time": tuple(column.name for column in time), "period": period}
    keys |= {"sensor": sensor and sensor.name, "value": value and value.name}
    settings = {key: item for key, item in given.items() if key not in ("time", "sensor", "value")}
    guessed = {key: item for key, item in keys.items() if item is not None}
    return guessed | settings, set() if value else {column.name for column in clocks}


def _guess_sensor(
    survey: Survey, columns: list[Column], times: Seconds | None, surely_long: bool
) -> Column | None:
    labels = [
        column
        for column in columns
        if (column.is_whole or not column.is_numeric)
        and column.examples
        and 2 <= column.codes.max() + 1 <= len(column.codes) / 3
    ]
    labels.sort(key=lambda column: int(column.codes.max()))
    for column in labels:
        # `sensor_1` beside `sensor_2` holds readings, not names.
        if word := SENSOR_NAME.search(column.name.lower()):
            is_alone = sum(word[0] in name.lower() for name in survey.names) == 1
            if is_alone or surely_long or not column.is_numeric:
                return column
    for column in labels:
        if _names_files(column, survey.files) or _takes_turns(column.codes):
            return column
    if times is not None and len(np.unique(times)) < 0.6 * np.bincount(survey.files).max():
        return next((column for column in labels if lines_up(times, column.codes)), None)
    return None


def _names_files(column: Column, files: Groups) -> bool:
    """Whether each file has one label, which is its own."""
    changes = np.diff(column.codes) != 0
    return bool(column.codes.max() == files.max() and (changes == (np.diff(files) != 0)).all())


def _takes_turns(codes: Groups) -> bool:
    """Whether a label comes back only after most others have had their turn."""
    waits = steps_within(np.arange(len(codes), dtype=float), codes)
    return bool(np.mean(waits > (codes.max() + 1) / 2) > 0.85)


def _is_file_per_sensor(survey: Survey, times: Seconds | None) -> bool:
    """Files with the same header are different sensors if they cover the same times."""
    if not survey.files.any() or len(survey.other_headers) > len(survey.respellings):
        return False
    if times is None:
        return len(survey.names) == 1
    spans = pd.Series(times).groupby(survey.files).agg(["min", "max"])
    whole = spans["max"].max() - spans["min"].min()
    return bool((spans["max"] - spans["min"]).sum() > 1.5 * whole)


def _only_value(columns: list[Column]) -> Column:
    numeric = [column for column in columns if column.is_numeric and column.examples]
    varying = [column for column in numeric if column.codes.any()] or numeric
    named = [column for column in varying if column.name.lower() in VALUE_NAMES]
    if len(named or varying) == 1:
        return (named or varying)[0]
    if not varying:
        raise InputError("no column seems to hold readings. Say which with `value`.")
    choices = "".join(
        f"\n  {quoted(column.name)}: {printable('  '.join(column.examples[:3]))}"
        for column in varying
    )
    raise InputError(f"several columns hold readings. Say which to plan for with `value`:{choices}")


def _line_up(
    candidates: list[list[Column]], times: Seconds, sensors: Groups, known: LogOptions
) -> tuple[list[Column], float | None]:
    """Prefer times that agree exactly, such as a shared packet count, to rounded ones."""
    if known.period or lines_up(times, sensors):
        return candidates[0], None
    period = guess_period(times, sensors)
    for column, *more in candidates[1:]:
        is_count = not more and column.is_whole and lines_up(column.numbers, sensors)
        if is_count and period and keeps_time(column.numbers, times, period):
            return [column], None
    return candidates[0], period
