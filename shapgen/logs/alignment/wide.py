"""Logs with a column per sensor."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shapgen.errors import quoted
from shapgen.logs.alignment.collisions import restart_warnings
from shapgen.logs.alignment.series import Gathered, Series, check_sensor_count, choose_sensors
from shapgen.logs.alignment.stack import Stack
from shapgen.logs.cells import is_gap
from shapgen.logs.formats.skipping import read_each
from shapgen.logs.options import LogOptions
from shapgen.logs.table.layout import SAMPLE_COLUMNS
from shapgen.logs.table.names import NameIndex, folded
from shapgen.logs.table.parts import Part, open_log, read_part
from shapgen.logs.table.table import Table
from shapgen.logs.time.clock import make_clock


def gather_wide(
    files: Sequence[Path], options: LogOptions, sensors: Sequence[str] | None
) -> Gathered:
    """Read only the columns asked for, though every file and row sets the clock."""
    known = NameIndex()
    asked = None if sensors is None else set(map(folded, sensors))
    found, warnings = read_each(files, lambda path: _read(path, options, known, asked))
    parts, places, sparse = zip(*found, strict=True)
    stack = Stack(parts)
    times, doubts = stack.times(options) if options.time else (stack.row_numbers(places), [])
    clock = make_clock(times, options.period if options.time else 1)

    holders: defaultdict[int, tuple[int, ...]] = defaultdict(tuple)
    for file, place in enumerate(places):
        for sensor in place:
            holders[sensor] += (file,)
    # Sensors that are in the same files share their rows.
    orders = {group: clock.order(stack.rows(group)) for group in set(holders.values())}
    rows = {group: stack.rows(group)[order] for group, order in orders.items()}

    series = {}
    for name, sensor in choose_sensors(known, sensors).items():
        group = holders[sensor]
        columns = {file: parts[file].readings.pop(places[file][sensor]) for file in group}
        values = np.concatenate([column.values for column in columns.values()])[orders[group]]
        words = {
            stack.starts[file] + row: word
            for file, column in columns.items()
            for row, word in column.words.items()
            if clock.slots[stack.starts[file] + row] >= 0
        }
        series[name] = Series(rows[group], values, words)
    others = [name for name in series if sensors is None and not _is_numeric(series[name])]
    left_out = {name: _cell_with_digits(series.pop(name)) for name in others}
    if sensors is None and not series:
        raise stack.error(0, f"no column holds readings. {_advice(left_out)}")

    # A row replaces another only if it fills the same columns.
    alike = defaultdict(list)
    for file, place in enumerate(places):
        if not sparse[file]:
            alike[frozenset(place)].append(file)
    shared = map(stack.rows, alike.values())
    duplicates = sum(clock.count_repeats(own[clock.order(own)]) for own in shared)
    warnings += [*doubts, *restart_warnings(stack, clock, rows.values())]
    return Gathered(stack, clock, series, duplicates, warnings, left_out)


def _read(
    path: Path, options: LogOptions, known: NameIndex, asked: set[str] | None
) -> tuple[Part, dict[int, int], bool]:
    table = open_log(path, options)
    place = _place_sensors(table, options, known)
    names = [table.names[column] for column in place.values()]
    wanted = [name for name in names if asked is None or folded(name) in asked]
    part = read_part(table, options, [table.column(name, "a sensor") for name in wanted])
    return part, place, _is_sparse(table, list(place.values()))


def _is_sparse(table: Table, columns: list[int]) -> bool:
    """Whether the sensors take turns, so that rows complete one another."""
    some = columns[:SAMPLE_COLUMNS]
    filled = np.array([[not is_gap(row[n]) for n in some] for row in table.layout.sample], bool)
    # Spare columns are empty throughout, and a few others, such as a count, may be full.
    return bool(filled.any() and np.median(filled[:, filled.any(axis=0)].mean(axis=0)) < 0.6)


def _place_sensors(table: Table, options: LogOptions, known: NameIndex) -> dict[int, int]:
    """Give the column of each sensor in a file, and learn the sensors that are new."""
    times = {table.column(name, "`time`") for name in options.time}
    own = set(table.names)
    place = {}
    for column, name in enumerate(table.names):
        if name and column not in times:
            # Names that differ in case are two sensors only if one file has both.
            spellings = {known.names[sensor]: sensor for sensor in known.find(name)}
            same = [sensor for text, sensor in spellings.items() if text == name or text not in own]
            place[same[0] if same else known.add(name)] = column
    check_sensor_count(len(known.names))
    return place


def _cell_with_digits(series: Series) -> str:
    return next((word[:40] for word in series.words.values() if re.search(r"\d", word)), "")


def _advice(left_out: dict[str, str]) -> str:
    if cell := next(filter(None, reversed(left_out.values())), None):
        return f"Cells such as {quoted(cell)} are not numbers: remove any units or other text."
    return "Check `time`, `missing` and `range`."


def _is_numeric(series: Series) -> bool:
    """A failing sensor repeats a word or two, while a column of notes has few numbers."""
    numbers = int(np.count_nonzero(~np.isnan(series.values)))
    return numbers >= max(1, len(set(series.words.values())))
