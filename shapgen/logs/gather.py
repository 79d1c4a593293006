"""Each sensor's readings with their slots, from a column per sensor or a row per reading."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.errors import InputError, counted, listed, quoted, suggestion
from shapgen.logs import limits
from shapgen.logs.header import Expected
from shapgen.logs.names import NameIndex, folded
from shapgen.logs.options import LogOptions
from shapgen.logs.parts import Part, file_sensor, read_part
from shapgen.logs.stack import Stack, stacked_times
from shapgen.logs.table import Table, open_table
from shapgen.logs.times import Clock, make_clock


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's cells, earliest first."""

    stack: Stack
    rows: NDArray[np.intp]
    slots: NDArray[np.intp]
    values: NDArray[np.float64]
    words: dict[int, str]
    """Cells that are neither numbers nor gaps, by row."""


@dataclass(frozen=True, eq=False)
class Gathered:
    """The sensors asked for, and what is known of the files as a whole."""

    series: dict[str, Series]
    follows: NDArray[np.bool_]
    duplicates: int
    dropped: int
    warnings: tuple[str, ...]
    left_out: Sequence[str] = ()


def gather_wide(
    files: Sequence[Path], options: LogOptions, sensors: Sequence[str] | None
) -> Gathered:
    """Gather from files with a column per sensor."""
    known = NameIndex()
    asked = None if sensors is None else set(map(folded, sensors))
    parts, places = [], []
    for path in files:
        table = _open(path, options)
        place = _place_columns(table, options, known)
        wanted = [
            table.column(table.names[column], "a sensor")
            for column in place.values()
            if asked is None or folded(table.names[column]) in asked
        ]
        parts.append(read_part(table, options, wanted))
        places.append(place)
    stack = Stack(parts)
    if options.time:
        times, warnings = stacked_times(parts, stack, options)
        clock = make_clock(times, options.period)
    else:
        clock, warnings = make_clock(_row_numbers(parts, [list(p) for p in places]), 1), []

    # Sensors that are in the same files share their rows.
    file_of_row = np.searchsorted(stack.starts, clock.order, side="right") - 1
    holders: defaultdict[int, list[int]] = defaultdict(list)
    for file, place in enumerate(places):
        for sensor in place:
            holders[sensor].append(file)
    shared = {}
    for group in dict.fromkeys(map(tuple, holders.values())):
        mine = np.isin(file_of_row, group)
        rows = clock.order[mine]
        shared[group] = rows, clock.slots[mine], np.searchsorted(np.sort(rows), rows)

    def series(sensor: int) -> Series:
        rows, slots, _ = shared[tuple(holders[sensor])]
        values, words = np.empty(stack.starts[-1]), {}
        for file in holders[sensor]:
            numbers, start = parts[file].readings[places[file][sensor]], stack.starts[file]
            values[start : start + len(numbers.values)] = numbers.values
            words |= dict(zip((numbers.word_rows + start).tolist(), numbers.words, strict=True))
            del parts[file].readings[places[file][sensor]]
        return Series(stack, rows, slots, values[rows], words)

    chosen = {name: series(sensor) for name, sensor in _choose(known, sensors).items()}
    left_out = [name for name in chosen if sensors is None and not _is_numeric(chosen[name])]
    for name in left_out:
        del chosen[name]
    if sensors is None and not chosen:
        raise stack.error(0, "no column holds numbers. Check `time`, `decimal` and `range`.")
    duplicates = sum(_repeats(slots) for _, slots, _ in shared.values())
    warnings += _crowding(duplicates, sum(len(rows) for rows, _, _ in shared.values()), options)
    return _gathered(chosen, parts, clock, duplicates, warnings, left_out)


def gather_long(
    files: Sequence[Path], options: LogOptions, sensors: Sequence[str] | None
) -> Gathered:
    """Gather from files with a row per reading."""
    parts = [_read_long(path, options) for path in files]
    stack = Stack(parts)
    names, owners = _owners(parts)
    if options.time:
        times, warnings = stacked_times(parts, stack, options)
    elif options.sensor is None:
        times, warnings = _row_numbers(parts, [[owners[start]] for start in stack.starts[:-1]]), []
    else:
        times, warnings = pd.Series(owners).groupby(owners).cumcount().to_numpy(float), []
    if len(nameless := np.flatnonzero((owners < 0) & ~np.isnan(times))):
        times = np.where(owners < 0, np.nan, times)
        count = counted(len(nameless), "row")
        warnings.append(f"{stack.place(nameless[0])}: dropped {count} with no sensor.")
    clock = make_clock(times, options.period if options.time else 1)

    # A stable sort by sensor keeps each one's rows in time order.
    owned = owners[clock.order]
    by_owner = np.argsort(owned.astype(np.uint16), kind="stable")
    pieces = np.split(by_owner, np.cumsum(np.bincount(owned, minlength=len(names)))[:-1])
    members = {name: piece for name, piece in zip(names, pieces, strict=True) if len(piece)}
    if not members:
        raise stack.error(0, "no row names a sensor. Check `sensor`.")
    warnings += _merge_spellings(members, clock)
    numbers = [next(iter(part.readings.values())) for part in parts]
    values = np.concatenate([column.values for column in numbers])
    words: defaultdict[str, dict[int, str]] = defaultdict(dict)
    known = NameIndex(members)
    for start, column in zip(stack.starts, numbers, strict=False):
        for row, word in zip((column.word_rows + start).tolist(), column.words, strict=True):
            if not np.isnan(times[row]):
                words[known.names[known.find(names[owners[row]])[0]]][row] = word

    chosen = {}
    for name, sensor in _choose(known, sensors).items():
        piece = members[known.names[sensor]]
        rows = clock.order[piece]
        found = words[known.names[sensor]]
        chosen[name] = Series(stack, rows, clock.slots[piece], values[rows], found)
    duplicates = sum(_repeats(clock.slots[piece]) for piece in members.values())
    warnings += _crowding(duplicates, len(owned), options)
    if options.time and len(members) > 1 and len(owned) - duplicates < 1.2 * len(clock.follows):
        warnings.append("the sensors hardly ever share a time. Set `period`, or a longer one.")
    if not options.time and len({len(piece) for piece in members.values()}) > 1:
        warnings.append(
            "the sensors have unequal numbers of rows, so pairing their readings by count may be "
            "wrong. Set `time`."
        )
    return _gathered(chosen, parts, clock, duplicates, warnings)


def _open(path: Path, options: LogOptions) -> Table:
    return open_table(path, options, Expected(options.named_columns, options.columns))


def _read_long(path: Path, options: LogOptions) -> Part:
    table = _open(path, options)
    return read_part(table, options, [table.column(str(options.value), "`value`")])


def _place_columns(table: Table, options: LogOptions, known: NameIndex) -> dict[int, int]:
    """Give the column of each sensor in a file, and learn the sensors that are new."""
    times = {table.column(name, "`time`") for name in options.time}
    own = set(table.names)
    place = {}
    for column, name in enumerate(table.names):
        if name and column not in times:
            # Names that differ in case are two sensors only if one file has both.
            same = [
                s for s in known.find(name) if known.names[s] == name or known.names[s] not in own
            ]
            place[same[0] if same else known.add(name)] = column
    _check_count(len(known.names))
    return place


def _owners(parts: Sequence[Part]) -> tuple[list[str], NDArray[np.intp]]:
    """Name the sensors in order of appearance, and give each row's, or -1."""
    numbers = {"": -1}
    owners = []
    for part in parts:
        if part.labels is None:
            labels, codes = [file_sensor(part.origin.path)], np.zeros(len(part.origin.lines), int)
        else:
            codes, distinct = pd.factorize(part.labels)
            labels = distinct.tolist()
        own = [numbers.setdefault(label.strip(), len(numbers) - 1) for label in labels]
        owners.append(np.array(own, np.intp)[codes])
        _check_count(len(numbers) - 1)
    return list(numbers)[1:], np.concatenate(owners)


def _check_count(sensors: int) -> None:
    if sensors > limits.COLUMNS:
        raise InputError(
            f"the log names over {limits.COLUMNS:,} sensors, the limit. Check `sensor`."
        )


def _merge_spellings(members: dict[str, NDArray[np.intp]], clock: Clock) -> list[str]:
    """Join names that differ only in case or spacing, unless they report side by side."""
    spellings = defaultdict(list)
    for name in members:
        spellings[folded(name)].append(name)
    warnings = []
    for first, *others in spellings.values():
        if not others:
            continue
        pieces = [members[name] for name in (first, *others)]
        slots = [np.unique(clock.slots[piece]) for piece in pieces]
        if 2 * _repeats(np.sort(np.concatenate(slots))) < min(map(len, slots)):
            members[first] = np.sort(np.concatenate(pieces))
            for name in others:
                del members[name]
            warnings.append(f"took {listed([first, *others])} for one sensor.")
    return warnings


def _row_numbers(parts: Sequence[Part], sensors: Sequence[Sequence[int]]) -> NDArray[np.float64]:
    """Files of different sensors lie side by side; a file of the same ones carries on."""
    ends: Counter[int] = Counter()
    numbers = []
    for part, own in zip(parts, sensors, strict=True):
        numbers.append(part.row_numbers + max((ends[sensor] for sensor in own), default=0))
        for sensor in own:
            ends[sensor] = numbers[-1][-1] + 1
    return np.concatenate(numbers).astype(np.float64)


def _choose(known: NameIndex, sensors: Sequence[str] | None) -> dict[str, int]:
    if sensors is None:
        return {name: sensor for sensor, name in enumerate(known.names)}
    taken: dict[int, str] = {}
    for name in sensors:
        found = known.find(name)
        if len(found) != 1:
            hint = suggestion(name, known.names)
            raise InputError(f"the log has no sensor {quoted(name)}. {hint}")
        if taken.setdefault(found[0], name) != name:
            raise InputError(f"{listed([taken[found[0]], name])} are one sensor. Keep one name.")
    return {name: sensor for sensor, name in taken.items()}


def _is_numeric(series: Series) -> bool:
    return np.count_nonzero(~np.isnan(series.values)) > len(set(series.words.values()))


def _repeats(slots: NDArray[np.intp]) -> int:
    return int(np.count_nonzero(slots[1:] == slots[:-1]))


def _crowding(duplicates: int, rows: int, options: LogOptions) -> list[str]:
    if 4 * duplicates <= rows:
        return []
    keys = "`time` and `period`" if options.sensor else "`time`, `period`, `sensor` and `value`"
    return [
        f"{duplicates:,} of {counted(rows, 'row')} share a time with a later one, which replaces "
        f"them. If that is not meant, check {keys}."
    ]


def _gathered(
    series: dict[str, Series],
    parts: Sequence[Part],
    clock: Clock,
    duplicates: int,
    warnings: list[str],
    left_out: Sequence[str] = (),
) -> Gathered:
    untimed = sum(len(part.origin.lines) for part in parts) - len(clock.order)
    return Gathered(
        series=series,
        follows=clock.follows,
        duplicates=duplicates,
        dropped=untimed + sum(part.dropped for part in parts),
        warnings=(*(warning for part in parts for warning in part.warnings), *warnings),
        left_out=left_out,
    )
