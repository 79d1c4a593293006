"""Which of a file's first lines names the columns, among titles, notes and units."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from shapgen.errors import counted
from shapgen.logs.cells import is_gap, is_value, is_word
from shapgen.logs.names import folded
from shapgen.logs.text import file_error

JUDGED_COLUMNS = 200
UNIT = re.compile(
    r"[(\[].*[)\]]|[°%µ].{0,5}|\w{1,4}/\w{1,3}|-|deg ?\w*|units?|celsius|kelvin|volts?|percent"
    r"|[mk]?[svwmg]|[cfk]|ma|sec|min|[hk]?pa|m?bar|pp[mb]|lu?x|dbm?|rh|hz|utc|ts|rn|avg|smp"
    r"|(?:yy|dd|hh|mm)[-/.: ymdhs]*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Row:
    """A record, and the lines that it takes."""

    line: int
    cells: list[str]
    span: int = 1
    commented: bool = False


@dataclass(frozen=True)
class Expected:
    """What is known of a header before the file is opened."""

    names: tuple[str, ...] = ()
    """Some names that it holds."""
    columns: tuple[str, ...] | None = None
    """Names to use instead. The file then needs no header."""
    matrix: bool = False
    """There is surely a header, though it may be all numbers or lack its corner cell."""
    optional: bool = False


def trimmed(cells: Sequence[str]) -> list[str]:
    """Drop the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return list(cells[:end])


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row mostly gives units."""
    return 2 * _count_units(cells) >= sum(map(bool, cells))


def _count_units(cells: Sequence[str]) -> int:
    return sum(bool(UNIT.fullmatch(cell)) for cell in cells)


def find_header(
    path: Path, head: Iterable[Row], body: list[Row], used: int, expected: Expected
) -> tuple[Row | None, int]:
    """Find the header and the line of the first data row. `body` is a sample of the rows."""
    fields = len(body[0].cells)
    # Only a column of values can show that a word in it is a heading.
    valued = [
        column
        for column in range(min(fields, JUDGED_COLUMNS))
        if _holds_values([row.cells[column] for row in body])
    ]

    def judged(row: Row) -> list[str]:
        cells = [row.cells[column] for column in valued if column < len(row.cells)]
        return [cell for cell in cells if not is_gap(cell)]

    def fits(row: Row) -> bool:
        return len(row.cells) >= used and len(trimmed(row.cells)) <= fields

    above: list[Row] = []
    clean = None
    for row in head:
        if expected.matrix and len(row.cells) == fields - 1 == len(trimmed(row.cells)) > 0:
            row = _with_corner(row, body)
        cells = judged(row)
        is_title = len(trimmed(row.cells)) == 1 < used
        if fits(row) and cells and all(map(is_value, cells)) and not (is_title or row.commented):
            clean = row
            break
        above.append(row)

    wanted = set(map(folded, expected.columns or expected.names))
    filled = [column for column in valued if any(row.cells[column] for row in body)]

    def merit(row: Row) -> tuple[int, ...]:
        cells = row.cells[:JUDGED_COLUMNS]
        return (
            len(wanted.intersection(map(folded, row.cells))) if wanted else 0,
            all(column < len(cells) and cells[column] for column in filled[1:]),
            not row.commented,
            not any(map(is_value, judged(row))),
            len(set(cells) - {""}) - _count_units(cells),
            row.line,
        )

    headings = [row for row in above if fits(row) and _is_heading(judged(row), row)]
    header = max(headings, key=merit, default=None)
    # A padded title or a comment does not outrank sensors that are named by numbers.
    weak = header is None or header.commented or len(trimmed(header.cells)) < used
    if clean and weak and _is_numeric_header(clean, body, expected, alone=header is None):
        return clean, clean.line + clean.span
    if header is None and not (expected.columns or expected.optional):
        raise _no_header(path, above, clean or body[0], used, expected)
    for row in above:
        is_below = header is None or row.line > header.line
        if is_below and fits(row) and not row.commented and _has_data(row):
            return header, row.line
    return header, clean.line if clean else above[-1].line + above[-1].span


def _holds_values(cells: list[str]) -> bool:
    return sum(map(is_value, cells)) >= sum(map(is_word, cells))


def _is_heading(judged: list[str], row: Row) -> bool:
    """`time,1,2` is a heading, while `1,ERR,2` is a row with a fault."""
    return is_word(judged[0]) if judged else any(map(str.isalpha, row.cells))


def _has_data(row: Row) -> bool:
    cells = row.cells[:JUDGED_COLUMNS]
    return any(map(is_value, cells)) or (all(map(is_gap, cells)) and not is_units(cells))


def _with_corner(row: Row, body: list[Row]) -> Row:
    """R and pandas write no cell above the names of the rows."""
    names_rows = body[-1].cells[0] in row.cells
    return Row(row.line, ["", *row.cells], row.span, row.commented) if names_rows else row


def _is_numeric_header(row: Row, body: list[Row], expected: Expected, alone: bool) -> bool:
    """Tell sensors named by whole numbers from a first row of readings."""
    names = trimmed(row.cells)
    if (expected.matrix and alone) or tuple(names) == expected.columns:
        return True
    numbers = names if names[0] else names[1:]
    if not all(name.isdecimal() and len(name) < 20 for name in numbers):
        return False
    if len(set(numbers)) < len(numbers):
        return False
    # Whole numbers stand out above rows that all have fractions.
    others = [other.cells[:JUDGED_COLUMNS] for other in body if other.line > row.line]
    stands_out = all(any(re.search(r"[.,]\d", cell) for cell in cells) for cells in others)
    whole = list(map(int, numbers))
    if expected.columns:
        return stands_out and len(whole) > 1 and whole == sorted(whole)
    counts_up = whole[0] < 2 < len(whole) and whole == list(range(whole[0], whole[0] + len(whole)))
    return (stands_out and len(whole) > 1) or counts_up or expected.matrix


def _no_header(
    path: Path, above: list[Row], first: Row, used: int, expected: Expected
) -> Exception:
    mend = "Add one." if expected.matrix else "Name the columns with `columns`."
    near = [row for row in above if not row.commented and not _has_data(row)]
    if not near:
        return file_error(path, f"the table has no header row. {mend}", first.line + 1)
    message = (
        f"this line has {counted(len(trimmed(near[-1].cells)), 'name')}, but the rows have "
        f"{counted(used, 'cell')}. Put quotes round any cell that holds the delimiter, or set "
        f"`delimiter`. If the table has no header row: {mend[0].lower()}{mend[1:]}"
    )
    return file_error(path, message, near[-1].line + 1)
