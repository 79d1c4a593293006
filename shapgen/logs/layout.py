"""How a table is laid out, told from its first lines: delimiter, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import median_low

import numpy as np

from shapgen.errors import InputError, counted
from shapgen.logs import limits
from shapgen.logs.cells import is_number, is_value, proven_mark
from shapgen.logs.header import Expected, Row, find_header, trimmed
from shapgen.logs.lines import Lines
from shapgen.logs.text import file_error

HEAD_LINES = 1000
SAMPLE_LINES = 60
SAMPLE_BYTES = 2**19
SAMPLE_COLUMNS = 100
COMMENT = re.compile(r"\s*(?:#+|//|%+)(?:\s|$)")


@dataclass(frozen=True)
class Layout:
    """Where a table's rows start, and how they are written."""

    delimiter: str
    fields: int
    """The cells on a usual row, with the empty ones that trailing delimiters make."""
    names: tuple[str, ...]
    header: Row | None
    first_row: int
    sample: list[list[str]]
    """Some rows from the head of the file."""

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the sampled cells prove."""
        cells = (cell for row in self.sample for cell in row[:SAMPLE_COLUMNS])
        return set(filter(None, map(proven_mark, cells)))


def find_layout(lines: Lines, delimiter: str | None, expected: Expected) -> Layout:
    """Take the likeliest delimiter under which the header agrees with the rows."""
    sample = _sample(lines)
    errors: list[InputError] = []
    for candidate in [delimiter] if delimiter else _delimiters(lines, sample):
        try:
            return _layout(lines, sample, candidate, expected)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _sample(lines: Lines) -> list[int]:
    """Lines spread over the head of the file, most of which will be data."""
    lengths = lines.lengths[:HEAD_LINES]
    filled = np.flatnonzero(lengths).tolist()
    filled = [line for line in filled if not COMMENT.match(lines[line])]
    count = min(SAMPLE_LINES, max(5, SAMPLE_BYTES // (int(lengths.max()) + 1)))
    if len(filled) <= count:
        return filled
    return [filled[index] for index in np.linspace(0, len(filled) - 1, count, dtype=int)]


def _delimiters(lines: Lines, sample: list[int]) -> list[str]:
    # Lines weigh by their digits, so that rows outvote a long preamble.
    weights = {line: sum(map(str.isdigit, lines[line][:500])) for line in sample}

    def splits_rows(delimiter: str) -> bool:
        records = (
            (lines.record(line, delimiter)[0], weight)
            for line, weight in weights.items()
            if delimiter in lines[line]
        )
        votes = sum(weight for cells, weight in records if len(cells) > 1 and _values(cells))
        return 2 * votes > sum(weights.values())

    found = [delimiter for delimiter in "\t;|," if splits_rows(delimiter)]
    if found and found != [","]:
        return [found[0], " "] if found[0] == "\t" else found[:1]
    # Commas may be decimal, in a table that spaces align or that has a single column.
    words = [lines[line][:500].split()[:20] for line in sample if weights[line]]
    decimal = [all(is_number(word) for word in row if "," in word) for row in words]
    if found and 2 * sum(decimal) <= len(decimal):
        return found
    # A single column is read with a delimiter that it lacks, so that its name may hold spaces.
    return [" ", *found] if splits_rows(" ") else [*found, "\t", " "]


def _values(cells: Sequence[str]) -> int:
    return sum(map(is_value, [cell for cell in cells if cell][:SAMPLE_COLUMNS]))


def _layout(lines: Lines, sample: list[int], delimiter: str, expected: Expected) -> Layout:
    rows = [Row(line, *lines.record(line, delimiter)) for line in sample]
    votes: Counter[int] = Counter()
    for row in reversed(rows):
        if len(row.cells) > limits.COLUMNS:
            message = f"there are over {limits.COLUMNS:,} columns, the limit."
            raise file_error(lines.path, message, row.line + 1)
        votes[len(row.cells)] += _values(row.cells)
    if not votes.total():
        message = "found no rows of numbers. If there are some, set `delimiter` or `encoding`."
        raise file_error(lines.path, message)
    fields = votes.most_common(1)[0][0]
    body = [row for row in rows if len(row.cells) == fields and _values(row.cells)]
    used = median_low(len(trimmed(row.cells)) for row in body)
    if expected.columns and not used <= len(expected.columns) <= fields:
        message = (
            f"`columns` has {counted(len(expected.columns), 'name')}, but the rows have "
            f"{counted(used, 'cell')}. Give a name for each, or set `delimiter`."
        )
        raise file_error(lines.path, message, body[-1].line + 1)
    header, first_row = find_header(lines.path, _head(lines, delimiter), body, used, expected)
    names = expected.columns or (trimmed(header.cells) if header else [])
    return Layout(
        delimiter=delimiter,
        fields=fields,
        names=(*names, *[""] * (used - len(names))),
        header=header,
        first_row=first_row,
        sample=[row.cells for row in body if row.line >= first_row],
    )


def _head(lines: Lines, delimiter: str) -> Iterator[Row]:
    line = 0
    while line < min(len(lines), HEAD_LINES):
        cells, span = lines.record(line, delimiter)
        comment = COMMENT.match(lines[line])
        if comment and cells and (cells[0] != "#" or delimiter == " "):
            # numpy and gnuplot put the header in a comment.
            first = COMMENT.sub("", cells[0], count=1).strip()
            yield Row(line, [first, *cells[1:]] if first else cells[1:], span, commented=True)
        elif any(cells):
            yield Row(line, cells, span)
        line += span
