"""How a table is laid out, told from its first lines: delimiter, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice, takewhile

import numpy as np

from shapgen.common.errors import InputError, counted, quoted
from shapgen.logs import limits
from shapgen.logs.cells import TIME_TITLE, is_measure, is_number, is_value, proven_mark
from shapgen.logs.formats.text import file_error, no_rows
from shapgen.logs.table.header import Body, Expected, Row, find_header, has_value, is_units, trimmed
from shapgen.logs.table.lines import Lines
from shapgen.logs.table.titles import Stack, name_columns

DELIMITERS = "\t;|, "  # The later ones also occur inside cells.
HEAD_LINES = 1000
SAMPLE_LINES = 60
SAMPLE_BYTES = 2**19
SAMPLE_COLUMNS = 100
HEADING_LINES = 20  # A file with no numbers and more lines than these has rows that are unread.
COMMENT = re.compile(r"\s*(?:#+|//|%+)(?:\s|$)")


@dataclass(frozen=True)
class TextLayout:
    """Where a table's rows start, and how they are written."""

    delimiter: str
    fields: int
    """The cells on a usual row, with the empty ones that trailing delimiters make."""
    names: tuple[str, ...]
    stacks: list[Stack]
    header: Row | None
    first_row: int
    body: Body
    sample: list[list[str]]
    """Some rows from the head of the file."""
    unfilled: Sequence[str] = ()
    """The last names of the header, if no row is long enough to reach them."""

    @cached_property
    def sampled_cells(self) -> set[str]:
        return {cell for row in self.sample for cell in row[:SAMPLE_COLUMNS]}

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the sampled cells prove."""
        return set(filter(None, map(proven_mark, self.sampled_cells)))


def find_layout(lines: Lines, delimiter: str | None, expected: Expected) -> TextLayout:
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
    """Lines from the head of the file. Half are from its end, so that data outvotes a preamble."""
    lengths = lines.lengths[:HEAD_LINES]
    filled = [line for line in np.flatnonzero(lengths).tolist() if not COMMENT.match(lines[line])]
    half = min(SAMPLE_LINES, max(6, SAMPLE_BYTES // (int(lengths.max()) + 1))) // 2
    return sorted({*filled[:: len(filled) // half + 1], *filled[-half:]})


def _delimiters(lines: Lines, sample: list[int]) -> list[str]:
    """The delimiters worth trying, the likeliest first."""
    texts = {line: lines[line] for line in sample}
    values = {
        line: {
            delimiter: _values(lines.record(line, delimiter)[0])
            for delimiter in filter(text.strip(" ").__contains__, DELIMITERS)
        }
        for line, text in texts.items()
    }
    weights = {line: max([is_value(texts[line]), *values[line].values()]) for line in sample}

    def holds_for_most(voters: Iterable[int]) -> bool:
        return 2 * sum(weights[line] for line in voters) > sum(weights.values())

    found = [
        delimiter
        for delimiter in DELIMITERS
        if holds_for_most(line for line in sample if values[line].get(delimiter))
    ]
    match found:
        case ["\t", *_]:
            return ["\t", " "]
        case [",", *_] if holds_for_most(line for line in sample if _is_spaced(texts[line])):
            # The commas may be decimal, in a table that spaces align or that has one column.
            return [" ", ","] if " " in found else [",", "\t"]
        case []:
            # One column is read with a delimiter that it lacks, so that its name may hold spaces.
            return ["\t"]
        case _:
            return found[:1]


def _is_spaced(text: str) -> bool:
    """Whether each comma is inside a number, if spaces part the cells."""
    return all(is_number(word) and word[-1] != "," for word in text.split()[:20] if "," in word)


def _values(cells: Sequence[str]) -> int:
    filled = list(islice(filter(None, cells), SAMPLE_COLUMNS))
    return len(filled) - len(list(filterfalse(is_measure, filterfalse(is_value, filled))))


def _layout(lines: Lines, sample: list[int], delimiter: str, expected: Expected) -> TextLayout:
    rows = [Row(line, *lines.record(line, delimiter)) for line in sample]
    values = {row.line: _values(row.cells) for row in rows}
    votes: Counter[int] = Counter()
    for row in reversed(rows):
        if len(row.cells) > limits.COLUMNS:
            message = f"there are over {limits.COLUMNS:,} columns, the limit."
            raise lines.origin.error(row.line, message)
        votes[len(row.cells)] += values[row.line]
    if not votes.total():
        raise _no_numbers(lines, sample)
    fields = votes.most_common(1)[0][0]
    body = Body([row for row in rows if len(row.cells) == fields and values[row.line]], fields)
    unfilled: Sequence[str] = ()
    if not expected.matrix:
        width, unfilled = _full_width(lines, delimiter, body, expected)
        body = replace(body, fields=width)
    if expected.columns and not body.used <= len(expected.columns) <= body.fields:
        message = (
            f"`columns` has {counted(len(expected.columns), 'name')}, but the rows have "
            f"{counted(body.used, 'cell')}. Give a name for each, or set `delimiter`."
        )
        raise lines.origin.error(body.rows[-1].line, message)
    head = (_fitted(row, lines[row.line], body, delimiter) for row in _head(lines, delimiter))
    header, first_row = find_header(lines.origin, head, body, expected)
    names = expected.columns or (trimmed(header.cells) if header else [])
    names, stacks = [*names, *[""] * (body.used - len(names))], list[Stack]()
    if header and not expected.columns and not expected.matrix:
        names, stacks = name_columns(lines, delimiter, header, first_row, names)
    lacking = [""] * (len(names) - fields)
    some = [row.cells + lacking for row in body.rows if row.line >= first_row]
    return TextLayout(delimiter, fields, (*names,), stacks, header, first_row, body, some, unfilled)


def _fitted(row: Row, text: str, body: Body, delimiter: str) -> Row:
    """Aligned names may hold a space, and R writes no cell above the times that name its rows."""
    wide, is_words = re.split(r"\s{2,}", text.strip()), not has_value(row.cells)
    if delimiter == " " and is_words and len(row.cells) > body.fields == len(wide):
        return row if row.commented else replace(row, cells=wide)
    is_short = is_words and len(row.cells) == body.fields - 1 and body.valued.get(0) is is_value
    is_of_r = is_short and text.startswith('"') and not TIME_TITLE.search(text)
    return replace(row, cells=["", *row.cells]) if is_of_r else row


def _no_numbers(lines: Lines, sample: list[int]) -> InputError:
    where = f"; {lines.origin.at(sample[-1])} is {quoted(lines[sample[-1]][:60])}" if sample else ""
    message = (
        f"found no rows of numbers{where}. If there are some, remove any text from the cells, "
        "or set `delimiter` or `encoding`."
    )
    return (no_rows if len(sample) <= HEADING_LINES else file_error)(lines.path, message)


def _full_width(
    lines: Lines, delimiter: str, body: Body, expected: Expected
) -> tuple[int, Sequence[str]]:
    """The cells on a whole row, which are more than usual if most rows lack their last ones.

    A header is also too long if a name holds the delimiter. So unless some row bears it out, it
    must show no sign of that, and the names that no row reaches are given too.
    """
    above = takewhile(lambda row: not body.resembles(row), _head(lines, delimiter))
    heading = next(reversed([row for row in above if not row.commented]), Row(0, []))
    names = expected.columns or trimmed(heading.cells)
    if len(names) <= body.fields or any(lines.has_holes(r.line, delimiter) for r in body.rows):
        return body.fields, ()
    full = np.flatnonzero(lines.field_counts(delimiter) == len(names))[-SAMPLE_LINES:].tolist()
    if any(body.resembles(Row(line, *lines.record(line, delimiter))) for line in full):
        return len(names), ()
    text = lines[heading.line]
    is_split = 0 < text.count(f"{delimiter} ") < len(names) - 1 or any(
        is_units([name]) or name.count("(") != name.count(")") for name in names if name[1:]
    )
    if delimiter == " " or expected.columns or is_split:
        return body.fields, ()
    return len(names), names[body.fields :]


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
