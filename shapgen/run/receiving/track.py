"""Which of a sensor's rows each of its packets holds, across losses, laps and reboots.

`decode` warns, naming the line, of:

- a reboot, or a change of model;
- a packet whose time and counter disagree, as when the sensor paused or the packet was held up;
- a clock that is over 12% from `period`;
- a gap whose length is not certain.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import Contents
from shapgen.common.errors import counted, quoted
from shapgen.run.receiving.clock import MOST_DRIFT, Clock, Mark, duration
from shapgen.run.receiving.messages import Arrival

_CLOSE = 16  # packets: a longer gap could hide a pause, and teaches nothing of the clock
_REMEMBERED = 256  # packets
_SWAPPED = 4  # packets: with no time or frame counter, any further back is nearly a lap ahead


@dataclass(eq=False)
class Row:
    """`None` stands for a quantity that has not come, and `GAP` for one that was not measured."""

    sensor: str
    model: UplinkModel
    sample: int
    symbols: list[int | None]
    time: float | None = None
    given: set[int] = field(default_factory=set)
    """The quantities that have been put in a table."""


class Heard(NamedTuple):
    """`contents` is `None` for a packet that was lost."""

    arrival: Arrival
    contents: Contents | None


@dataclass(eq=False)
class _Run:
    """What a sensor sent between two boots. A row's *count* is its counter, with the laps."""

    model: UplinkModel
    clock: Clock | None
    last: Arrival
    frame: int
    count: int
    base: int = 0
    """The sample of count 0."""
    rows: OrderedDict[int, Row] = field(default_factory=OrderedDict)
    mark: Mark | None = None
    rows_sent: int = 0
    frames_sent: int = 0
    guessed: int = 0
    """The most rows back that were timed at the nominal period."""

    @property
    def lap(self) -> int:
        return self.model.counter_limit - self.model.counter_loop

    def nearest(self, counter: int, guess: float) -> int:
        """The count with this counter that is nearest to a guess."""
        if counter < self.model.counter_loop:
            return counter
        return counter + max(0, round((guess - counter) / self.lap)) * self.lap

    def ahead(self, counter: int, frames: int) -> int:
        """Likewise, for the count after this many frames, and not behind if that can be."""
        each = self.rows_sent / self.frames_sent if self.frames_sent else self.model.rows
        return self.nearest(counter, self.count + max(frames * each, (self.lap - 1) / 2))

    def overlaps(self, count: int, contents: Contents) -> bool:
        """Whether the packet has a row that already came."""
        return any(at in self.rows for at, _ in _numbered(count, contents))

    def agrees(self, count: int, contents: Contents) -> bool:
        """Whether the packet's rows are those that already came under the same counts."""
        return all(
            known in (None, symbol)
            for at, symbols in _numbered(count, contents)
            if at in self.rows
            for known, symbol in zip(self.rows[at].symbols[contents.first :], symbols, strict=False)
        )


@dataclass(frozen=True)
class _Place:
    run: _Run
    count: int
    steady: bool = False


def _numbered(count: int, contents: Contents) -> Iterator[tuple[int, tuple[int, ...]]]:
    return enumerate(contents.rows, count - contents.age - len(contents.rows) + 1)


class Track:
    """One sensor's packets, in the order that they arrived.

    With a `period`, every packet must have a time. A row is timed from the packet that brought it,
    so that a wrong guess at a lap or a reboot can spoil only its sample's number.
    """

    def __init__(
        self, sensor: str, period: float | None, start: int, warn: Callable[[str], None]
    ) -> None:
        self.sensor, self._period, self._start, self._warn = sensor, period, start, warn
        self._run: _Run | None = None
        self._former: _Run | None = None
        self._recent: OrderedDict[tuple[object, ...], Arrival] = OrderedDict()
        self._frame = -1
        self._said: set[str] = set()
        self.closed = -1
        """No packet that is still to be made has this sample, or one before it."""
        self.received = self.expected = 0

    def take(self, packets: Iterable[Heard]) -> list[Row]:
        """The rows that are new, or have more quantities than they had."""
        changed: list[Row] = []
        marked: dict[_Run, list[tuple[Mark, list[Row]]]] = {}
        for arrival, contents in packets:
            if contents and self._is_repeat(arrival, contents):
                continue
            self._frame = self._frame + 1 if arrival.frame is None else arrival.frame
            if contents:
                place = self._place(arrival, contents)
                run, count = place.run, place.count
                rows = self._merge(run, count, contents)
                changed += rows
                marks = marked.setdefault(run, [])
                marks.append((Mark(count, arrival.time or 0.0, place.steady), rows))
                if count >= run.count:
                    self._advance(run, arrival, count, contents)
        for run, marks in marked.items():
            if run.clock:
                self._time(run, run.clock, marks)
        return changed

    def _is_repeat(self, arrival: Arrival, contents: Contents) -> bool:
        """A steady sensor makes the same bytes a lap later, and again after a reboot."""
        key = arrival.data, arrival.frame, arrival.session
        if (first := self._recent.get(key)) is not None:
            if arrival.frame is not None and contents.counter >= contents.model.counter_loop:
                return True
            if arrival.time is None or first.time is None:
                if self._run and self._frame - self._run.frame < _SWAPPED:
                    return True
            elif abs(arrival.time - first.time) < (self._period or 1) / 2:
                return True
        self._recent[key] = arrival
        if len(self._recent) > (_SWAPPED if arrival.frame is None else _REMEMBERED):
            self._recent.popitem(last=False)
        return False

    def _place(self, arrival: Arrival, contents: Contents) -> _Place:
        run, former = self._run, self._former
        if run is None:
            return self._first(arrival, contents)
        if place := self._by_time(run, arrival, contents):
            return place
        # It may be from before the last reboot, or the last packet may have had a false time.
        unsure = _since(run.last, arrival) < 0 or not run.frames_sent
        place = self._by_time(former, arrival, contents) if former and unsure else None
        if place and (place.steady or place.count <= place.run.count):
            return place
        return self._by_frames(run, arrival, contents) or self._restart(run, arrival, contents)

    def _first(self, arrival: Arrival, contents: Contents) -> _Place:
        run = self._begin(arrival, contents)
        since_boot = (self._frame + 1) * run.model.rows - 1
        if self._start:
            run.count = run.nearest(contents.counter, self._start)
        elif run.nearest(contents.counter, since_boot) == since_boot:
            run.count = since_boot
        elif arrival.frame is None and not run.clock:
            run.count = run.frame = -1
            place = self._by_frames(run, arrival, contents)
            run.count, run.frame = place.count if place else contents.counter, self._frame
        self.expected = contents.age + len(contents.rows)
        return _Place(run, run.count)

    def _begin(self, arrival: Arrival, contents: Contents) -> _Run:
        clock = Clock(contents.model.period or self._period) if self._period else None
        run = _Run(contents.model, clock, arrival, self._frame, contents.counter)
        self._former, self._run = self._run, run
        return run

    def _frames(self, run: _Run, arrival: Arrival) -> int | None:
        """Since the run's last packet, unless the sensor has joined its network anew."""
        return self._frame - run.frame if arrival.session == run.last.session else None

    def _by_time(self, run: _Run, arrival: Arrival, contents: Contents) -> _Place | None:
        """If the counter has moved as far as the time that has passed."""
        if not run.clock or contents.model is not run.model:
            return None
        seconds, frames = _since(run.last, arrival), self._frames(run, arrival) or 0
        rows, slack = run.clock.rows_in(seconds)
        count = run.nearest(contents.counter, run.count + rows)
        framed = run.ahead(contents.counter, frames)
        plausible = frames > 0 and 0 <= framed - run.count <= frames * run.model.rows
        if plausible and abs(framed - run.count - rows) <= slack:
            count = framed
        # A pause of about a lap looks like none, but that too few frames were sent.
        too_few = arrival.frame is not None and count - run.count > frames * run.model.rows
        if too_few and plausible and run.agrees(framed, contents):
            return None
        step = count - run.count
        if abs(step - rows) > slack or not run.agrees(count, contents):
            return None
        if 2 * slack >= run.lap and step != frames * run.model.rows:
            self._say(
                arrival,
                f"after {duration(seconds)} of silence, `sample` may be out by a multiple "
                f"of {run.lap:,}. `time` is not.",
            )
        steady = 0 <= step <= _CLOSE * run.model.rows
        if steady:
            run.clock.learn(step, seconds)
        return _Place(run, count, steady)

    def _by_frames(self, run: _Run, arrival: Arrival, contents: Contents) -> _Place | None:
        """If the counter goes on from where it was, with no times or in spite of them."""
        if contents.model is not run.model:
            return None
        frames, due = self._frames(run, arrival), run.model.rows
        if (count := self._overtaken(run, arrival, contents)) is not None:
            self._say(arrival, "this packet came after a later one, and is placed by its counter.")
            return _Place(run, count)
        rejoined = frames is None or frames <= 0
        frames = self._frame + _SWAPPED if frames is None or frames <= 0 else frames
        count = run.ahead(contents.counter, 0 if rejoined else frames)
        step = count - run.count
        if step < 0 or not run.agrees(count, contents):
            return None
        if (rejoined or run.clock) and step > frames * due:
            return None
        if run.clock:
            if rejoined and not run.overlaps(count, contents):
                return None
            late = _since(run.last, arrival) - step * run.clock.pace
            self._say(
                arrival,
                f"this packet came {duration(abs(late))} {'later' if late > 0 else 'earlier'} "
                f"than that of line {run.last.line:,} foretold, so the rows of both may have the "
                "wrong time. The sensor paused or rebooted, a packet was held up, or `period` is "
                "not its own.",
            )
        elif not rejoined and (frames > 1 or step > contents.age + len(contents.rows)):
            self._doubt_gap(run, arrival, step, frames)
        return _Place(run, count)

    def _overtaken(self, run: _Run, arrival: Arrival, contents: Contents) -> int | None:
        """The count of a packet that was made before the last one."""
        frames, due = self._frames(run, arrival), run.model.rows
        count = run.nearest(contents.counter, run.count)
        if arrival.frame is None:
            back = _SWAPPED if frames and frames < _SWAPPED else 0
        else:
            back = min(-(frames or 0), _CLOSE)
        # Just after a boot, it could as well be of another.
        if contents.counter < run.model.counter_loop:
            had_time = run.clock and _since(run.last, arrival) >= count * run.clock.pace
            if count < due or had_time:
                return None
        behind = run.count - count
        fits = 0 < behind <= back * due or (not behind and back > 0 and arrival.frame is not None)
        return count if fits and run.agrees(count, contents) else None

    def _doubt_gap(self, run: _Run, arrival: Arrival, step: int, frames: int) -> None:
        """Warn if a gap could be of another length, where no times tell."""
        most = frames * run.model.rows
        if step == most and run.rows_sent == run.frames_sent * run.model.rows:
            return
        if step > most and arrival.frame is None:
            self._say(
                arrival,
                "packets are missing here and perhaps later, and nothing says for how long. After "
                f"a gap of {run.lap:,} rows or more, or a reboot in one, `sample` is wrong. Give "
                'each packet its "time".',
                once="stripped",
            )
        elif step > most or most >= step % run.lap + run.lap:
            self._say(
                arrival,
                f"the gap before this packet is taken to be of {counted(step, 'row')}, but its "
                "length is not certain. From here on `sample` may be wrong.",
            )

    def _restart(self, old: _Run, arrival: Arrival, contents: Contents) -> _Place:
        run = self._begin(arrival, contents)
        booted = contents.counter < run.model.counter_loop
        span = run.count + 1 if booted else contents.age + len(contents.rows)
        elapsed = round(_since(old.last, arrival) / run.clock.period) if run.clock else 0
        run.base = old.base + old.count + max(span, elapsed) - run.count
        self.expected += span
        if run.model is not old.model:
            cause, sure = "the sensor has another model from here", booted
        elif booted:
            cause, sure = "the sensor has rebooted", True
        else:
            cause, sure = "the counter does not follow on, as after a reboot or a pause", False
        if not run.clock:
            effect = "`sample` counts straight on, and so is wrong if any rows were missed"
        elif sure:
            effect = "Its rows are timed afresh"
        else:
            effect = "Its rows are timed afresh, and are wrong if it paused among them"
        self._say(arrival, f"{cause}. {effect}.")
        return _Place(run, run.count)

    def _merge(self, run: _Run, count: int, contents: Contents) -> list[Row]:
        changed, model = [], run.model
        for at, symbols in _numbered(count, contents):
            if at not in run.rows:
                run.rows[at] = Row(
                    self.sensor, model, run.base + at, [None] * len(model.quantities)
                )
            row, part = run.rows[at], slice(contents.first, contents.first + len(symbols))
            if None in row.symbols[part]:
                row.symbols[part] = symbols
                self.received += None not in row.symbols
                changed.append(row)
        while len(run.rows) > _REMEMBERED * model.rows + model.repeat:
            run.rows.popitem(last=False)
        return changed

    def _advance(self, run: _Run, arrival: Arrival, count: int, contents: Contents) -> None:
        frames, step = self._frames(run, arrival) or 0, count - run.count
        if 0 < frames <= _CLOSE and step <= frames * run.model.held:
            run.rows_sent += step
            run.frames_sent += frames
        self.expected += step
        run.last, run.frame, run.count = arrival, self._frame, count
        if run is self._former:
            self._run, self._former = run, self._run
        split = contents.first + len(contents.rows[-1]) < len(run.model.quantities)
        self.closed = run.base + count - contents.age - split - run.model.repeat

    def _time(self, run: _Run, clock: Clock, marks: list[tuple[Mark, list[Row]]]) -> None:
        onward, reached = [], run.mark.count if run.mark else -1
        for mark, _ in marks:
            if mark.count >= reached:
                onward.append(mark)
                reached = mark.count
        if run.guessed * abs(clock.pace - clock.period) > clock.period / 2:
            self._say(run.last, "its clock is so far out that its first rows have the wrong time.")
            run.guessed = 0
        clock.tighten(run.mark, onward)
        for mark, rows in marks:
            overtaken = run.mark if run.mark and mark.count < run.mark.count else None
            for row in rows:
                if row.time is None:
                    row.time = clock.time_of(row.sample - run.base, run.mark, overtaken or mark)
            if not run.mark and rows and clock.pace == clock.period:
                run.guessed = mark.count + run.base - rows[0].sample
            run.mark = overtaken or mark
        if abs(clock.pace / clock.period - 1) > MOST_DRIFT:
            apart = (
                f"its rows are about {clock.pace:,.4g} s apart, and `period` is {clock.period:g}"
            )
            self._say(run.last, f"{apart}. Their times may be wrong.", once="period")

    def _say(self, arrival: Arrival, words: str, once: str = "") -> None:
        if once not in self._said:
            self._warn(f"line {arrival.line:,}, from {quoted(self.sensor)}: {words}")
        if once:
            self._said.add(once)


def _since(before: Arrival, arrival: Arrival) -> float:
    return (arrival.time or 0.0) - (before.time or 0.0)
