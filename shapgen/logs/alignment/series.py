"""What both layouts of a log come down to: each sensor's cells, and a clock.

The latest reading in a slot stands, even before a later gap. With `hold`, a reading stands until
the next one or a gap, but where sensors take turns in the rows, an empty cell is no gap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import NDArray

from shapgen.common.errors import InputError, listed, quoted
from shapgen.logs.alignment.stack import StackedRows
from shapgen.logs.table.names import NameIndex
from shapgen.logs.table.numbers import Numbers, with_states
from shapgen.logs.table.units import base_of
from shapgen.logs.time.clock import Clock


@dataclass(frozen=True, eq=False)
class Series:
    """One sensor's cells, earliest first."""

    rows: NDArray[np.intp]
    values: NDArray[np.float64]
    words: dict[int, str]
    """Cells that are neither numbers nor gaps, by row."""
    is_switch: bool = False
    """Whether it has no number, but only words such as `on` and `off`."""

    @classmethod
    def of(cls, rows: NDArray[np.intp], values: NDArray[np.float64], words: dict[int, str]) -> Self:
        read, others = with_states(values, words, rows)
        return cls(rows, read, others, read is not values and bool(np.isnan(values).all()))


NO_SERIES = Series(np.zeros(0, np.intp), np.zeros(0), {})


@dataclass(frozen=True, eq=False)
class SensorSeries:
    """The sensors asked for, and what is known of the files as a whole."""

    stack: StackedRows
    clock: Clock
    series: dict[str, Series]
    known: Sequence[str]
    duplicates: int
    warnings: list[str]
    left_out: Mapping[str, str] = field(default_factory=dict)
    is_wide: bool = False


def choose_sensors(known: NameIndex, asked: Sequence[str] | None) -> dict[str, int]:
    if asked is None:
        return {name: sensor for sensor, name in enumerate(known.names)}
    taken: dict[int, str] = {}
    for name in asked:
        found = known.find(name)
        if len(found) == 1 and taken.setdefault(found[0], name) != name:
            raise InputError(f"{listed([taken[found[0]], name])} are one sensor. Keep one name.")
    return {name: sensor for sensor, name in taken.items()}


def check_units(
    stack: StackedRows, sensor: str, series: Series, columns: Mapping[int, Numbers]
) -> None:
    """Refuse readings in units that no prefix relates. `columns` are the series', by file."""
    first_rows: dict[str, int] = {}
    for file, column in columns.items():
        if column.units is not None:
            rows = series.rows[~np.isnan(series.values)] - stack.starts[file]
            rows = rows[(rows >= 0) & (rows < len(column.units))]
            for unit, at in zip(*np.unique(column.units[rows], return_index=True), strict=True):
                first_rows.setdefault(base_of(unit)[0], int(rows[at]) + stack.starts[file])
    # Beside bare numbers, K may as well mean thousands.
    if len(units := [unit for unit in first_rows if unit or "K" in first_rows]) > 1:
        raise stack.error(
            max(first_rows[unit] for unit in units),
            f"{quoted(sensor)} has readings in the units {listed(units)}. Convert them to one, or "
            "keep one quantity with `where`.",
        )
