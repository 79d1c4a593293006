"""A column of cells as numbers.

Numbers may have decimal commas, thousands marks and units. A log with `W` and `kW` is read in `W`,
but one sensor in °C and °F is refused.

Empty or absent cells, and words such as `NaN`, are gaps. So is any other word, with a warning.
`on`, `true`, `yes` and `open` are 1, and their opposites 0, for a sensor that has no other numbers.
A cluster must name such a column, as those that `init` writes do.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.common.errors import quoted
from shapgen.logs.cells import STATES, as_number, is_gap, is_measure, is_number, split_unit
from shapgen.logs.table.table import LogTable


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's values, with NaN for gaps and for words."""

    values: NDArray[np.float64]
    words: dict[int, str]
    """By row."""
    units: NDArray[Any] | None = None
    """Each row's, if most cells have one."""
    is_silent: NDArray[np.bool_] | bool = False
    """In a log of changes, the rows that say nothing of this column."""


def parse_numbers(table: LogTable, cells: NDArray[Any], gaps: Collection[str] = ()) -> Numbers:
    """Finish what pandas began: thousands marks, typography, gaps and words."""
    if cells.dtype.kind in "fiu":
        values = cells.astype(np.float64, copy=False)
        if not np.isinf(values).any():
            return Numbers(values, {})
    # Each distinct cell is read once. In a long file, pandas may have read some already.
    cells = np.array(
        [str(cell) if isinstance(cell, int) else cell for cell in cells.tolist()], object
    )
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    units = None
    if _has_units(distinct):
        pairs = (split_unit(cell) if isinstance(cell, str) else (cell, "") for cell in distinct)
        distinct, units = np.array(list(pairs), object).T
    both = [as_number(cell) if isinstance(cell, str) else (cell, cell) for cell in distinct]
    point, comma = np.array(both, np.float64).T
    values = _choose(table, point, comma, codes, distinct)
    values[np.isinf(values)] = np.nan
    is_word = np.zeros(len(distinct), bool)
    for index in np.flatnonzero(np.isnan(values)):
        text = str(distinct[index])
        is_word[index] = not is_gap(text) and text.strip().casefold() not in gaps
    rows = np.flatnonzero(is_word[codes]).tolist()
    words = {row: str(cells[row]).strip() for row in rows}
    return Numbers(values[codes], words, None if units is None else units[codes])


def with_states(
    values: NDArray[np.float64], words: dict[int, str], rows: NDArray[np.intp]
) -> tuple[NDArray[np.float64], dict[int, str]]:
    """Read a sensor's `on` as 1 and `off` as 0. Beside other numbers, `off` is no reading."""
    states = {row: STATES[key] for row, word in words.items() if (key := word.lower()) in STATES}
    if not states or ((values != 0) & (values != 1) & ~np.isnan(values)).any():
        return values, words
    found = pd.Series(states, dtype=np.float64).reindex(rows).to_numpy()
    return np.fmax(values, found), {row: words[row] for row in words if row not in states}


def _has_units(distinct: NDArray[Any]) -> bool:
    some = [cell for cell in distinct[:: len(distinct) // 200 + 1] if isinstance(cell, str)]
    return 2 * sum(map(is_measure, some)) > sum(map(is_number, some))


def _choose(
    table: LogTable,
    point: NDArray[np.float64],
    comma: NDArray[np.float64],
    codes: NDArray[np.intp],
    distinct: NDArray[Any],
) -> NDArray[np.float64]:
    """Settle cells like `1,234` by the rest of the column, or else by the rest of the file."""
    if table.decimal:
        return point if table.decimal == "." else comma
    values = np.where(np.isnan(point), comma, point)
    doubtful = np.flatnonzero((point != comma) & ~np.isnan(point) & ~np.isnan(comma))
    if not len(doubtful):
        return values
    proofs = {".": np.isnan(comma) > np.isnan(point), ",": np.isnan(point) > np.isnan(comma)}
    marks = {mark for mark, proof in proofs.items() if proof.any()} or set(table.layout.marks)
    if not marks:
        written = {mark for index in doubtful for mark in ".," if mark in distinct[index]}
        # A comma is decimal by custom only where semicolons part the cells.
        marks = written if written == {"."} or table.layout.delimiter == ";" else set()
    if len(marks) != 1:
        raise table.origin.error(
            int(np.argmax(codes == doubtful[0])),
            f"{quoted(distinct[doubtful[0]])} may be {point[doubtful[0]]:g} or "
            f'{comma[doubtful[0]]:g}. Set `decimal` to "." or ",".',
        )
    values[doubtful] = (point if marks == {"."} else comma)[doubtful]
    return values
