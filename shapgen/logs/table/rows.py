"""Which lines are rows of the table. No choice here depends on the columns to be read.

Titles, comments and footers are dropped, and so, with a warning, are damaged rows. A sensor's name
that starts like a comment must be quoted. Where spaces align a table, a gap must be spelt out. If a
second header changes the columns, they are matched by name.
"""

import re
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from shapgen.logs import limits
from shapgen.logs.cells import is_gap, is_value, is_word
from shapgen.logs.formats.text import no_rows
from shapgen.logs.table.header import Row, has_value, trimmed
from shapgen.logs.table.layout import COMMENT, TextLayout
from shapgen.logs.table.lines import Lines
from shapgen.logs.table.names import folded

FOOTER_LINES = 20
RARE_LINES = 1000
SUMMARY = re.compile(
    r"(?:(?:grand )?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|st\.?d\.? ?(?:dev|ev)?|summe|gesamt|mittelwert|moyenne|somme|totale?|media):?",
    re.IGNORECASE,
)


class NewHeader(Exception):
    def __init__(self, line: int) -> None:
        self.line = line


class Drop(Enum):
    """Why a line is not a row."""

    BLANK = auto()
    EMPTY = auto()  # A row with nothing in its cells.
    NOTE = auto()  # A title, a comment, units, a repeated header or closing words.
    FOOTER = auto()  # Totals or the like, in the shape of a row.
    COMMENT = auto()  # One that may as well be a row, whose first cell starts with the mark.
    MISFIT = auto()  # Cells that cannot be matched to the columns.
    CUT = auto()


@dataclass(frozen=True, eq=False)
class RowLines:
    """A verdict on every line, with lines counted from 0."""

    kept: NDArray[np.bool_]
    """The lines that rows take up. A row has several if a cell holds a line end."""
    starts: NDArray[np.intp]
    dropped: dict[int, Drop]
    lacking: NDArray[np.int32]
    """By line, how many cells are absent from the end of a row that ends there."""


def find_rows(lines: Lines, layout: TextLayout, whole: bool) -> RowLines:
    """Accept most lines by their count of cells, and look closely at the rest.

    With `whole`, a line that has the shape of a row is never taken for a footer, and a
    row must have all its cells.
    """
    dropped = _preamble(lines, layout)
    repeats = _headings(lines, layout)
    # In a table of one column, an empty line is an empty cell.
    starts = (lines.lengths > 0) | (layout.fields == 1)
    starts[: layout.first_row] = False
    kept = starts.copy()
    counts = lines.field_counts(layout.delimiter)
    end = 0
    for line in map(int, np.flatnonzero(starts & _suspects(lines, layout, counts, repeats))):
        if line < end:
            continue
        cells, span = lines.record(line, layout.delimiter)
        is_repeat = lines[line] in repeats or _is_header_again(line, cells, layout)
        drop = Drop.NOTE if is_repeat else _verdict(lines[line], cells, layout)
        if drop is Drop.MISFIT and not whole and _is_short(lines, layout, Row(line, cells), counts):
            drop = None
        if drop:
            dropped[line] = drop
            starts[line] = False
        else:
            end = line + span
            if span > 1:
                kept[line:end], starts[line + 1 : end] = True, False
                counts[line:end] = len(layout.names)
            counts[end - 1] = len(cells)
        if len(dropped) > limits.DROPPED_LINES:
            message = f"over {limits.DROPPED_LINES:,} lines are not rows, the limit. Remove them."
            raise lines.origin.error(line, message)
    if not whole:
        dropped |= _footer(lines, layout, np.flatnonzero(starts))
    kept[list(dropped)] = False
    if not kept.any():
        raise no_rows(lines.path, "the table has no rows.")
    lacking = np.maximum(len(layout.names) - counts, 0) * (kept & (lines.lengths > 0))
    return RowLines(kept, np.flatnonzero(starts & kept), dict(sorted(dropped.items())), lacking)


def _is_short(lines: Lines, layout: TextLayout, row: Row, counts: NDArray[np.int32]) -> bool:
    """Whether a line is a row that only lacks its last cells, and was not cut off."""
    is_last = row.line == len(lines) - 1
    if is_last and not (lines.ends_with_line_feed and counts[row.line - 1] == len(row.cells)):
        return False
    return (
        1 < len(row.cells) < len(layout.names)
        and not lines.has_holes(row.line, layout.delimiter)
        and layout.body.resembles(row)
    )


def _preamble(lines: Lines, layout: TextLayout) -> dict[int, Drop]:
    """Above the header anything is a note. Below it, a line may be a damaged first row."""
    header = layout.header
    dropped = {}
    for line in range(layout.first_row):
        if header and header.line <= line < header.line + header.span:
            continue
        cells, _ = lines.record(line, layout.delimiter)
        is_earlier = header and line + 1 < header.line
        if is_earlier and has_value(lines.record(line + 1, layout.delimiter)[0]):
            _is_header_again(line, cells, layout)
        is_above = line < header.line if header else any(map(is_word, cells[:1]))
        if is_above or (any(cells) and layout.body.is_heading(cells)):
            dropped[line] = Drop.NOTE if any(cells) else Drop.BLANK
        else:
            dropped[line] = _verdict(lines[line], cells, layout) or Drop.MISFIT
    return dropped


def _headings(lines: Lines, layout: TextLayout) -> set[str]:
    """The header and the lines under it, which a logger may write again when it restarts."""
    if layout.header is None:
        return set()
    texts = {lines[line] for line in range(layout.header.line, layout.first_row)}
    # Whole numbers may as well be readings, unless the readings have fractions.
    return {text for text in texts if text and (layout.marks or re.search(r"[^\W\d]", text))}


def _is_header_again(line: int, cells: list[str], layout: TextLayout) -> bool:
    """Whether it is only respelt. Raises `NewHeader` for the later of two that differ."""
    if layout.header is None or len(cells) < 2 or not is_word(cells[0] or cells[1]):
        return False
    first, again = (list(map(folded, trimmed(row))) for row in (layout.header.cells, cells))
    new, kept = set(again) - set(first), set(again) & set(first) - {""}
    is_alike = len(new) < len(kept) or (kept >= set(first) - {""} and len(kept) > 1)
    if again != first and is_alike and all(map(is_word, new)):
        raise NewHeader(max(line, layout.header.line))
    return again == first


def _suspects(
    lines: Lines, layout: TextLayout, counts: NDArray[np.int32], repeats: set[str]
) -> NDArray[np.bool_]:
    suspect: NDArray[np.bool_] = counts != layout.fields
    first, last = lines.edges()
    suspect |= _is_one_of(first, "#/%\n")
    # A line that starts with a letter may be another header, unless many lines do.
    is_letter = (first >= ord("A")) | (first == ord('"')) | (first == ord(layout.delimiter))
    if np.count_nonzero(is_letter) <= RARE_LINES:
        suspect |= is_letter
    if layout.delimiter != " ":
        padding = f" {layout.delimiter}"
        suspect |= _is_one_of(first, padding) & _is_one_of(last, padding)
    for prefix in {'""', *(text[:24] for text in repeats)}:
        suspect[lines.starting_with(prefix)] = True
    return suspect


def _is_one_of(codes: NDArray[np.uint8], characters: str) -> NDArray[np.bool_]:
    table = np.zeros(256, bool)
    table[list(characters.encode())] = True
    return table[codes]


def _verdict(text: str, cells: list[str], layout: TextLayout) -> Drop | None:
    width = len(layout.names)
    fits = len(cells) == layout.fields or len(trimmed(cells)) <= width <= len(cells)
    if cells and not any(cells):
        return Drop.EMPTY if fits else Drop.BLANK
    # With no space after it, a mark may start a cell such as `#N/A` or a sensor's name.
    is_marked = text.startswith(("#", "//", "%")) and not (fits and any(map(is_value, cells)))
    if COMMENT.match(text) or (is_marked and not is_gap(cells[0] if cells else "#")):
        starts_with_name = fits and 0 not in layout.body.valued
        return (
            Drop.COMMENT if starts_with_name and layout.body.resembles(Row(0, cells)) else Drop.NOTE
        )
    if fits:
        return None
    return Drop.MISFIT if any(map(str.isdigit, text)) or len(cells) != 1 else Drop.NOTE


def _footer(lines: Lines, layout: TextLayout, starts: NDArray[np.intp]) -> dict[int, Drop]:
    """Find last lines that have the shape of a row and are not one."""
    dropped = {}
    tail = {line: lines.record(line, layout.delimiter) for line in starts[-FOOTER_LINES:].tolist()}
    earlier = layout.sample[: len(layout.sample) // 2]
    nearby = [*earlier, *(cells for cells, _ in tail.values())]
    for line, (cells, span) in reversed(tail.items()):
        column, label = next(((n, cell) for n, cell in enumerate(cells) if cell), (0, ""))
        # A word that keeps coming is a sensor's name or its fault, and no footer's label.
        is_label = is_word(label) and sum(label in row for row in nearby) == 1
        if span > 1 or len(layout.names) == 1 or not is_label:
            break
        if column == 0 and not any(cells[1:]):
            dropped[line] = Drop.NOTE
        elif SUMMARY.fullmatch(label) or (column == 0 and any(is_value(row[0]) for row in earlier)):
            dropped[line] = Drop.FOOTER
        else:
            break
    if _is_cut(lines, layout, starts):
        dropped.setdefault(len(lines) - 1, Drop.CUT)
    return dropped


def _is_cut(lines: Lines, layout: TextLayout, starts: NDArray[np.intp]) -> bool:
    """A last line with no line end is cut if its last number is shorter than all before it."""
    if lines.ends_with_line_feed or not len(starts) or starts[-1] != len(lines) - 1:
        return False
    tails = (lines[line][-60:].rstrip().split(layout.delimiter)[-1] for line in starts[-1000:])
    *earlier, last = (tail.strip() for tail in tails)
    lengths = [len(tail) for tail in earlier if is_value(tail)]
    return is_value(last) and len(lengths) >= 10 and len(last) < min(lengths)
