"""Logs with a column per sensor."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shapgen.logs.clock import make_clock
from shapgen.logs.names import NameIndex, folded
from shapgen.logs.options import LogOptions
from shapgen.logs.parts import Part, open_log, read_part
from shapgen.logs.series import Gathered, Series, check_sensor_count, choose_sensors
from shapgen.logs.stack import Stack
from shapgen.logs.table import Table


def gather_wide(
    files: Sequence[Path], options: LogOptions, sensors: Sequence[str] | None
) -> Gathered:
    """Read only the columns asked for, though every file and row sets the clock."""
    known = NameIndex()
    asked = None if sensors is None else set(map(folded, sensors))
    parts, places = zip(*(_read(path, options, known, asked) for path in files), strict=True)
    stack = Stack(parts)
    times, warnings = stack.times(options) if options.time else (stack.row_numbers(places), [])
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
    left_out = [name for name in series if sensors is None and not _is_numeric(series[name])]
    for name in left_out:
        del series[name]
    if sensors is None and not series:
        raise stack.error(0, "no column holds readings. Check `time`, `missing` and `range`.")
    duplicates = sum(map(clock.count_repeats, rows.values()))
    return Gathered(stack, clock, series, duplicates, warnings, left_out)


def _read(
    path: Path, options: LogOptions, known: NameIndex, asked: set[str] | None
) -> tuple[Part, dict[int, int]]:
    table = open_log(path, options)
    place = _place_sensors(table, options, known)
    names = [table.names[column] for column in place.values()]
    wanted = [name for name in names if asked is None or folded(name) in asked]
    return read_part(table, options, [table.column(name, "a sensor") for name in wanted]), place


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


def _is_numeric(series: Series) -> bool:
    """A failing sensor repeats a word or two, while a column of notes has few numbers."""
    numbers = int(np.count_nonzero(~np.isnan(series.values)))
    return numbers >= max(1, len(set(series.words.values())))
