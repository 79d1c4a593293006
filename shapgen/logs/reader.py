"""Log files as one matrix of readings."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shapgen.errors import InputError, counted, listed, quoted
from shapgen.logs import limits
from shapgen.logs.gather import Gathered, Series, gather_long, gather_wide
from shapgen.logs.log import Log
from shapgen.logs.options import LogOptions

TIME_NAMES = {"time", "timestamp", "date", "datetime", "epoch"}


def read_log(files: Sequence[Path], options: LogOptions, sensors: Sequence[str] | None) -> Log:
    """Read and align the sensors asked for, or with None all that the files name."""
    if not files:
        raise InputError("there is no log to read. Name one in `file`.")
    gather = gather_wide if options.value is None else gather_long
    found = gather(files, options, sensors)
    rows = len(found.follows)
    if rows * len(found.series) > limits.CELLS:
        raise InputError(
            f"{counted(rows, 'time')} by {counted(len(found.series), 'sensor')} is over the limit "
            f"of {limits.CELLS:,} cells. Set a longer `period`, or use fewer rows."
        )
    readings = np.full((rows, len(found.series)), np.nan, order="F")
    warnings = {}
    for column, (sensor, series) in zip(readings.T, found.series.items(), strict=True):
        _fill(column, sensor, series)
        warnings[sensor] = _sensor_warnings(sensor, series, column, options)
    return Log(
        sensors=tuple(found.series),
        readings=readings,
        follows=found.follows,
        summary=_summary(len(files), found, readings),
        warnings=found.warnings,
        sensor_warnings=warnings,
    )


def _fill(column: NDArray[np.float64], sensor: str, series: Series) -> None:
    too_large = np.abs(series.values) > limits.MAGNITUDE
    if too_large.any():
        first = int(too_large.argmax())
        raise series.stack.error(
            series.rows[first],
            f"{quoted(sensor)} reads {series.values[first]:g}, over the limit of "
            f"{limits.MAGNITUDE:g}. If that marks a fault, set `range` or `missing`.",
        )
    present = ~np.isnan(series.values)
    # Where an index repeats numpy keeps the last value, which is the latest reading.
    column[series.slots[present]] = series.values[present]


def _sensor_warnings(
    sensor: str, series: Series, column: NDArray[np.float64], options: LogOptions
) -> tuple[str, ...]:
    warnings = []
    if series.words:
        words = [word[:40] for word in dict.fromkeys(series.words.values())]
        warnings.append(
            f"{quoted(sensor)} has {counted(len(series.words), 'cell')} with no number, taken as "
            f"gaps: {listed(words, most=5)} (first in {series.stack.place(min(series.words))}). "
            "List such words in `missing` to accept them."
        )
    if np.isnan(column).all():
        warnings.append(f"{quoted(sensor)} has no readings.")
    if options.value is None and not options.time and sensor.casefold() in TIME_NAMES:
        warnings.append(f"{quoted(sensor)} is read as a sensor. If it is the time, set `time`.")
    return tuple(warnings)


def _summary(files: int, found: Gathered, readings: NDArray[np.float64]) -> str:
    rows, sensors = readings.shape
    summary = (
        f"{counted(files, 'file')}, {counted(rows, 'row')} of {counted(sensors, 'sensor')}, "
        f"{counted(int(np.isnan(readings).sum()), 'gap')}, "
        f"{counted(found.duplicates, 'duplicate')}, {counted(found.dropped, 'dropped line')}"
    )
    return f"{summary}; not numeric: {listed(found.left_out, 5)}" if found.left_out else summary
