"""A file's lines, with vectorised questions about all of them at once."""

import csv
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from shapgen.logs import limits
from shapgen.logs.formats.origin import Origin
from shapgen.logs.formats.text import file_error

SPACE, TAB, QUOTE, LINE_FEED = b' \t"\n'
BLOCK_BYTES = 2**18  # Masks of this size stay in the processor's cache.
LINES_PER_RECORD = 20  # A quote that stays open for longer is a stray one.


class Lines:
    """UTF-8 text by line, counted from 0. It has an `origin` if it was converted."""

    def __init__(self, path: Path, data: bytes, origin: Origin | None = None) -> None:
        self.path = path
        self.ends_with_line_feed = data.endswith(b"\n")
        self._data = data if self.ends_with_line_feed else data + b"\n"
        self._bytes = np.frombuffer(self._data, np.uint8)
        self._bounds = self._find_bounds()
        self.lengths = np.diff(self._bounds) - 1
        self.origin = origin or Origin(path, np.arange(1, len(self) + 1))
        if self.lengths.max() > limits.LINE_BYTES:
            message = f"the line is over the limit of {limits.LINE_BYTES // limits.MIB} MiB."
            raise self.origin.error(int(self.lengths.argmax()), message)

    def _find_bounds(self) -> NDArray[np.intp]:
        # The count is quick and takes no memory; a shorter file cannot have too many lines.
        if len(self._data) > limits.LINES and self._data.count(b"\n") > limits.LINES:
            raise file_error(self.path, f"the file has over {limits.LINES:,} lines, the limit.")
        ends = [
            np.flatnonzero(self._bytes[start : start + BLOCK_BYTES] == LINE_FEED) + (start + 1)
            for start in range(0, len(self._data), BLOCK_BYTES)
        ]
        return np.concatenate([[0], *ends])

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, line: int) -> str:
        return self._data[self._bounds.item(line) : self._bounds.item(line + 1) - 1].decode()

    def split_at(self, line: int) -> tuple["Lines", "Lines"]:
        at, later = self._bounds[line], self.origin.only(slice(line, None))
        rest = self._data[at : len(self._data) - (not self.ends_with_line_feed)]
        return Lines(self.path, self._data[:at], self.origin), Lines(self.path, rest, later)

    def record(self, line: int, delimiter: str) -> tuple[list[str], int]:
        """Split the record that starts at a line, and count its lines. No cells if misquoted."""
        text = self[line]
        if '"' not in text and delimiter != " ":
            return list(map(str.strip, text.split(delimiter))), 1
        if '"' not in text and text.isascii() and text.isprintable():
            return text.split() or [""], 1
        reader = csv.reader(self._from(line, delimiter), delimiter=delimiter, skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error:
            return [], 1
        # Only a quote that closes its cell may reach over lines; any other is noise.
        closing = self[line + reader.line_num - 1].rstrip() + delimiter
        if reader.line_num > 1 and f'"{delimiter}' not in closing:
            return [], 1
        return [cell.strip() for cell in cells] or [""], reader.line_num

    def _from(self, first: int, delimiter: str) -> Iterator[str]:
        for line in range(first, min(first + LINES_PER_RECORD, len(self))):
            text = self[line].replace("\t", " ").strip(" ") if delimiter == " " else self[line]
            yield text + "\n"
        raise csv.Error("a quote is not closed")

    def field_counts(self, delimiter: str) -> NDArray[np.int32]:
        """The number of cells on each line, or -1 where a quote is left open."""
        cuts = np.searchsorted(self._bounds, range(0, len(self._data), BLOCK_BYTES))
        quoted = b'"' in self._data
        counts = np.empty(len(self), np.int32)
        for first, last in pairwise(np.unique([*cuts, len(self)])):
            bounds = self._bounds[first : last + 1]
            block = self._bytes[bounds[0] : bounds[-1]]
            counts[first:last] = _count_fields(block, bounds - bounds[0], delimiter, quoted)
        return counts

    def has_holes(self, line: int, delimiter: str) -> bool:
        """Whether spaces that align a line may hide a missing cell before its last."""
        return delimiter == " " and bool(re.search(r"^ |  |\t", self[line].rstrip()))

    def padded(self, lacking: NDArray[np.int32], delimiter: str) -> "Lines":
        """Add so many empty cells to the end of each line."""
        if lacking.sum(dtype=np.int64) > limits.CELLS:
            raise file_error(self.path, f"the rows lack over {limits.CELLS:,} cells, the limit.")
        cell = b' ""' if delimiter == " " else delimiter.encode()
        short = np.flatnonzero(lacking)
        text, start = bytearray(), 0
        for end, count in np.column_stack([self._bounds[short + 1], lacking[short]]).tolist():
            text += self._data[start : end - 1] + cell * count
            start = end - 1
        return Lines(self.path, bytes(text) + self._data[start:])

    def edges(self) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """The first and the last byte of each line. Those of an empty one are line feeds."""
        return self._bytes[self._bounds[:-1]], self._bytes.take(self._bounds[1:] - 2)

    def starting_with(self, text: str) -> NDArray[np.intp]:
        prefix = text.encode()
        found = np.flatnonzero(self.lengths >= len(prefix))
        for offset, byte in enumerate(prefix):
            if len(found):
                found = found[self._bytes[self._bounds[found] + offset] == byte]
        return found

    def joined(self, kept: NDArray[np.bool_]) -> tuple[bytes, int]:
        """The text of the lines that are kept, and the offset at which it starts."""
        changes = self._bounds[np.flatnonzero(np.diff(kept, prepend=False, append=False))]
        if changes[1] == len(self._data):  # The usual case, which needs no copy.
            return self._data, int(changes[0])
        view = memoryview(self._data)
        return b"".join(view[start:end] for start, end in changes.reshape(-1, 2)), 0


def cut_columns(
    data: bytes, start: int, rows: int, delimiter: bytes, columns: list[int]
) -> Iterator[bytes]:
    """Some columns of whole, unquoted rows, a line at a time. `columns` is in rising order."""
    text = np.frombuffer(data, np.uint8)
    runs = np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1)
    bounds = np.array([(run[0], run[-1] + 1) for run in runs])
    for _ in range(rows):
        end = data.index(b"\n", start)
        inner = (text[start:end] == ord(delimiter)).nonzero()[0]
        marks = np.concatenate([[-1], inner, [end - start]])
        edges = (start + marks.take(bounds, mode="clip")).tolist()
        yield delimiter.join(data[before + 1 : after] for before, after in edges) + b"\n"
        start = end + 1


def _count_fields(
    block: NDArray[np.uint8], bounds: NDArray[np.intp], delimiter: str, quoted: bool
) -> NDArray[np.int32]:
    # Mark the last byte of each word where spaces align, and else the byte after each cell.
    if delimiter == " ":
        blank = (block == SPACE) | (block == TAB) | (block == LINE_FEED)
        marks = np.append(blank[1:] > blank[:-1], False)
    else:
        marks = (block == ord(delimiter)) | (block == LINE_FEED)
    if not quoted:
        return np.add.reduceat(marks, bounds[:-1], dtype=np.int32)
    inside = np.logical_xor.accumulate(block == QUOTE)
    open_before = np.append(False, inside[bounds[1:] - 1])
    inside ^= np.repeat(open_before[:-1], np.diff(bounds))
    counts = np.add.reduceat(marks & ~inside, bounds[:-1], dtype=np.int32)
    return np.where(np.diff(open_before), -1, counts)
