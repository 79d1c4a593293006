"""Placing decoded messages in time, as a table of samples with all that is missing from it.

- Where the rows from `--start` would make over 200 million cells, as with Unix time, they begin at
  the first reading, and skip long holes.
- Where block numbers wrap, at 2^27 or 2^32, samples count on.
- Where a sensor starts again from block 0, or a clock was set back, a sample's first reading
  stands. Errors name the line from which to decode the rest by itself.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.decoding.clock import NEAR, unwrapped
from shapgen.codec.format import GAP
from shapgen.codec.framing.messages import MessageContents
from shapgen.codec.framing.packets import Refusal
from shapgen.codec.model import Codec
from shapgen.common.errors import InputError
from shapgen.common.grid import Grid

NOT_DECODED = GAP + 3
_MOST_CELLS = 200_000_000
_MOST_HOLE_CELLS = 1_000_000  # where not every hole can have rows


class Missing(NamedTuple):
    """Samples of one sensor that were not decoded."""

    sensor: str
    first: int
    samples: int


@dataclass(frozen=True)
class Decoded:
    """The result of `decode`, which is true only if nothing is missing and nothing was refused."""

    sensors: tuple[str, ...]
    steps: tuple[float, ...]
    block: int
    """The samples in a block."""
    start: int
    """The number of the first row's sample, or of an earlier one that was asked for."""
    samples: NDArray[np.int64] = field(repr=False)
    """The number of each row's sample. They skip only holes that are too long for a table."""
    cells: NDArray[np.int32] = field(repr=False)
    """A symbol, `GAP` or `NOT_DECODED`, by row and sensor."""
    refused: tuple[Refusal, ...]
    grids: tuple[Grid, ...] = ()
    """Each sensor's step, offset and wrap."""

    @property
    def symbols(self) -> NDArray[np.float64]:
        """A row for each sample and a column for each sensor, with NaN where there is none."""
        return np.where(self.cells > NOT_DECODED, self.cells, np.nan)

    @property
    def readings(self) -> NDArray[np.float64]:
        """The symbols less any whole turns, each times its sensor's step, plus its offset."""
        grids = self.grids or tuple(map(Grid, self.steps))
        return np.column_stack(list(map(Grid.readings, grids, self.symbols.T)))

    @property
    def missing(self) -> tuple[Missing, ...]:
        return tuple(self._missing())

    def _missing(self) -> Iterator[Missing]:
        for sensor, column in zip(self.sensors, self.cells.T, strict=True):
            ends = [self.start - 1], self.samples[column != NOT_DECODED], self.samples[-1:] + 1
            known = np.concatenate(ends)
            for at in np.flatnonzero(np.diff(known) > 1).tolist():
                yield Missing(sensor, int(known[at]) + 1, int(known[at + 1] - known[at]) - 1)

    @property
    def ok(self) -> bool:
        return not self.refused and not any(self._missing())

    def __bool__(self) -> bool:
        return self.ok


class Placed(NamedTuple):
    """A message that is believed."""

    line: int
    sender: str | None
    contents: MessageContents
    keeps_time: bool
    """Whether its sender has the header's clock. One that has not starts again at a reboot."""
    joined_at: int
    """The line at which its sender last asked for the time, or 0."""


def tabulate(
    codec: Codec, messages: Sequence[Placed], refusals: Sequence[Refusal], start: int
) -> Decoded:
    """The messages must be in the capture's order."""
    length, width = codec.framing.block, len(codec.sensors)
    spans = []
    blocks = unwrapped((message.contents.block for message in messages), start // length)
    for block, message in zip(blocks, messages, strict=True):
        contents = message.contents
        spans.append(range(block * length + contents.offset, block * length + contents.end))
    table = _Table(_rows(spans, start, width), width, length)
    refused = list(refusals)
    for message, span in zip(messages, spans, strict=True):
        if reason := table.place(message, span):
            refused.append(Refusal(message.line, message.sender, reason))
    if spans and not len(table.samples):
        last = max(span.stop for span in spans) - 1
        reason = f"the readings end at sample {last:,}, before --start"
        refused.append(Refusal(messages[-1].line, messages[-1].sender, reason))
    names, steps = zip(*((sensor.name, sensor.step) for sensor in codec.sensors), strict=True)
    refused.sort(key=lambda one: one.line)
    if not start and len(table.samples):
        start = int(table.samples[0])
    grids = tuple(sensor.grid for sensor in codec.sensors)
    return Decoded(names, steps, length, start, table.samples, table.cells, tuple(refused), grids)


def _rows(spans: Sequence[range], start: int, width: int) -> NDArray[np.int64]:
    """The samples from `start` on that messages have, and those of the holes, if there is room."""
    rows, holes, end = [], [], start
    for span in sorted(spans, key=lambda span: span.start):
        if span.stop > end:
            holes.append(range(end, span.start))
            rows.append(range(max(end, span.start), end := span.stop))
    room = (_MOST_CELLS if (end - start) * width <= _MOST_CELLS else _MOST_HOLE_CELLS) // width
    for hole in sorted(filter(None, holes), key=len):
        if len(hole) <= room:
            rows.append(hole)
            room -= len(hole)
    if (count := sum(map(len, rows))) * width > _MOST_CELLS:
        raise InputError(
            f"its {count:,} samples make over {_MOST_CELLS:,} cells. "
            "Give the first sample to show with --start, or split it."
        )
    rows.sort(key=lambda span: span.start)
    numbers = [np.arange(span.start, span.stop, dtype=np.int64) for span in rows]
    return np.concatenate([np.empty(0, dtype=np.int64), *numbers])


@dataclass
class _Stretch:
    """The samples that a sender went through on one setting of its clock."""

    joined_at: int
    first: int
    end: int


class _Table:
    """Where a sample's number is given twice, the first reading stands."""

    def __init__(self, samples: NDArray[np.int64], width: int, length: int) -> None:
        self.samples = samples
        self.cells = np.full((len(samples), width), NOT_DECODED, dtype=np.int32, order="F")
        self._near = NEAR * length
        self._restarts: dict[str | None, int] = {}
        self._reached: dict[str | None, int] = {}
        self._stretches: dict[str | None, list[_Stretch]] = {}

    def place(self, message: Placed, span: range) -> str | None:
        """Gives the reason, if any of its readings are left out."""
        line, sender, contents, keeps_time, joined_at = message
        if sender in self._restarts:
            reason = f"the sensor's count of blocks began again at line {self._restarts[sender]:,}"
            return f"{reason}; decode the rest by itself"
        row = int(np.searchsorted(self.samples, span.start))
        early = int(self.samples[row]) - span.start if row < len(self.samples) else len(span)
        passed = self._passed(sender, joined_at, span)
        clashes = False
        for sensor, symbols in contents.symbols.items():
            given = np.asarray(symbols, dtype=np.int32)[early:]
            column = self.cells[row:, sensor][: len(given)]
            taken = (column != NOT_DECODED) | passed[early:][: len(given)]
            if not (taken & (column != given)).any():
                column[:] = given
                continue
            clashes = True
            if keeps_time:
                after = np.flatnonzero(taken)[-1] + 1
                column[after:] = given[after:]
        if not clashes:
            return None
        if not keeps_time:
            self._restarts[sender] = line
        if passed.any():
            return f"its clock went back at line {joined_at:,}; decode the rest by itself"
        return "an earlier message has these samples"

    def _passed(self, sender: str | None, joined_at: int, span: range) -> NDArray[np.bool_]:
        """Which of these samples the sender had gone through before it last asked for the time.

        Even where those are missing, other sensors' readings in their rows are of that first time.
        """
        stretches = self._stretches.setdefault(sender, [])
        passed = np.zeros(len(span), dtype=np.bool_)
        reached = self._reached.get(sender, 0)
        self._reached[sender] = max(reached, span.stop)
        for old in stretches if span.start < reached else ():
            if old.joined_at != joined_at and old.first < span.stop and span.start < old.end:
                passed[max(0, old.first - span.start) : old.end - span.start] = True
        last = stretches[-1] if stretches else None
        if last and last.joined_at == joined_at and abs(span.start - last.end) <= self._near:
            last.first, last.end = min(last.first, span.start), max(last.end, span.stop)
        else:
            stretches.append(_Stretch(joined_at, span.start, span.stop))
        return passed
