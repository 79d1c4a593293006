"""Every reading comes out once, at its true row and time, or else there is a warning."""

import functools
import random
from itertools import product

import pytest

from tests.receiving.field import (
    LAP,
    PERIOD,
    Node,
    chirpstack,
    cluster,
    decode,
    decode_live,
    heard,
    model,
    own,
    symbols_of,
    things_stack,
)


@pytest.fixture(params=["file", "live"])
def served(request, tmp_path):
    def table(*nodes, server=things_stack, packets=None):
        cluster(tmp_path, nodes[0].model, sensors=[node.name for node in nodes])
        messages = list(map(server, packets or heard(*nodes)))
        if request.param == "live":
            return decode_live(tmp_path, messages)[0]
        return decode(tmp_path, messages)

    table.live = request.param == "live"
    return table


def in_place(*spans):
    return {serial: serial for span in spans for serial in span}


@functools.cache
def after_an_outage(gap, pace):
    return Node(model(), pace=pace * PERIOD).run(120).run(gap, lost=True).run(40)


@pytest.mark.parametrize(
    ("gap", "pace"),
    [*product([8, LAP - 4, LAP, LAP + 4], [1, 0.97, 1.08]), (10 * LAP, 1.08), (20 * LAP, 0.97)],
)
def test_an_outage_of_any_length(served, gap, pace):
    node = after_an_outage(gap, pace)
    table = served(node)
    assert table.samples() == in_place(range(120), range(120 + gap, 160 + gap))
    assert max(table.errors(node).values()) < (1 if pace == 1 else PERIOD / 3)
    assert table.status == 0
    assert "warning" not in table.said


@pytest.mark.parametrize("before", [4, 12, 100, 300])
@pytest.mark.parametrize("unheard", [0, 8, 64])
@pytest.mark.parametrize("join", [True, False])
def test_a_reboot(served, before, unheard, join):
    node = Node(model(repeat=4)).run(before).wait(4321).boot(join).run(unheard, lost=True).run(24)
    table = served(node, server=chirpstack)
    after = range(before + max(0, unheard - 4), len(node.times))
    assert list(table.of()) == [*range(before), *after]
    assert max(table.errors(node).values()) <= 2
    assert table.said.count("warning") == 1
    assert "reboot" in table.said


def test_joining_anew_is_no_reboot(served):
    node = Node(model(repeat=4)).run(100).join().run(12, lost=True).run(40)
    table = served(node)
    assert table.samples() == in_place(range(100), range(108, 152))
    assert "warning" not in table.said


@pytest.mark.parametrize("pause", [5, LAP, 20 * LAP])
def test_a_pause_is_told_of(served, pause):
    node = Node(model(repeat=4)).run(102).wait(pause * PERIOD).run(22)
    table = served(node)
    assert table.samples() == in_place(range(124))
    assert {serial for serial, error in table.errors(node).items() if error} == {100, 101}
    assert 'line 26, from "mast": this packet came' in table.said


def test_packets_that_are_made_at_any_time(served):
    node, chance = Node(model()).run(40), random.Random(1)
    for _ in range(30):
        node.run(chance.randrange(5, 12)).flush(delay=chance.uniform(0.3, 0.99) * PERIOD)
    table = served(node)
    assert table.samples() == in_place(range(len(node.times)))
    assert max(table.errors(node).values()) < PERIOD / 4
    assert "warning" not in table.said


@pytest.mark.parametrize("before", [0, 60])
@pytest.mark.parametrize("held", [3, 9])
def test_a_packet_that_was_held_up(served, before, held):
    node = Node(model()).run(before).run(4, delay=held * PERIOD).run(40)
    table = served(node)
    assert sorted(table.of()) == list(range(before + 44))
    assert "warning" in table.said
    wrong = {serial for serial, error in table.errors(node).items() if error > PERIOD / 2}
    if before and not served.live:
        assert not wrong
    assert wrong <= set(range(before, before + 4))


def test_a_period_that_is_not_the_sensors(served):
    node = Node(model(), pace=PERIOD / 2).run(40)
    table = served(node)
    assert table.samples() == in_place(range(40))
    assert "`period`" in table.said


def test_long_packets_from_a_slow_clock(served):
    node = Node(model(rows=32), pace=1.05 * PERIOD).run(320)
    table = served(node)
    late = {serial for serial, error in table.errors(node).items() if error > PERIOD / 2}
    assert late <= set(range(32) if served.live else ())
    assert ("first rows have the wrong time" in table.said) == served.live


def test_split_rows_are_joined_and_a_lost_part_is_empty(served):
    node = Node(model(8), capacity=11).run(8)
    assert len(node.sent) > 16
    table = served(node, packets=node.sent[:1] + node.sent[2:])
    cells = [list(row.values())[2:] for row in table.rows]
    true = [[f"{one / 2:.1f}" for one in symbols_of(serial, 8)] for serial in range(8)]
    assert [row[1:] for row in cells[1:]] == [row[1:] for row in true[1:]]
    assert {cell == own for cell, own in zip(cells[0][1:], true[0][1:], strict=True) if cell} <= {
        True
    }
    assert "" in cells[0]


def test_sensors_that_booted_at_different_times_share_lines(served):
    early = Node(model(repeat=4), "early").run(400)
    half = Node(early.model, "half").wait(37.5 * PERIOD - 2)
    fast = Node(early.model, "fast", pace=0.98 * PERIOD).wait(100.2 * PERIOD).run(300)
    for turn in range(80):
        half.run(4, delay=1 + 2 * (turn % 2))
    table = served(early, half, fast)
    assert table.samples("early") == in_place(range(400))
    assert len({sample - serial for serial, sample in table.samples("half").items()}) == 1
    for node in early, half, fast:
        errors = table.errors(node)
        assert list(errors) == list(range(len(node.times)))
        assert max(errors.values()) <= PERIOD / 2 + (40 if node is fast else 5)
    assert '"fast" has two rows for one line' in table.said
    assert table.said.count("warning") == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_hard_life(served, seed):
    chance = random.Random(seed)
    kind = model(rows=chance.choice([1, 4, 8]), repeat=chance.choice([0, 3, 12]))
    node = Node(kind, pace=chance.uniform(0.97, 1.03) * PERIOD, capacity=222)
    arrived = set()
    for _ in range(60):
        event = chance.random()
        if event < 0.1:
            node.wait(chance.uniform(0, 50) * PERIOD).boot(chance.random() < 0.5)
        elif event < 0.15:
            node.join()
        elif event < 0.2:
            node.run(kind.rows * chance.randrange(100), lost=True)
        node.run(kind.rows, lost=(lost := chance.random() < 0.25), delay=chance.uniform(1, 30))
        arrived.update(() if lost else range(len(node.times))[-kind.rows :])
    errors = served(node).errors(node)
    assert arrived <= set(errors)
    assert max(errors.values()) < 0.7 * PERIOD


@pytest.mark.parametrize("gap", [4, LAP - 4, LAP, 3 * LAP + 8])
@pytest.mark.parametrize("before", [0, 40])
def test_lost_lines_and_frame_counters_measure_a_gap_with_no_times(tmp_path, gap, before):
    node = Node(model(period=None)).run(before).run(gap, lost=True).run(10).flush()
    cluster(tmp_path, node.model)
    for messages in map(own, node.sent), map(things_stack, heard(node)):
        table = decode(tmp_path, messages)
        assert table.samples() == in_place(range(before), range(before + gap, before + gap + 10))
        assert [row["sample"] for row in table.rows] == list(map(str, range(len(node.times))))
        assert list(table.rows[0]) == ["sample", "mast/serial", "mast/q1"]
        assert (table.status, "warning" in table.said) == (0, False)


def test_a_gap_that_nothing_measures_is_told_of_once(tmp_path):
    node = Node(model())
    for _ in range(10):
        node.run(40).run(32, lost=True)
    table = decode(cluster(tmp_path, node.model), map(own, heard(node)))
    assert table.samples() == in_place(*(range(at, at + 40) for at in range(0, 720, 72)))
    assert table.said.count("warning") == 1
    assert "a gap of 224 rows or more" in table.said
    assert '"mast": 288 of 688 rows did not arrive' in table.said


def test_a_reboot_with_no_times(tmp_path):
    node = Node(model()).run(40).boot().run(8)
    table = decode(cluster(tmp_path, node.model), map(own, node.sent))
    assert table.samples() == in_place(range(48))
    assert "line 11" in table.said
    assert "rebooted" in table.said


def test_start_chooses_the_lap(tmp_path):
    node = Node(model()).run(1000, lost=True).run(40)
    table = decode(cluster(tmp_path, node.model), map(own, heard(node)), "--start", 1010)
    assert table.samples() == in_place(range(1010, 1040))


def test_a_steady_sensor_repeats_its_bytes_a_lap_later(tmp_path):
    node = Node(model())
    put = node.uplink.put
    node.uplink.put = lambda row: put([5, 5])
    node.run(600)
    for form in own, things_stack:
        table = decode(cluster(tmp_path, node.model), map(form, node.sent))
        assert [row["mast/serial"] for row in table.rows] == ["5"] * 600
        assert not table.said
