"""When a sensor put its rows, from when its packets arrived.

A packet is made up to a period after its last row, so its time is an upper bound on that row's.
Its neighbours tighten the bound, and show how fast the sensor's own clock runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

MOST_DRIFT = 0.12
"""A watchdog's oscillator may be a tenth out."""
_WANDER = 0.02  # what the weather does to one, once its pace is known
_TRANSIT = 2.0  # seconds
_LATENCY = 10.0  # seconds
_MEMORY = 1024  # rows
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass
class Mark:
    """The last row that was put before a packet was made, and the latest that it can have been."""

    count: int
    time: float
    steady: bool = False
    """It follows closely on the mark before, and came when that one foretold."""


class Clock:
    """One sensor's, between two boots."""

    def __init__(self, period: float) -> None:
        self.period = period
        self._rows = self._seconds = 0.0

    @property
    def pace(self) -> float:
        """Seconds a row. Only what a wait for the radio cannot explain counts as drift."""
        excess = self._seconds - self._rows * self.period
        beyond = max(0.0, excess - self.period) + min(0.0, excess + self.period)
        return self.period + beyond / max(1.0, self._rows)

    @property
    def _doubt(self) -> float:
        return min(MOST_DRIFT, _WANDER + 2 / max(1.0, self._rows))

    def rows_in(self, seconds: float) -> tuple[float, float]:
        """The rows between packets that are this far apart, and how far out that may be."""
        rows = seconds / self.pace
        return rows, 1 + _TRANSIT / self.period + self._doubt * abs(rows)

    def learn(self, rows: int, seconds: float) -> None:
        kept = min(1.0, _MEMORY / max(1.0, self._rows))
        self._rows, self._seconds = self._rows * kept + rows, self._seconds * kept + seconds

    def tighten(self, known: Mark | None, marks: Sequence[Mark]) -> None:
        """Bring new marks as early as their neighbours prove. `known` is the one before them."""
        slowest, fastest = self.pace * (1 + self._doubt), self.pace * (1 - self._doubt)
        arrived = [mark.time for mark in marks]
        for before, mark in zip([known, *marks], marks, strict=False):
            if before and mark.steady:
                bound = before.time + (mark.count - before.count) * slowest
                mark.time = min(mark.time, max(bound, mark.time - self.pace))
        floors, floor = [], known.time if known else 0.0
        for mark in marks:
            floors.append(floor)
            floor = mark.time if mark.steady else floor
        trusted = False
        for at in reversed(range(len(marks) - 1)):
            mark, after = marks[at : at + 2]
            rows = after.count - mark.count
            bound = after.time - rows * fastest
            # Packets that were held up on their way are put back where the later ones say.
            trusted = after.steady or (trusted and not mark.steady)
            if after.steady:
                mark.time = min(mark.time, max(bound, arrived[at] - self.pace))
            elif trusted and bound < mark.time:
                mark.time = max(floors[at], after.time - rows * self.pace)

    def time_of(self, count: int, before: Mark | None, mark: Mark) -> float:
        """Of a row that the packet of `mark` brought."""
        pace = self.pace
        if before and count <= before.count and (before.steady or mark.steady):
            return before.time - (before.count - count) * pace
        if before and mark.steady and before.count < mark.count:
            pace = (mark.time - before.time) / (mark.count - before.count)
        return mark.time - (mark.count - count) * pace


def stamp(seconds: float, period: float) -> str:
    """ISO 8601. Just after a multiple of the period is taken as that, plus the radio's delay."""
    multiple = round(seconds / period) * period
    if -min(1, period / 20) <= seconds - multiple <= min(_LATENCY, period / 10):
        seconds = multiple
    whole = period >= _LATENCY and period == round(period)
    moment = EPOCH + timedelta(seconds=round(seconds, 0 if whole else 3))
    return moment.isoformat(timespec="seconds" if whole else "milliseconds")[:-6] + "Z"


def duration(seconds: float) -> str:
    """For a message."""
    for unit, length in ("days", 86400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.3g} s"
