"""The one-way reference applications. Each story is played in both languages, which must agree."""

import functools
import random
import shutil
from typing import NamedTuple

import numpy as np
import pytest

from benchmarks import collecting
from benchmarks.collecting import APP, BOOT, CAPACITY, FLUSH, Event
from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink.image import read_uplink
from shapgen.codec.uplink.packets import Uplink, read_packet
from tests.device import SANITIZERS, STRICT, micropython_with
from tests.generate.test_micropython import mypy_on_a_board
from tests.support import ROOT, run, tool
from tests.uplink.cases import weather

SENSORS, WIDTH, ROWS, HELD, BLOCK, LENGTH = 4, 5, 4, 12, 32, 600


def log(length, seed):
    """By sensor, row and quantity. The last quantity counts, so that a row can be recognised."""
    own = [np.c_[weather(length, seed + sensor), np.arange(length)] for sensor in range(SENSORS)]
    return np.array(own).astype(int)


LOG = log(LENGTH, seed=10)


@functools.cache
def due_after(model, rows, capacity):
    """The packets that are sent after each row. Many stories differ only in their times."""
    uplink = Uplink(model)
    packet = functools.partial(uplink.packet, capacity)
    return [[*iter(packet, b"")] if uplink.put(row) else [] for row in rows]


@functools.cache
def contents_of(model, packet):
    return read_packet([model], packet)


class Site(NamedTuple):
    header: object
    model: object
    programs: list

    def sent(self, sensor, times, first=0, capacity=51):
        """The packets of a sensor that boots, and takes the log's rows from `first` on."""
        rows = tuple(map(tuple, LOG[sensor, first : first + len(times)].tolist()))
        due = zip(times, due_after(self.model, rows, capacity), strict=True)
        return [Event(time, sensor=sensor, packet=one) for time, packets in due for one in packets]

    def collect(self, events, end=LENGTH + 40):
        events = [Event(0, BOOT), *sorted(events, key=lambda one: one.time), Event(end, FLUSH)]
        in_c, in_micropython = (collecting.collect(one, events) for one in self.programs)
        assert in_c == in_micropython
        table, result = collecting.decoded(self.header, in_c, end)
        return table.reshape(end, SENSORS, WIDTH).swapaxes(0, 1), in_c, result

    def carried(self, events):
        """The log's cells that some packet holds, if row n is taken in period n."""
        came = np.zeros(LOG.shape, bool)
        for time, _, sensor, packet in events:
            _, _, age, first, rows = contents_of(self.model, packet)
            end = int(time) + 1 - age
            came[sensor, end - len(rows) : end, first : first + len(rows[0])] = True
        return came


def script(role, generated, code):
    folder = shutil.copytree(generated, generated.parent / "app", dirs_exist_ok=True)
    shutil.copy(APP / f"{role}_loop.py", folder)
    start = f"import micropython, sys\nsys.path.insert(0, {str(folder)!r})\n"
    return [*micropython_with("1M"), "-c", start + code]


_COLLECTOR = f"""
from collector_loop import CollectorLoop, Port

class Lines(Port):
    waiting = ()

    def time(self):
        pass

    def receive(self, packet):
        size = len(self.waiting)
        for at in range(size):
            packet[at] = self.waiting[at]
        self.waiting = ()
        return size

    def forward(self, packet, size):
        micropython.heap_unlock()
        print(self.sample, bytes(packet[:size]).hex())
        micropython.heap_lock()

port = Lines()
for line in sys.stdin:
    order, *numbers = line.split()
    port.sample, port.part, port.sender, _, *port.waiting = map(int, numbers)
    if order == "b":
        loop = CollectorLoop(port, {CAPACITY})
    micropython.heap_lock()
    while loop.poll():
        pass
    if order == "f":
        loop.flush()
    micropython.heap_unlock()
print(loop.refused, loop.late, loop.crowded)
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    header = collecting.built(folder, log(300, 0), rows=ROWS, repeat=HELD - ROWS, block=BLOCK)
    programs = [
        [collecting.compiled(header, [tool("gcc"), *STRICT, *SANITIZERS])],
        script("collector", header / "micropython", _COLLECTOR),
    ]
    return Site(header, read_uplink((header / "uplink.bin").read_bytes()).model, programs)


def placed(table, sensor, times):
    """The numbers of the rows that came. Each must be whole, in order, and at its own time."""
    samples = np.flatnonzero(~np.isnan(table[sensor]).all(1))
    numbers = table[sensor, samples, -1].astype(int)
    assert (table[sensor, samples] == LOG[sensor, numbers]).all()
    assert (np.diff(numbers) > 0).all()
    assert np.abs(samples - np.asarray(times)[numbers]).max() < 1
    return numbers.tolist()


def numbers_in(site, events):
    contents = (contents_of(site.model, one.packet) for one in events)
    return sorted({row[-1] for one in contents for row in one.rows})


def test_what_came_is_forwarded_and_the_rest_is_gaps(site):
    dice, events = random.Random(0), []
    for sensor, capacity in enumerate((11, 20, 51, 222)):
        events += site.sent(sensor, np.arange(LENGTH) + sensor / 10, capacity=capacity)
    events = [one for one in events if dice.random() > 0.3]
    events = [one for one in events if one.sensor != 2 or not 40 < one.time < 530]  # Two laps.
    came = site.carried(events)
    table, collected, result = site.collect(events + events[::7])
    np.testing.assert_array_equal(table[:, :LENGTH], np.where(came, LOG, np.nan))
    assert (result.exit_code, *collected[1:]) == (0, 0, 0, 0)
    assert result.stdout.startswith("sample,n0/q0,n0/q1,")


def test_split_rows_are_joined_though_their_parts_come_later(site, monkeypatch):
    wild = LOG.copy()
    wild[0, ::3, :4] = np.random.default_rng(0).integers(-(2**24), 2**24, (LENGTH // 3, 4))
    monkeypatch.setitem(globals(), "LOG", wild)
    events = site.sent(0, range(100), capacity=11)
    assert any(contents_of(site.model, one.packet).first for one in events)
    counts = dict.fromkeys(range(100), 0)
    for at, one in enumerate(events):
        events[at] = one._replace(time=one.time + min(0.9, counts[one.time] / 5))
        counts[one.time] += 1
    table, collected, _ = site.collect(events, 140)
    assert placed(table, 0, range(100)) == [*range(100)]
    assert collected[1:] == (0, 0, 0)


def test_a_row_waits_only_for_its_repeats(site):
    _, collected, _ = site.collect([Event(time) for time in range(99)], 99)
    # Its last repeat is made HELD - 1 periods after it, and may be two periods out.
    assert collected.packets[0][0] == BLOCK - 1 + HELD + 1


@pytest.mark.parametrize("loss", [0, 0.4])
def test_drifting_sensors_stay_within_a_period(site, loss):
    dice, paces = random.Random(1), (0.99, 0.999, 1.0001, 1.01)
    times = [0.49 + pace * np.arange(LENGTH) for pace in paces]
    sent = [site.sent(sensor, own) for sensor, own in enumerate(times)]
    sent = [[one for one in own if dice.random() >= loss] for own in sent]
    events = [one._replace(time=one.time + dice.random() / 20) for own in sent for one in own]
    table, collected, _ = site.collect(events)
    came = [numbers_in(site, own) for own in sent]
    short = [len(own) - len(placed(table, at, times[at])) for at, own in enumerate(came)]
    assert sum(short) * WIDTH == collected.crowded
    assert (np.array(short) <= [6, 1, 0, 0]).all()  # They gain 6 and 0.6 periods, or none.
    assert short[0] >= 5 or loss


@pytest.mark.parametrize("seed", range(3))
def test_a_sensor_that_reboots_loses_only_its_unsent_rows(site, seed):
    """At 224 rows, the new count is just where the old one would be."""
    dice, events, times = random.Random(seed), [[] for _ in LOG], [[] for _ in LOG]
    for sensor, own in enumerate(times):
        for count in (224, dice.randint(1, 9), dice.randint(4, 40), dice.randint(40, 200), 30):
            run_times = (own or [0])[-1] + dice.uniform(1, 3) + np.arange(count)
            events[sensor] += site.sent(sensor, run_times, len(own))
            own += run_times.tolist()
    end = int(max(own[-1] for own in times)) + 40
    table, collected, _ = site.collect([one for own in events for one in own], end)
    came = [numbers_in(site, own) for own in events]
    assert [placed(table, sensor, own) for sensor, own in enumerate(times)] == came
    assert collected[1:] == (0, 0, 0)


def test_a_sensor_that_stalls_is_believed_at_its_second_packet(site):
    times = [*range(102), *range(109, 207)]
    table, collected, _ = site.collect(site.sent(0, times), 250)
    assert placed(table, 0, times) == [*range(100), *range(104, 200)]
    assert collected.late >= ROWS * WIDTH


@pytest.mark.parametrize("delay", [1.5, 6, 50])
def test_a_packet_that_was_held_up_is_counted_and_moves_nothing(site, delay):
    events = site.sent(0, range(200), capacity=222)
    for at in (5, 20):
        events[at] = events[at]._replace(time=events[at].time + delay)
    table, collected, _ = site.collect(events, 250)
    assert placed(table, 0, range(200)) == [*range(200)]
    assert collected[1:] == (0, 2 * HELD * WIDTH, 0)


def test_after_its_own_reboot_it_goes_on_and_the_sink_sees_the_hole(site):
    events = [*site.sent(1, range(200), capacity=222), Event(122, BOOT)]
    table, _, result = site.collect(events, 250)
    # The unfinished block is lost, up to the rows that the next packet repeats.
    assert placed(table, 1, range(200)) == [*range(3 * BLOCK), *range(124 - HELD, 200)]
    assert (result.exit_code, "96" in result.stderr) == (1, True)


def test_a_clock_that_is_set_forward_costs_few_packets(site):
    times = [*range(100), *range(500, 600)]
    table, collected, _ = site.collect(site.sent(0, times))
    assert placed(table, 0, times) == [*range(100), *range(104, 200)]
    assert sum(now == 503 for now, _ in collected.packets) <= 4


def test_strangers_are_refused(site):
    (_, _, _, packet), *_ = site.sent(0, range(ROWS))
    strangers = [(SENSORS, packet), (0, bytes([packet[0] ^ 1]) + packet[1:]), (0, packet[:2])]
    table, collected, _ = site.collect([Event(3, "p", *one) for one in strangers], 40)
    assert (collected.refused, np.isnan(table).all()) == (3, True)


_SENSOR = """
from uplink_loop import Port, UplinkLoop

class Lines(Port):
    def sample(self, row):
        for at in range(len(row)):
            row[at] = given[2 + at]
        return given[0]

    def capacity(self):
        return given[1]

    def send(self, packet, size):
        micropython.heap_unlock()
        print(bytes(packet[:size]).hex(), end=" ")
        micropython.heap_lock()

    def lost(self, reason):
        print(reason, end=" ")

saved = b""
for line in sys.stdin:
    given, loop = [int(word) for word in line.split()], UplinkLoop(Lines(), saved)
    micropython.heap_lock()
    loop.wake()
    micropython.heap_unlock()
    saved = bytes(loop.link.save())
    print()
"""


def test_a_sensor_sleeps_oversleeps_and_waits_for_its_radio(site, tmp_path):
    dice, uplink, unsent, given, expected = random.Random(0), Uplink(site.model), 0, "", []
    for row in LOG[0, :150].tolist():
        periods, capacity = dice.choice((0, 1, 1, 1, 1, 3, 14)), dice.choice((0, 11, 51, 51, 999))
        is_wild = periods > 0 and dice.random() < 0.1
        given += " ".join(map(str, [periods, capacity, SYMBOL_LIMIT if is_wild else row[0]]))
        given += "".join(f" {symbol}" for symbol in row[1:]) + "\n"
        rows = [[GAP] * WIDTH] * periods + [[GAP if is_wild else row[0], *row[1:]]]
        is_due = [uplink.put(one) for one in rows[1:]][-1:] == [True]
        words = ["-10"] * is_wild + ["-13"] * (unsent + periods - HELD)
        unsent = min(unsent + periods, HELD)
        while is_due and capacity and (packet := uplink.packet(min(capacity, 222))):
            words, unsent = [*words, packet.hex()], 0
        expected.append(sorted(words))
    assert {"-10", "-13"} <= {word for words in expected for word in words}
    generated = site.header / "sensor/c"
    sources = [ROOT / "tests/firmware/uplink_driver.c", APP / "uplink_loop.c"]
    flags = [*STRICT, *SANITIZERS, f"-I{APP}", f"-I{generated}"]
    run(tool("gcc"), *flags, *sources, *generated.glob("*.c"), "-o", tmp_path / "sensor")
    for program in (
        [tmp_path / "sensor"],
        script("uplink", site.header / "sensor/micropython", _SENSOR),
    ):
        assert [sorted(one.split()) for one in run(*program, input=given).splitlines()] == expected


def test_the_micropython_type_checks_against_a_boards_stubs(site, tmp_path):
    for file in (*site.header.glob("**/shapgen_*.py"), *APP.glob("*.py")):
        shutil.copy(file, tmp_path)
    assert mypy_on_a_board(tmp_path) == ""
