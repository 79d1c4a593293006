"""One file as a table: named columns, and rows that pandas can read without surprises."""

import io
import warnings
from collections import deque
from collections.abc import Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shapgen.common.errors import located
from shapgen.logs import limits
from shapgen.logs.cells import is_gap
from shapgen.logs.formats.origin import Origin
from shapgen.logs.formats.text import file_error
from shapgen.logs.table.layout import SAMPLE_COLUMNS, TextLayout
from shapgen.logs.table.lines import cut_columns
from shapgen.logs.table.names import NameIndex
from shapgen.logs.table.rows import Drop

STAMP_SLACK = len(".123456789 GMT+01:00")  # What a later stamp may have that the first ones lack.
SPARSE = 50  # Columns in a file for each that is wanted.
WIDE = 2000  # Columns of numbers, from which on they are quicker to parse as one.
BLOCK_CELLS = 2**20
_PARSERS = 2
_TEXT: np.dtype[Any] = np.dtype(object)


@dataclass(frozen=True, eq=False)
class LogTable:
    """The rows of a file, with all else taken out."""

    origin: Origin
    layout: TextLayout
    data: bytes
    start: int
    """Where in `data` the rows start."""
    dropped: dict[int, Drop]
    """By line, counted from 1."""
    decimal: str | None
    """The decimal mark, where the user gave it."""
    warnings: tuple[str, ...]
    kept: NDArray[np.intp] | None = None
    """Which of the rows in `data` are its own, if not all."""

    @property
    def names(self) -> tuple[str, ...]:
        """The columns' names. One that has none is the empty text."""
        return self.layout.names

    @property
    def likely_decimal(self) -> str:
        """The decimal mark to try first."""
        return self.decimal or ("," if self.layout.marks == {","} else ".")

    @cached_property
    def index(self) -> NameIndex:
        return NameIndex(self.names, self.layout.stacks)

    def column(self, name: str, purpose: str) -> int:
        with located(self.origin.path):
            return self.index.column(name, purpose)

    def title(self, column: int) -> str:
        """What the file calls a column, whatever `columns` does."""
        cells = self.layout.header.cells if self.layout.header else []
        return cells[column] if column < len(cells) else self.names[column]

    def is_sparse(self, others: Collection[int]) -> bool:
        """Whether the columns but `others` take turns, so that rows complete one another."""
        some = [n for n, name in enumerate(self.names[:SAMPLE_COLUMNS]) if name and n not in others]
        filled = np.array([[not is_gap(row[n]) for n in some] for row in self.layout.sample], bool)
        # Spare columns are empty throughout, and a few others, such as a count, may be full.
        return bool(filled.any() and np.median(filled[:, filled.any(axis=0)].mean(axis=0)) < 0.6)

    def only(self, is_kept: NDArray[np.bool_]) -> Self:
        return replace(self, origin=self.origin.only(is_kept), kept=np.flatnonzero(is_kept))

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
        kept = slice(None) if self.kept is None else self.kept[:rows]
        if self.kept is not None:
            rows = most_rows = int(self.kept[rows - 1]) + 1
        if rows * len(wanted) > limits.CELLS:
            message = f"there are over {limits.CELLS:,} cells to read, the limit. Use fewer rows."
            raise file_error(self.origin.path, message)
        types = dict.fromkeys(texts, _TEXT) | {n: self._stamp_type(n) for n in stamps}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            cells = self._read_together(sorted({*guessed} - {*types}), rows)
            if others := [column for column in wanted if column not in cells]:
                cells |= self._read_apart(others, types, {*guessed}, rows, most_rows)
        return {column: cells[column][kept] for column in wanted}

    def _read_apart(
        self,
        wanted: list[int],
        types: dict[int, np.dtype[Any]],
        guessed: set[int],
        rows: int,
        most_rows: int,
    ) -> dict[int, NDArray[Any]]:
        stream, width, places = self._stream(wanted, rows)
        try:
            frame = self._parse(
                stream,
                names=range(width),
                usecols=list(places.values()),
                nrows=most_rows,
                dtype={places[column]: kind for column, kind in types.items()},
                na_values={places[column]: self._gaps for column in wanted if column in guessed},
            )
        except ValueError:
            frame = pd.DataFrame()
        if len(frame) != rows:
            message = "stray quotes hide where the rows end. Remove them, or quote whole cells."
            raise file_error(self.origin.path, message)
        return {n: np.asarray(frame[places[n]].to_numpy(), types.get(n)) for n in wanted}

    def _read_together(self, wanted: list[int], rows: int) -> dict[int, NDArray[Any]]:
        """Very many columns of numbers and gaps, parsed as one. Gives none if there is a word.

        pandas pays for each column in every few rows of a wide file, and more than for the cells.
        """
        if len(wanted) < WIDE or not self._can_be_cut:
            return {}
        delimiter = self.layout.delimiter.encode()
        lines = cut_columns(self.data, self.start, rows, delimiter, wanted)
        columns = np.empty((len(wanted), rows))
        is_huge = np.zeros(len(wanted), bool)
        step = BLOCK_CELLS // len(wanted)

        def fill(first: int, text: bytes) -> bool:
            stream = io.BytesIO(text.replace(delimiter, b"\n"))
            cells = self._parse(stream, names=[0], na_values=self._gaps)[0].to_numpy()[1:]
            if cells.dtype.kind not in "fiu" or len(cells) != min(step, rows - first) * len(wanted):
                return False
            block = cells.astype(np.float64, copy=False).reshape(-1, len(wanted))
            is_huge[(np.abs(block) >= limits.MAGNITUDE).any(axis=0)] = True
            columns[:, first : first + step] = block.T
            return True

        # pandas parses outside Python's lock. Only a few blocks are held at once.
        with ThreadPoolExecutor(_PARSERS) as threads:
            filling: deque[Future[bool]] = deque()
            for first in range(0, rows, step):
                # An extra cell comes first, as pandas takes a file's first bytes for a signature.
                text = b"".join([b"0\n", *islice(lines, step)])
                if len(filling) == _PARSERS and not filling.popleft().result():
                    return {}
                filling.append(threads.submit(fill, first, text))
            if not all(block.result() for block in filling):
                return {}
        # Times in nanoseconds round best if they are read as integers.
        return dict(compress(zip(wanted, columns, strict=True), ~is_huge))

    def _parse(self, stream: io.BytesIO, **options: Any) -> pd.DataFrame:
        frame: pd.DataFrame = pd.read_csv(
            stream,
            sep=r"\s+" if self.layout.delimiter == " " else self.layout.delimiter,
            index_col=False,
            decimal=self.likely_decimal,
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
            **options,
        )
        return frame

    @cached_property
    def _gaps(self) -> tuple[str, ...]:
        """pandas pays for each spelling of a gap in each column; parse_numbers knows the rest."""
        return tuple({"", *filter(is_gap, self.layout.sampled_cells)})

    @cached_property
    def _can_be_cut(self) -> bool:
        return self.layout.delimiter != " " and b'"' not in self.data

    def _stream(self, wanted: list[int], rows: int) -> tuple[io.BytesIO, int, dict[int, int]]:
        """The rows, how many columns they have, and where among those the wanted ones are.

        pandas splits every cell, wanted or not. For a few of very many, cutting them out is faster.
        """
        if len(self.names) > SPARSE * (len(wanted) + 20) and self._can_be_cut:
            delimiter = self.layout.delimiter.encode()
            cut = b"".join(cut_columns(self.data, self.start, rows, delimiter, wanted))
            return io.BytesIO(cut), len(wanted), {column: n for n, column in enumerate(wanted)}
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream, len(self.names), {column: column for column in wanted}

    def _stamp_type(self, column: int) -> np.dtype[Any]:
        longest = max((len(row[column].encode()) for row in self.layout.sample), default=0)
        return np.dtype(f"S{min(longest, 100) + STAMP_SLACK}")
