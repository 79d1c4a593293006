"""Sensors' rows as the lines of a table, each given out once nothing more can come for it.

- For one sensor, or with `--long`, `sample` is the sensor's count of rows, and across a reboot goes
  on by the time that passed. `time` is the row's own, but just after a multiple of `period` counts
  as that multiple: by up to 10 s, or a tenth of the period if that is less.
- For several sensors, `sample` counts periods since the first of them booted, and `time` is the
  nearest multiple of `period`. A slow clock leaves empty cells, and a fast one adds a line with the
  same `sample`.
- With no times, `sample` is each sensor's count of rows. Across a reboot it goes straight on, with
  a warning.

Holes of over 100,000 rows get no lines. In a stream, a line waits until it is whole, or until no
repeat could fill it. A row that comes later still gets a further line.
"""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from shapgen.codec.format import GAP
from shapgen.run.receiving.track import Row

_LONGEST_HOLE = 100_000  # lines
_STICKY = 5.0  # seconds


class Line(NamedTuple):
    """Readings by sensor and quantity, as exact decimals. A gap has none."""

    sample: int
    time: float | None
    cells: dict[tuple[str, str], str]
    sensor: str | None = None


class Table:
    """Several sensors share a line if `period` puts their rows at one multiple of it.

    With no `period`, a row's line is that of its own sample, and has its own time.
    """

    def __init__(
        self, sensors: Sequence[str], period: float | None, patience: int, first: int | None
    ) -> None:
        self._sensors, self._period, self._patience = sensors, period, patience
        self._waiting: dict[int, dict[Row, None]] = {}
        self._order: list[int] = []
        self._next = first
        self._last: Line | None = None
        self._newest = 0
        self._origin: int | None = None
        self._shifts: dict[str, int] = {}
        self._lines: dict[Row, int] = {}
        self.late = 0
        """Rows that came after their line was given out."""
        self.crowded: set[str] = set()
        """Sensors that had two rows for one line."""

    def add(self, rows: Sequence[Row]) -> None:
        if self._period and rows and self._origin is None:
            firsts = {row.sensor: row for row in reversed(rows)}.values()
            self._origin = min(round((row.time or 0) / self._period) - row.sample for row in firsts)
        for row in rows:
            if row not in self._lines:
                sample = self._lines[row] = self._sample(row)
                if sample not in self._waiting:
                    heapq.heappush(self._order, sample)
                self._waiting.setdefault(sample, {})[row] = None
                self._newest = max(self._newest, sample)

    def _sample(self, row: Row) -> int:
        if not self._period:
            return row.sample
        exact = (row.time or 0) / self._period - (self._origin or 0)
        # A sensor that is half way between two lines must not hop from one to the other.
        kept = row.sample + self._shifts.get(row.sensor, round(exact) - row.sample)
        close = abs(kept - exact) <= 0.5 + min(0.1, _STICKY / self._period)
        sample = kept if close else round(exact)
        self._shifts[row.sensor] = sample - row.sample
        return sample

    def settled(self, closed: Mapping[str, int] | None) -> Iterator[Line]:
        """`closed` has each sensor's `Track.closed`, or is `None` at the end."""
        while self._order:
            sample = self._order[0]
            if self._next is None:
                self._next = sample
            late = sample < self._next
            if not late and closed is not None:
                hole = sample > self._next and not self._is_settled(sample - 1, closed)
                if hole or not self._is_settled(sample, closed):
                    return
            rows = self._waiting.pop(heapq.heappop(self._order))
            lines = self._joined(sample, rows)
            if late:
                last = self._last.cells if self._last and self._last.sample == sample else {}
                twice = {sensor for sensor, _ in last.keys() & lines[0].cells.keys()}
                self.crowded |= twice
                self.late += len(rows) - len(twice)
            else:
                yield from self._hole(range(self._next, sample), lines[0])
                self._next, self._last = sample + 1, lines[-1]
            yield from lines

    def _is_settled(self, sample: int, closed: Mapping[str, int]) -> bool:
        """A silent sensor holds the others up only while its repeats could fill the line."""
        if sample <= self._newest - self._patience:
            return True
        whole = {row.sensor for row in self._waiting.get(sample, ()) if None not in row.symbols}
        return all(
            name in whole or (name in closed and sample <= closed[name] + self._shifts.get(name, 0))
            for name in self._sensors
        )

    def _joined(self, sample: int, rows: Iterable[Row]) -> list[Line]:
        """One line, and a further one for a sensor whose fast clock put two rows here."""
        lines: list[Line] = []
        counts: dict[str, int] = {}
        for row in rows:
            del self._lines[row]
            at = counts[row.sensor] = counts.get(row.sensor, -1) + 1
            if at == len(lines):
                time = (sample + (self._origin or 0)) * self._period if self._period else row.time
                lines.append(Line(sample, time, {}, row.sensor))
            if at:
                self.crowded.add(row.sensor)
            for index, (one, symbol) in enumerate(
                zip(row.model.quantities, row.symbols, strict=True)
            ):
                if symbol is not None and index not in row.given:
                    row.given.add(index)
                    if symbol != GAP:
                        lines[at].cells[row.sensor, one.name] = one.grid.texts([symbol])[0]
        return lines

    def _hole(self, samples: range, after: Line) -> Iterator[Line]:
        before = self._last
        for sample in samples if samples.stop - samples.start <= _LONGEST_HOLE else ():
            time = None
            if before and before.time is not None and after.time is not None:
                share = (sample - before.sample) / (after.sample - before.sample)
                time = before.time + share * (after.time - before.time)
            yield Line(sample, time, {})
