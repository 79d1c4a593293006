"""What one file adds to a log, before the files are aligned."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapgen.logs.cells import as_number, is_number, is_value
from shapgen.logs.options import LogOptions
from shapgen.logs.table.header import Expected
from shapgen.logs.table.numbers import Numbers, parse_numbers
from shapgen.logs.table.rows import Drop
from shapgen.logs.table.table import Origin, Table, open_table


@dataclass(frozen=True, eq=False)
class Part:
    """Columns of one file, each with an entry for every row."""

    origin: Origin
    times: list[NDArray[Any]]
    """Each time column, as numbers or as UTF-8 bytes."""
    readings: dict[int, Numbers]
    labels: NDArray[Any] | None
    dropped: dict[int, Drop]
    warnings: tuple[str, ...]

    def row_numbers(self) -> NDArray[np.intp]:
        """A lost row leaves a hole, so that files read side by side stay in step."""
        lost = [line for line, drop in self.dropped.items() if drop in (Drop.EMPTY, Drop.MISFIT)]
        return np.arange(len(self.origin.lines)) + np.searchsorted(lost, self.origin.lines)


def open_log(path: Path, options: LogOptions) -> Table:
    """Find the table in a log file."""
    return open_table(path, options, Expected(options.named_columns, options.columns))


def read_part(table: Table, options: LogOptions, columns: Sequence[int]) -> Part:
    """Read the times, the sensors' labels and these columns of readings."""
    times = [table.column(name, "`time`") for name in options.time]
    label = [] if options.sensor is None else [table.column(options.sensor, "`sensor`")]
    dated = [column for column in times if not _is_numeric(table, column)]
    numeric = [column for column in times if column not in dated]
    cells = table.read(label, [*numeric, *columns], dated)
    for column in numeric:
        cells[column] = parse_numbers(table, cells[column]).values
    words = {gap.strip().casefold() for gap in options.missing if isinstance(gap, str)}
    return Part(
        origin=table.origin,
        times=[cells[column] for column in times],
        readings={
            column: _screened(parse_numbers(table, cells[column], words), options)
            for column in columns
        },
        labels=cells[label[0]] if label else None,
        dropped=table.dropped,
        warnings=table.warnings,
    )


def _is_numeric(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.layout.sample]
    return 2 * sum(map(is_number, cells)) > sum(map(is_value, cells))


def _screened(numbers: Numbers, options: LogOptions) -> Numbers:
    """Apply `missing` and `range`."""
    if not options.missing and not options.range:
        return numbers
    values = numbers.values
    codes = [_as_float(gap) if isinstance(gap, str) else gap for gap in options.missing]
    low, high = options.range or (-np.inf, np.inf)
    is_gap = np.isin(values, codes) | (values < low) | (values > high)
    return Numbers(np.where(is_gap, np.nan, values), numbers.words)


def _as_float(text: str) -> float:
    point, comma = as_number(text)
    return comma if np.isnan(point) else point
