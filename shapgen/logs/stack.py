"""The rows of all files, numbered end to end."""

from collections.abc import Sequence

import numpy as np

from shapgen.errors import InputError, counted, quoted
from shapgen.logs.dates import Seconds
from shapgen.logs.options import LogOptions
from shapgen.logs.parts import Part
from shapgen.logs.table import Origin
from shapgen.logs.times import as_text, parse_times


class Stack:
    """Leads from the number of a row back to its file and line."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._origins = [part.origin for part in parts]
        self.starts = np.cumsum([0, *(len(origin.lines) for origin in self._origins)]).tolist()

    def error(self, row: int, message: str) -> InputError:
        """Make the error for a fault in a row."""
        origin, local = self._locate(row)
        return origin.error(local, message)

    def place(self, row: int) -> str:
        """Name a row in a warning."""
        origin, local = self._locate(row)
        return origin.place(local)

    def _locate(self, row: int) -> tuple[Origin, int]:
        file = int(np.searchsorted(self.starts, row, side="right")) - 1
        return self._origins[file], row - self.starts[file]


def stacked_times(
    parts: Sequence[Part], stack: Stack, options: LogOptions
) -> tuple[Seconds, list[str]]:
    """Read every row's time, and warn of rows with none.

    Files that write times alike are read together, so that one can settle another's date order.
    """
    groups: dict[tuple[str, ...], list[int]] = {}
    for file, part in enumerate(parts):
        groups.setdefault(tuple(column.dtype.kind for column in part.times), []).append(file)
    times = np.empty(stack.starts[-1])
    for files in groups.values():
        rows = np.concatenate([np.arange(*stack.starts[file : file + 2]) for file in files])
        columns = [np.concatenate(c) for c in zip(*(parts[f].times for f in files), strict=True)]
        times[rows] = parse_times(
            columns, options, lambda row, message, rows=rows: stack.error(rows[row], message)
        )
    warnings = []
    for start, part in zip(stack.starts, parts, strict=False):
        untimed = np.flatnonzero(np.isnan(times[start : start + len(part.origin.lines)]))
        if not len(untimed):
            continue
        row = int(untimed[0])
        text = quoted(" ".join(as_text(column[row : row + 1])[0] for column in part.times)[:60])
        if 2 * len(untimed) > len(part.origin.lines):
            message = (
                f"{text} is not a time. Check `time` and `date_order`, or write times as numbers "
                "or like 2024-01-31 23:59:00."
            )
            raise part.origin.error(row, message)
        warnings.append(
            f"{part.origin.place(row)}: dropped {counted(len(untimed), 'row')} with no readable "
            f"time, the first being {text}."
        )
    return times, warnings
