"""The names of the columns, from all the lines of a header.

A header may have several lines, such as groups, units or formats. One of them names the columns.

- `Temp` above `Out` is `Out`. In `time`, `sensor`, `value` and `where`, `Temp Out` finds it too.
- `Top` twice, under `Port 1` and `Port 2`, is `Port 1 Top` and `Port 2 Top`.
- `temp` twice, with nothing to tell them apart, is `temp (1)` and `temp (2)`.
- A column with no name, or that of pandas' index, is `column 1`, by its position. It is never read
  as a sensor.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, pairwise

from shapgen.logs.table.header import Row
from shapgen.logs.table.lines import Lines

Stack = tuple[str, ...]
"""What each line of the header says of one column, from the top."""

_MOST_LINES = 4  # on either side of the one with the names
_OF_AN_INDEX = re.compile(r"__index_level_\d+__|Unnamed: \d+(?:_level_\d+)?")


def name_columns(
    lines: Lines, delimiter: str, header: Row, first_row: int, names: Sequence[str]
) -> tuple[list[str], list[Stack]]:
    """A name that repeats takes in the lines that tell its columns apart, or else a number."""
    above = range(max(0, header.line - _MOST_LINES), header.line)
    below = range(header.line + header.span, min(first_row, header.line + 1 + _MOST_LINES))
    block = [_cells(lines, n, delimiter, header) for n in (*above, *below)]
    block.insert(own := len(above), list(names))
    stacks = list(zip(*((row + [""] * len(names))[: len(names)] for row in block), strict=True))
    alike = defaultdict(list)
    for column, name in enumerate(names):
        alike[name].append(column)
    told = ["" if _OF_AN_INDEX.fullmatch(name) else name for name in names]
    taken = set(told)
    for columns in (columns for name, columns in alike.items() if name and columns[1:]):
        used = [own]
        for line in (*range(own + 1, len(block)), *reversed(range(own))):
            before = {tuple(stacks[column][one] for one in used) for column in columns}
            after = {tuple(stacks[column][one] for one in (*used, line)) for column in columns}
            used += [line] * (len(after) > len(before))
        joined = [" ".join(filter(None, (stacks[n][one] for one in sorted(used)))) for n in columns]
        is_told = len(set(joined)) == len(joined) and taken.isdisjoint(joined)
        for column, name in zip(columns, joined, strict=True):
            numbered = (f"{name} ({number})" for number in count(1))
            told[column] = name if is_told else next(one for one in numbered if one not in taken)
            taken.add(told[column])
    return told, stacks


def _cells(lines: Lines, line: int, delimiter: str, header: Row) -> list[str]:
    cells = lines.record(line, delimiter)[0]
    if delimiter == " " and len(cells) != len(header.cells):
        # Words belong to the name that they stand over.
        names = "|".join(map(re.escape, sorted(filter(None, header.cells[:500]), key=len)[::-1]))
        spans = [name.span() for name in re.finditer(names, lines[header.line])] or [(0, 0)]
        cells = [""] * len(spans)
        for word in list(re.finditer(r"\S*\w\S*", lines[line]))[:500]:
            shared = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
            column = shared.index(max(shared))
            cells[column] = f"{cells[column]} {word[0]}".strip()
    elif line < header.line and not any(map(all, pairwise(cells[1:]))):
        # A merged cell is saved in the first of its columns.
        cells += [""] * len(header.cells)
        for column in range(1, len(cells)):
            cells[column] = cells[column] or cells[column - 1]
    return cells
