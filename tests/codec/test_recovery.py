"""No everyday event silences a cluster or mistimes its readings, in either language."""

import itertools
import shutil

import pytest

from shapgen.codec.format import BLOCK_MASK, GAP, HORIZON, SYNC
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.image import read_codec
from tests.codec.c_codec import PACKET
from tests.codec.clusters import Built
from tests.codec.devices import LATE, LOST, READING, REPLY, InC, InPython
from tests.codec.recovery import KEYS, RECOVERY, assert_recovers, shorten_search
from tests.codec.world import SENSORS, World
from tests.support import ROOT

OLD_RECOVERY = 7


@pytest.fixture(scope="module")
def in_python(builds):
    return InPython(builds["usual"].header)


@pytest.fixture(params=["in_c", "in_python"])
def code(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """The cluster that the first release with a codec built."""
    root = tmp_path_factory.mktemp("released")
    shutil.unpack_archive(ROOT / "tests/product/codec-format-1.zip", root)
    header = shorten_search(root / "build/main")
    return Built(None, None, None, header, read_codec((header / "codec.bin").read_bytes()))


@pytest.fixture(scope="module")
def old_c(released, tmp_path_factory):
    return InC(released.header, tmp_path_factory.mktemp("library"), "-O0")


def in_c_and_once_in_python(name, values):
    """Each value in C, and the first in both. The storms hold the two languages to each other."""
    cases = [("in_python", values[0]), *(("in_c", value) for value in values)]
    return pytest.mark.parametrize(("code", name), cases, indirect=["code"])


def started(code, built, sensors=None, **options):
    return World(code, sensors or code, built, **options).settle().run(3)


@pytest.fixture(scope="module")
def started_in_python(in_python, builds):
    return started(in_python, builds["usual"])


@pytest.fixture
def world(request, code, builds):
    """The usual cluster after its first blocks, which in Python are run only once."""
    if isinstance(code, InPython):
        return request.getfixturevalue("started_in_python").copy()
    return started(code, builds["usual"])


def assert_each_is_given_once(world):
    for given in world.given:
        times = [time for time, _, _ in given]
        assert times == list(range(times[0], times[-1] + 1))
        assert times[-1] >= world.now - 2 * world.length


def test_a_healthy_cluster_sends_what_the_first_release_did(in_c, old_c, released):
    new, old = (started(code, released).run(5) for code in (in_c, old_c))
    assert new.given == old.given
    for now, before in ((new.up, old.up), (new.down, old.down)):
        assert len(now) == len(before) + SENSORS  # Each checks its clock once.
        assert [one for one in now if one[2][0] != SYNC] == before


@in_c_and_once_in_python("samples", [64 * 40, 1, 3, 20, 64 * 5, 64 * 64, 64 * 2000 + 9])
def test_a_step_of_the_clock_is_followed_and_its_losses_reported(world, samples):
    world.run(0.3)
    world.now += samples
    assert_recovers(world, 2)
    assert world.worst() == (samples == 1)
    assert_each_is_given_once(world)


@in_c_and_once_in_python("samples", [64 * 40, 3, 64, 64 * 5, 64 * 500 + 9])
def test_a_clock_that_is_set_back_is_followed_too(world, samples):
    world.run(0.3)
    world.now -= samples
    assert_recovers(world, 3)
    assert world.worst() == 0


def test_a_clock_that_is_stepped_and_put_right_at_once_silences_no_one(world):
    world.run(0.3)
    world.now += 64 * 200
    world.run(0.1).now -= 64 * 200
    assert_recovers(world, 2)


def test_a_header_that_reboots_to_another_time_mistimes_nothing(world, builds):
    world.run(0.3)
    world.now += 10
    world.boot_header(builds["usual"])
    assert_recovers(world, 2)
    assert world.worst() == 0


@in_c_and_once_in_python("told", ["never", "once"])
def test_a_header_that_is_not_told_the_time_follows_its_sensors(code, builds, told):
    world = World(code, code, builds["usual"], block=BLOCK_MASK - 9)
    world.tells_time = False
    if told == "never":
        world.boot_header(builds["usual"])
    start = world.now
    end = world.settle().run(18).now
    assert all(len(world.readings(one, start, end)) == end - start for one in range(SENSORS))

    world.run(0.4).boot_sensor(1)
    assert_recovers(world, 2)
    world.loss = 1
    world.run(70).loss = 0
    assert_recovers(world)
    assert world.worst() == 0
    assert_each_is_given_once(world)


def test_a_header_that_is_never_told_the_time_keeps_its_sensors_when_retrained(world, builds):
    world.run(0.5)
    world.tells_time = False
    world.boot_header(builds["retrained"])
    assert_recovers(world, 2)
    assert world.worst() == 0


def test_a_sensor_that_joins_after_the_headers_clock_has_stopped_is_put_right(code, builds):
    world = World(code, code, builds["usual"])
    world.tells_time = False
    world.settle().run(0.5).boot_sensor(1)
    assert_recovers(world, 2)


@in_c_and_once_in_python("change", list(KEYS)[1:5])
def test_flashing_the_header_alone_is_enough(world, builds, change):
    world.run(0.5)
    world.boot_header(builds[change])
    assert_recovers(world, 2)
    assert world.worst() == 0


@pytest.mark.parametrize("change", [*list(KEYS)[1:5], 64 * 5, 64 * 40, 64 * 64, -64 * 40])
def test_sensors_of_the_first_release_recover_under_todays_header(in_c, old_c, builds, change):
    world = started(in_c, builds["usual"], old_c).run(0.5)
    if change in KEYS:
        world.boot_header(builds[change])
    else:
        world.now += change
    assert_recovers(world, OLD_RECOVERY)


def test_the_first_releases_micropython_sensor_works_under_todays_header(in_c, builds, released):
    world = started(in_c, builds["usual"], InPython(released.header))
    world.loss = 0.2
    assert_recovers(world, 0)
    world.loss = 0
    world.boot_header(builds["retrained"])
    assert_recovers(world, OLD_RECOVERY)


def test_todays_sensors_work_under_a_header_of_the_first_release(code, old_c, builds):
    world = started(old_c, builds["retrained"], code)
    world.loss = 0.2
    assert_recovers(world, 0)
    world.loss = 0
    world.boot_header(builds["usual"])
    assert_recovers(world)


@pytest.mark.parametrize(
    ("name", "ppm", "samples"),
    [("default", 100, 25_600), ("default", 2000, 10_240), ("long", 2000, 10_240)],
)
def test_drifting_clocks_stay_within_a_sample(in_c, builds, name, ppm, samples):
    world = World(in_c, in_c, builds[name]).settle()
    world.rates, world.ticks = [1 + ppm / 1e6, 1 - ppm / 1e6, 1], 0.5
    start = world.now
    end = world.run(samples / world.length).now
    drift = round((end - start) * ppm / 1e6)
    assert world.worst() == 1
    assert_each_is_given_once(world)
    assert abs(world.statuses[0][LATE] - drift) <= 1
    assert abs(sum(symbol == GAP for _, symbol, _ in world.given[1]) - drift) <= 1
    assert not any(symbol is None for given in world.given for _, symbol, _ in given)


def test_a_fast_sensor_that_is_queried_just_after_the_headers_sample_keeps_time(code, builds):
    """Its message shows it two samples ahead, and its SYNC only one."""
    built, length = builds["default"], 256
    images = ((built.header / name).read_bytes() for name in ("codec.bin", "table.bin"))
    header, sensor = code.header(*images, 0), code.sensor(2000, 0)
    replies, taken, given = [], [], {}

    def send():
        while packet := sensor.packet(222):
            header.receive(0, packet)
        for kind, *fields in iter(lambda: header.step(10**6), (0,)):
            if kind == REPLY:
                replies.append(fields[1])
            elif kind == READING:
                given[fields[1] * length + fields[2]] = fields[3]

    due = 0.5
    for now in range(5 * length + 50):
        header.set_time(*divmod(now, length))
        header.tick()
        send()
        while replies:
            sensor.receive(replies.pop(0))
            send()
        while due < now + 1:
            sensor.put(len(taken))
            taken.append(now)
            due += 1 / 1.002
            send()
    assert list(given) == list(range(5 * length))
    assert max(abs(taken[symbol] - time) for time, symbol in given.items()) == 1


def test_drift_is_corrected_where_answers_ride_on_the_next_packet(in_c, builds):
    world = World(in_c, in_c, builds["usual"])
    world.rides, world.rates = True, [1.002, 0.998, 1]
    assert_recovers(world, 25, within=1, gaps=1)
    assert world.worst() == 1


@pytest.mark.parametrize("ticks", [1, 0.3])
@in_c_and_once_in_python("name", ["usual", "smaller payload", "larger payload"])
def test_it_joins_when_an_answer_rides_on_the_next_packet(code, builds, name, ticks):
    world = World(code, code, builds[name])
    world.rides, world.ticks = True, ticks
    assert_recovers(world, 1)
    assert world.worst() == 0


def test_it_joins_when_a_sample_always_comes_before_the_answer(code, builds):
    world = World(code, code, builds["usual"])
    world.delay, world.ticks = (1, 1), 0.4
    assert_recovers(world, 1, within=1)


@pytest.mark.parametrize("delay", [(1, 1), (3, 3), (0, 4)])
def test_a_slow_link_never_makes_a_right_clock_wrong(in_c, builds, delay):
    world = started(in_c, builds["default"])
    world.delay, world.ticks = delay, 0.1
    assert_recovers(world, 3)
    assert world.worst() == 0


def test_a_header_that_is_told_each_sample_just_before_it_is_taken_moves_no_clock(code, builds):
    world = World(code, code, builds["usual"]).settle()
    tell, length = world.header.set_time, world.length
    world.header.set_time = lambda block, at: tell(*divmod(block * length + at - 1, length))
    world.loss = 0.1
    assert_recovers(world, 8)
    assert world.worst() == 0


def test_an_outage_loses_only_old_blocks_and_costs_few_packets(in_c, builds):
    world = started(in_c, builds["usual"])
    world.loss, start = 1, world.now
    end = world.run(50).now
    sent = [time for time, sensor, _ in world.up if sensor == 0 and time > start + 3 * 64]
    assert min(later - one for one, later in itertools.pairwise(sent)) >= 64
    world.loss = 0
    assert_recovers(world)
    fresh = end - (HORIZON - 1) * 64
    assert all(len(world.readings(one, fresh, end)) == end - fresh for one in range(SENSORS))
    assert 50 - HORIZON <= world.sensors[0].counts()[2] <= 52 - HORIZON
    assert_each_is_given_once(world)


def test_with_few_ticks_in_a_block_an_outage_lasts_at_most_100_ticks_longer(in_c, builds):
    world = started(in_c, builds["usual"])
    world.ticks, world.loss = 10 / 64, 1
    world.run(45).loss = 0
    assert_recovers(world, RECOVERY + 100 / 10)
    assert world.worst() == 0
    assert_each_is_given_once(world)


@in_c_and_once_in_python("capacity", [(11, 60), (11, 11), (50, 50)])
def test_it_sends_within_any_capacity(world, capacity):
    world.capacity, world.loss = capacity, 0.1
    assert_recovers(world, 0)
    assert_recovers(world, 0)


def test_a_clock_that_is_first_set_to_unix_time_is_caught_up_with_in_few_steps(code, builds):
    header = World(code, code, builds["usual"], block=0).header
    header.set_time(3_000_000, 0)
    events = list(iter(lambda: header.step(1), (0,)))
    assert len(events) < SENSORS * 13_000
    assert sum(count for _, *_, count in events) == SENSORS * 64 * (3_000_000 - HORIZON)


@pytest.mark.parametrize("tells_time", [True, False])
def test_a_header_takes_an_encoder_that_boots_for_each_block(code, builds, tells_time):
    """Each of its messages has the same tag. Some fragments are lost, and then many blocks."""
    built = builds["usual"]
    world = World(code, code, built)
    world.tells_time = False
    world.boot_header(built)
    lost = {1003: 0, 1005: 1, 1006: 0}
    blocks = [*range(1000, 1010), *range(1040, 1043), *range(1200, 1203), *range(5000, 5004)]
    sent, got = {}, {}
    for block in blocks:
        sent[block] = [round(world.dice.gauss(128, 70)) for _ in range(64)]
        if tells_time:
            world.header.set_time(block + 1, 0)
        packets = list(encode_packets(built.codec.sensors[0].model, sent[block], block))
        assert [packet[0] for packet in packets] == [0x81, 0xA1]
        for packet in (one for at, one in enumerate(packets) if lost.get(block) != at):
            for _ in range(2):  # The second is a repeat, unless the header was busy.
                world.header.receive(0, packet)
                for kind, *fields in iter(lambda: world.header.step(10**6), (0,)):
                    if kind == READING:
                        got.setdefault(fields[1], []).append(fields[3])
                    assert kind != LOST or fields[0] or fields[1] not in got
    doubted = () if tells_time else (1200, 5000)
    assert got == {block: sent[block] for block in blocks if block not in (*lost, *doubted)}


def test_a_reused_tag_seldom_costs_a_message_whose_fragments_are_reordered(code, builds):
    """It does only where one ends with its fragments 0 to n, and the next starts with n + 1."""
    built = builds["smaller payload"]
    world = World(code, code, built)
    orders = [(0, 2, 3, 1), (2, 0, 3, 1), (2, 1, 3, 0), (3, 0, 1, 2), (1, 3, 0, 2), (3, 2, 1, 0)]
    sent, got = [], []
    for block, order in enumerate(orders, 1000):
        symbols = [round(world.dice.gauss(128, 20)) for _ in range(64)]
        packets = list(encode_packets(built.codec.sensors[0].model, symbols, block))
        assert [packet[0] for packet in packets] == [0x81] * 3 + [0xA1]
        sent += symbols
        world.header.set_time(block + 1, 0)
        for at in order:
            for _ in range(2):  # The second is a repeat, unless the header was busy.
                world.header.receive(0, packets[at])
                events = iter(lambda: world.header.step(10**6), (0,))
                got += [event[-1] for event in events if event[0] == READING]
    assert got == sent


@pytest.mark.parametrize("lost", [16, 58, 64, 10**6])
def test_a_receiver_with_no_clock_finds_the_block_again(c_codec, trio, lost):
    model = trio.codec.sensors[0].model
    blocks = [0, 1, *range(2 + lost, 5 + lost)]
    packets = [one for block in blocks for one in encode_packets(model, [7] * 64, block)]
    found = [one[0] for one in c_codec.decode(model.encode(), packets) if one != PACKET]
    assert found == [block for block in blocks if block != 2 + lost or lost < 59]
