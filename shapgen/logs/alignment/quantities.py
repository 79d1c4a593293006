"""Logs whose sensors have a list of quantities, in either layout.

Where each quantity has a column, the sensors are the values of the column that `sensor` names, or
else the files' stems. A row may leave quantities empty.

Where titles name both, as `north/temp`, `north_temp`, `temp north`, `temp (north)` and `temp2` do,
or both names stand on two lines, the sensor is the rest of each title. With no `[clusters]`, a
sensor needs two of the quantities, so that `temp_max` makes none.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from shapgen.common.errors import InputError, listed, quoted
from shapgen.logs.alignment.long import gather_long
from shapgen.logs.alignment.series import NO_SERIES, SensorSeries, Series, choose_sensors
from shapgen.logs.alignment.titles import SensorsInTitlesError, split_titles
from shapgen.logs.alignment.wide import gather_wide
from shapgen.logs.options import Gaps, LogOptions
from shapgen.logs.table.names import NameIndex, folded
from shapgen.logs.table.parts import screened
from shapgen.logs.table.table import LogTable


def gather_quantities(
    files: Sequence[Path], options: LogOptions, columns: Sequence[str] | None
) -> SensorSeries:
    """Each sensor has a series for every quantity, if only an empty one."""
    names = options.quantities.names
    try:
        found = gather_long(files, options, columns)
    except SensorsInTitlesError:
        found = _gather_by_titles(files, options, columns)
    own = [options.gaps_of(name) for name in names]
    series = {
        column: _screened(one, own[place % len(names)])
        for place, (column, one) in enumerate(found.series.items())
    }
    if columns and len(names) == 1:  # A two-way codec asks for its one quantity by the sensor.
        titles = options.quantities.columns(options.quantities.sensors(columns))
        pairs = zip(columns, titles, strict=True)
        series = {asked: series[title] for asked, title in pairs if title in series}
    return replace(found, series=series)


def _screened(series: Series, gaps: Gaps) -> Series:
    words = {row: word for row, word in series.words.items() if word.casefold() not in gaps.words}
    return replace(series, values=screened(series.values, gaps), words=words)


def _gather_by_titles(
    files: Sequence[Path], options: LogOptions, columns: Sequence[str] | None
) -> SensorSeries:
    quantities = options.quantities
    spellings: dict[str, str] = {}

    def retitle(table: LogTable) -> list[str]:
        others = {table.column(name, "`time`") for name in options.time}
        names = ["" if column in others else name for column, name in enumerate(table.names)]
        titles = [""] * len(names)
        taken: dict[str, str] = {}
        for column, (sensor, quantity) in split_titles(names, quantities.names).items():
            titles[column] = title = f"{spellings.setdefault(folded(sensor), sensor)}/{quantity}"
            if (twin := taken.setdefault(title, names[column])) != names[column]:
                raise InputError(
                    f"{table.origin.path}: {listed([twin, names[column]])} would both be "
                    f"{quoted(title)}. Rename one."
                )
        if not taken:
            raise InputError(
                f"{table.origin.path}: in other files a column's title names its sensor, as in "
                f"{quoted(f'north/{quantities.names[0]}')}. Name these likewise, or leave it out."
            )
        return titles

    found = gather_wide(files, options.model_copy(update={"value": None}), None, retitle)
    has = {
        name: [c in found.series for c in quantities.columns([name])] for name in spellings.values()
    }
    for place, quantity in enumerate(quantities.names):
        if not any(own[place] for own in has.values()):
            raise InputError(
                f"no column holds readings of {quoted(quantity)}, as one titled "
                f"{quoted(f'{next(iter(has))}/{quantity}')} would. Check `value`."
            )
    warnings = list(found.warnings)
    if columns is None:
        # `temp_max` alone makes no sensor `max`.
        sensors = [name for name, own in has.items() if sum(own) >= min(2, len(own))] or [*has]
        if lone := [name for name in has if name not in sensors]:
            warnings.append(
                f"left out {listed(lone)}, with readings of under two quantities. If one is a "
                "sensor, name it in a cluster."
            )
        chosen = dict(zip(sensors, sensors, strict=True))
    else:
        known = NameIndex(has)
        places = choose_sensors(known, quantities.sensors(columns))
        chosen = {name: known.names[place] for name, place in places.items()}
    pairs = zip(quantities.columns(chosen), quantities.columns(chosen.values()), strict=True)
    series = {column: found.series.get(title, NO_SERIES) for column, title in pairs}
    return replace(found, series=series, known=[*has], warnings=warnings)
