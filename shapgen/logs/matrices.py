"""Covariance and pmf files, where every row counts and none may be dropped.

They take the formats of logs. A covariance has the sensors' names as its header row, and perhaps
its first column. It must be symmetric and positive semidefinite, and probabilities must sum to 1,
both to within about 10^-6. Probabilities are decimals or fractions. A symbol is any text: `1` and
`1.0` are the same, but `1` and `01` differ, as do `a` and `A`. Longer words that differ only in
case are refused.
"""

import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.common.errors import counted, listed, quoted
from shapgen.logs import limits
from shapgen.logs.cells import FRACTION, as_number, is_number
from shapgen.logs.formats.text import file_error
from shapgen.logs.options import FileOptions
from shapgen.logs.table.header import Expected
from shapgen.logs.table.names import NameIndex
from shapgen.logs.table.numbers import parse_numbers
from shapgen.logs.table.opening import open_tables
from shapgen.logs.table.rows import Drop
from shapgen.logs.table.table import LogTable


class CovarianceFile(NamedTuple):
    """A square matrix, with its rows in the order of its columns."""

    sensors: tuple[str, ...]
    matrix: NDArray[np.float64]
    warnings: tuple[str, ...]


class PmfFile(NamedTuple):
    """A code for each sensor's symbol in each outcome, and column `p`."""

    sensors: tuple[str, ...]
    outcomes: NDArray[np.intp]
    probabilities: NDArray[np.float64]
    warnings: tuple[str, ...]


def read_covariance(path: Path, options: FileOptions) -> CovarianceFile:
    """Read a matrix under a header row of the sensors' names."""
    table = _open_whole(path, options)
    size = len(table.origin.lines)
    cells = table.read(texts=range(len(table.names)))
    columns = _filled(table, cells)
    labels = None
    label_column = min(columns, key=lambda column: bool(table.names[column]))
    corner = table.names[label_column]
    if not corner or (len(columns) == size + 1 and not is_number(corner)):
        columns.remove(label_column)
        labels = cells[label_column]
    if len(columns) != size:
        raise file_error(
            path,
            f"the matrix has {counted(size, 'row')} and {counted(len(columns), 'column')}. "
            "It must be square, under a header row of the sensors' names.",
        )
    names = _sensor_names(table, columns)
    order = slice(None) if labels is None else _row_order(table, labels, names)
    matrix = [_all_numbers(table, cells[column], limits.MAGNITUDE**2) for column in columns]
    return CovarianceFile(names, np.column_stack(matrix)[order], table.warnings)


def read_pmf(path: Path, options: FileOptions) -> PmfFile:
    """Read a column for each sensor, and column `p`."""
    table = _open_whole(path, options, "p")
    p_column = table.column("p", "the probabilities")
    cells = table.read(texts=range(len(table.names)))
    columns = [column for column in _filled(table, cells) if column != p_column]
    if columns and not table.names[columns[0]]:
        del columns[0]  # The row numbers that pandas and R write.
    if not columns:
        raise file_error(path, "there is only column `p`. Add a column for each sensor.")
    p = _all_numbers(table, cells[p_column], limits.MAGNITUDE)
    if (p < 0).any():
        raise table.origin.error(int(np.argmax(p < 0)), "a probability cannot be negative.")
    codes = [_symbol_codes(table, column, cells[column]) for column in columns]
    return PmfFile(_sensor_names(table, columns), np.column_stack(codes), p, table.warnings)


def _open_whole(path: Path, options: FileOptions, *names: str) -> LogTable:
    table, *others = open_tables(path, options, Expected(names, matrix=True))
    if others:
        raise file_error(path, "the zip file holds several tables. Unpack it, and name one.")
    for line, drop in table.dropped.items():
        if drop is Drop.MISFIT:
            cells = counted(len(table.names), "cell")
            message = f'this is not a row of {cells}. Mend the line, or start it with "# ".'
            raise file_error(path, message, line)
    return table


def _filled(table: LogTable, cells: dict[int, Any]) -> list[int]:
    """The columns, without any margin left of the table."""
    return [column for column, name in enumerate(table.names) if name or any(cells[column])]


def _sensor_names(table: LogTable, columns: list[int]) -> tuple[str, ...]:
    for column in columns:
        if not table.names[column]:
            raise file_error(table.origin.path, f"column {column + 1} has no name. Give it one.")
        table.column(table.names[column], "a sensor")  # Refuses a name that is there twice.
    return tuple(table.names[column] for column in columns)


def _row_order(table: LogTable, labels: NDArray[Any], names: tuple[str, ...]) -> list[int]:
    index = NameIndex(labels)
    found = [index.find(name) for name in names]
    if not any(found) and [label.strip() for label in labels] in (
        [str(row + first) for row in range(len(names))] for first in (0, 1)
    ):
        return list(range(len(names)))
    for name, rows in zip(names, found, strict=True):
        if len(rows) != 1:
            raise file_error(
                table.origin.path,
                f"the first column names {quoted(name)} {counted(len(rows), 'time')}. The matrix "
                "must be square, under a header row, and any first column must repeat its names.",
            )
    return [rows[0] for rows in found]


def _all_numbers(table: LogTable, cells: NDArray[Any], limit: float) -> NDArray[np.float64]:
    numbers = parse_numbers(table, cells)
    values = np.where(numbers.units is not None and numbers.units != "", np.nan, numbers.values)
    for row in np.flatnonzero(~(np.abs(values) <= limit)).tolist():
        text = cells[row].strip()
        if FRACTION.fullmatch(text) and float(text.split("/")[1]):
            values[row] = float(text.split("/")[0]) / float(text.split("/")[1])
        if not abs(values[row]) <= limit:
            fault = "not a number" if np.isnan(values[row]) else f"over the limit of {limit:g}"
            raise table.origin.error(row, f"{quoted(text[:40])} is {fault}. Mend the cell.")
    return values


def _symbol_codes(table: LogTable, column: int, cells: NDArray[Any]) -> NDArray[np.intp]:
    codes, distinct = pd.factorize(cells)
    symbols = list(map(_symbol, distinct))
    spellings: dict[str, str] = {}
    for code, symbol in enumerate(symbols):
        plainest = unicodedata.normalize("NFKC", symbol).casefold().removesuffix(".")
        other = spellings.setdefault(plainest, symbol)
        if not symbol:
            fault = f"{quoted(table.names[column])} has no symbol. Fill the cell."
        elif other != symbol and len(symbol) > 2:  # `Aa` and `aa` are codes, not words.
            fault = f"{listed([other, symbol])} look like one symbol. Spell them alike, or apart."
        else:
            continue
        raise table.origin.error(int(np.argmax(codes == code)), fault)
    return pd.factorize(np.array(symbols, object))[0][codes]


def _symbol(cell: str) -> str:
    """`1.0` is the symbol `1`, while `01` may be a string of bits and stays apart."""
    text = unicodedata.normalize("NFC", cell.strip())
    number = as_number(text)[0]
    is_decimal = "." in text and len(text) < 16 and not np.isnan(number)
    return f"{number + 0:.15g}" if is_decimal else text
