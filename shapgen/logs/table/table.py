"""One file as a table: named columns, and rows that pandas can read without surprises."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.errors import InputError, counted, printable, quoted, suggestion
from shapgen.logs import limits
from shapgen.logs.cells import is_gap, is_number
from shapgen.logs.formats.skipping import check_format, no_rows
from shapgen.logs.formats.text import CODE_PAGE, as_utf8, file_error, read_bytes
from shapgen.logs.formats.workbook import is_workbook, sheet_as_csv
from shapgen.logs.options import FileOptions
from shapgen.logs.table.header import Expected, trimmed
from shapgen.logs.table.layout import Layout, find_layout
from shapgen.logs.table.lines import Lines, cut_columns
from shapgen.logs.table.names import NameIndex
from shapgen.logs.table.rows import Drop, Rows, find_rows

STAMP_SLACK = len(".123456789 +01:00")  # What a later stamp may have that the first ones lack.
SPARSE = 50  # Columns in a file for each that is wanted.
COMPLAINTS = {
    Drop.MISFIT: "that did not fit the columns",
    Drop.FOOTER: "that seemed a footer",
    Drop.COMMENT: "that seemed a comment (put a name that starts so in quotes)",
    Drop.CUT: "that seemed cut short",
}


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the rows of a table came from, for messages."""

    path: Path
    lines: NDArray[np.intp]
    """The line of each row, counted from 1."""

    def error(self, row: int, message: str) -> InputError:
        """Make the error for a fault in a row."""
        return file_error(self.path, message, int(self.lines[row]))

    def place(self, row: int) -> str:
        """Name a row in a warning, which must not depend on where the project lies."""
        return f"{printable(self.path.name)}, line {self.lines[row]}"


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of a file, with all else taken out."""

    origin: Origin
    layout: Layout
    data: bytes
    start: int
    """Where in `data` the rows start."""
    dropped: dict[int, Drop]
    """By line, counted from 1."""
    decimal: str | None
    """The decimal mark, where the user gave it."""
    warnings: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names. One that has none is the empty text."""
        return self.layout.names

    @property
    def likely_decimal(self) -> str:
        """The decimal mark to try first."""
        return self.decimal or ("," if self.layout.marks == {","} else ".")

    @cached_property
    def _index(self) -> NameIndex:
        return NameIndex(self.names)

    def column(self, name: str, purpose: str) -> int:
        """The position of a column that must be there once."""
        found = self._index.find(name)
        if len(found) == 1:
            return found[0]
        if found:
            message = f"{len(found)} columns are named {quoted(name)}. Give each its own name."
        else:
            hint = suggestion(name, filter(None, self.names))
            message = f"there is no column {quoted(name)} for {purpose}. {hint}"
        header = self.layout.header
        raise file_error(self.origin.path, message, header.line + 1 if header else None)

    def read(
        self,
        texts: Sequence[int],
        guessed: Sequence[int] = (),
        stamps: Sequence[int] = (),
        most_rows: int = limits.LINES,
    ) -> dict[int, NDArray[Any]]:
        """Read columns as text, as numbers if all their cells are plain ones, or as bytes.

        Bytes suit stamps, which are short and all differ: a string for each is slow to make.
        """
        wanted = sorted({*texts, *guessed, *stamps})
        if not wanted:
            return {}
        rows = min(len(self.origin.lines), most_rows)
        if rows * len(wanted) > limits.CELLS:
            message = f"there are over {limits.CELLS:,} cells to read, the limit. Use fewer rows."
            raise file_error(self.origin.path, message)
        stream, width, places = self._stream(wanted, rows)
        # pandas pays for each spelling of a gap in each column; parse_numbers knows the rest.
        spellings = tuple({"", *filter(is_gap, self.layout.sampled_cells)})
        gaps: Any = {places[column]: spellings for column in guessed}
        types: Any = dict.fromkeys(texts, object) | {n: self._stamp_type(n) for n in stamps}
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if self.layout.delimiter == " " else self.layout.delimiter,
                    names=range(width),
                    index_col=False,
                    usecols=list(places.values()),
                    nrows=most_rows,
                    dtype={places[column]: kind for column, kind in types.items()},
                    decimal=self.likely_decimal,
                    keep_default_na=False,
                    na_values=gaps,
                    skipinitialspace=True,
                    skip_blank_lines=False,
                )
        except ValueError:
            frame = pd.DataFrame()
        if len(frame) != rows:
            message = "stray quotes hide where the rows end. Remove them, or quote whole cells."
            raise file_error(self.origin.path, message)
        return {
            position: np.asarray(column, types.get(position))
            for position, (_, column) in zip(wanted, frame.items(), strict=True)
        }

    def _stream(self, wanted: list[int], rows: int) -> tuple[io.BytesIO, int, dict[int, int]]:
        """The rows, how many columns they have, and where among those the wanted ones are.

        pandas splits every cell, wanted or not. For a few of very many, cutting them out is faster.
        """
        delimiter = self.layout.delimiter.encode()
        if (
            len(self.names) > SPARSE * (len(wanted) + 20)
            and delimiter != b" "
            and b'"' not in self.data
        ):
            cut = cut_columns(self.data, self.start, rows, delimiter, wanted)
            return io.BytesIO(cut), len(wanted), {column: n for n, column in enumerate(wanted)}
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream, len(self.names), {column: column for column in wanted}

    def _stamp_type(self, column: int) -> str:
        longest = max((len(row[column].encode()) for row in self.layout.sample), default=0)
        return f"S{min(longest, 100) + STAMP_SLACK}"


def open_table(path: Path, options: FileOptions, expected: Expected) -> Table:
    """Find the table in a text file or a workbook."""
    data = read_bytes(path, limits.FILE_BYTES)
    check_format(path, data)
    delimiter: str | None = options.delimiter
    assumed = False
    if is_workbook(data):
        data, delimiter = sheet_as_csv(path, data, options), ","
    else:
        data, assumed = as_utf8(path, data, options.encoding)
    if not data or data.isspace():
        raise no_rows(path, "the file is empty.")
    lines = Lines(path, data)
    layout = find_layout(lines, delimiter, expected)
    rows = find_rows(lines, layout, whole=expected.matrix)

    notes = [*_line_notes(lines, rows), *_guess_notes(layout, options, expected)]
    if assumed:
        notes.append(f"not UTF-8, so read as {CODE_PAGE}. If names look wrong, set `encoding`.")
    if rows.lacking.any():  # pandas refuses a stretch of rows that are all short.
        lines = lines.padded(rows.lacking, layout.delimiter)
    data, start = lines.joined(rows.kept)
    return Table(
        origin=Origin(path, rows.starts + 1),
        layout=layout,
        data=data,
        start=start,
        dropped={line + 1: drop for line, drop in rows.dropped.items()},
        decimal=options.decimal,
        warnings=tuple(f"{printable(path.name)}: {note}" for note in notes),
    )


def _line_notes(lines: Lines, rows: Rows) -> Iterator[str]:
    for drop, complaint in COMPLAINTS.items():
        if found := [line for line, kind in rows.dropped.items() if kind is drop]:
            yield (
                f"dropped {counted(len(found), 'line')} {complaint}, from line {found[0] + 1}: "
                f"{quoted(lines[found[0]][:60])}."
            )
    short = np.flatnonzero(rows.lacking)
    # Where most rows are short, that is the logger's habit and no sign of damage.
    if 0 < 2 * len(short) < len(rows.starts):
        yield (
            f"took the cells missing from the end of {counted(len(short), 'line')} for gaps, "
            f"from line {short[0] + 1}: {quoted(lines[short[0]][:60])}."
        )


def _guess_notes(layout: Layout, options: FileOptions, expected: Expected) -> Iterator[str]:
    if (header := layout.header) and not expected.matrix:
        names = tuple(trimmed(header.cells))
        if expected.columns:
            is_doubtful = names != expected.columns and any(map(is_number, names))
        else:
            is_doubtful = not layout.marks and all(map(is_number, names)) and names[0] != "1"
        if is_doubtful:
            yield f"took line {header.line + 1} for the header, though it holds numbers."
    if layout.delimiter == ";" and not layout.marks and not options.decimal:
        dotted = [cell for cell in layout.sampled_cells if "." in cell and is_number(cell)]
        if dotted:
            yield f"took the point in {quoted(min(dotted))} for decimal. If not, set `decimal`."
