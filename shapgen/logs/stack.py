"""The rows of all files, numbered end to end, and their times."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from shapgen.errors import InputError, counted, quoted
from shapgen.logs.dates import Seconds
from shapgen.logs.options import LogOptions
from shapgen.logs.parts import Part
from shapgen.logs.table import Origin
from shapgen.logs.times import as_text, parse_times


class Stack:
    """Leads from files to the numbers of their rows, and from a number back to its line."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = parts
        self.starts = np.cumsum([0, *(len(part.origin.lines) for part in parts)]).tolist()

    def rows(self, files: Sequence[int]) -> NDArray[np.intp]:
        """The rows of these files."""
        return np.concatenate([np.arange(*self.starts[file : file + 2]) for file in files])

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
        return self.parts[file].origin, row - self.starts[file]

    def row_numbers(self, sensors: Sequence[Collection[int]]) -> Seconds:
        """Count rows as the time, given each file's sensors.

        Files of different sensors lie side by side, and a file of the same ones carries on.
        """
        ends: Counter[int] = Counter()
        numbers = []
        for part, own in zip(self.parts, sensors, strict=True):
            numbers.append(part.row_numbers + max((ends[sensor] for sensor in own), default=0))
            for sensor in own:
                ends[sensor] = numbers[-1][-1] + 1
        return np.concatenate(numbers).astype(np.float64)

    def times(self, options: LogOptions) -> tuple[Seconds, list[str]]:
        """Read every row's time, and warn of rows that have none."""
        # Files that write times alike are read as one, so that any can settle the date order.
        alike: dict[tuple[str, ...], list[int]] = {}
        for file, part in enumerate(self.parts):
            alike.setdefault(tuple(column.dtype.kind for column in part.times), []).append(file)
        times = np.empty(self.starts[-1])
        for files in alike.values():
            times[self.rows(files)] = self._parse(files, options)
        pieces = zip(self.parts, np.split(times, self.starts[1:-1]), strict=True)
        return times, [_untimed(part, own) for part, own in pieces if np.isnan(own).any()]

    def _parse(self, files: list[int], options: LogOptions) -> Seconds:
        columns = zip(*(self.parts[file].times for file in files), strict=True)
        return parse_times(
            [np.concatenate(pieces) for pieces in columns],
            options,
            lambda row, message: self.error(self.rows(files)[row], message),
        )


def _untimed(part: Part, times: Seconds) -> str:
    """Word the warning for a file's rows with no time, or refuse the file if they are most."""
    rows = np.flatnonzero(np.isnan(times)).tolist()
    text = quoted(" ".join(as_text(column[rows[:1]])[0] for column in part.times)[:60])
    if 2 * len(rows) > len(times):
        raise part.origin.error(
            rows[0],
            f"{text} is not a time. Check `time` and `date_order`, or write times as numbers or "
            "like 2024-01-31 23:59:00.",
        )
    count = counted(len(rows), "row")
    return f"{part.origin.place(rows[0])}: dropped {count} with no readable time, from {text}."
