"""The codec's reference applications: a header and its sensors, each a process of its own."""

import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import shapgen
from shapgen.codec.decoding.capture import decode_packets
from shapgen.codec.format import BLOCK_MASK, GAP
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.image import read_codec
from shapgen.codec.model import Codec
from shapgen.run.targets.c_build import compile_objects
from tests.device import STRICT, micropython_with
from tests.firmware.bench import LOST, Bench, Board, frame
from tests.games import log_file, planned
from tests.generate.test_micropython import mypy_on_a_board
from tests.support import ROOT, run, tool

APP = ROOT / "firmware/codec_app"
BLOCK = 64
SENSORS = 3
QUEUE = 512
LANGUAGES = ["c", "micropython"]


class Cluster(NamedTuple):
    header: Path
    codec: Codec


class Programs(NamedTuple):
    header: list
    sensor: list


def alike(rows, noise=2):
    """The log that is played is less noisy than the model expects, which keeps searches short."""
    dice = np.random.default_rng(rows)
    return np.rint(dice.normal(0, 20, (rows, 1)) + dice.normal(0, noise, (rows, SENSORS))).astype(
        int
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    more = f"[codec]\nblock = {BLOCK}\npayload = 35\npacket_overhead = 0\n"
    more += "[device]\ntable_address = 0x3C000"
    folder = tmp_path_factory.mktemp("cluster")
    shapgen.build(planned(log_file(folder, alike(2048, noise=4), more)), folder)
    return Cluster(folder / "main", read_codec((folder / "main/codec.bin").read_bytes()))


def image(role, board, cpu, machine, generated):
    boards, elf = APP / "boards", generated / f"{role}.elf"
    sources = [boards / "cortex_m.c", boards / f"{board}.c", APP / f"{role}_loop.c"]
    sources += [APP / "serial/frames.c", APP / f"serial/{role}_main.c", *generated.glob("*.c")]
    compiler = [tool("arm-none-eabi-gcc"), *STRICT, f"-mcpu={cpu}", "-mthumb", "-Os"]
    compiler += ["-ffunction-sections", f"-DQUEUE_SIZE={QUEUE}"]
    compiler += [f"-I{folder}" for folder in (APP, boards, generated)]
    flags = ["-nostartfiles", "-Wl,--gc-sections", f"-L{boards}", f"-T{board}.ld"]
    run(*compiler, *flags, *compile_objects(compiler, sources, generated), "-o", elf)
    options = ["-display", "none", "-monitor", "none", "-serial", "stdio", "-no-reboot"]
    return [tool("qemu-system-arm"), "-M", machine, *options, "-kernel", elf]


@pytest.fixture(scope="module")
def in_c(cluster):
    header = image("header", "mps2", "cortex-m4", "mps2-an386", cluster.header / "c")
    return Programs(
        [*header, "-device", f"loader,file={cluster.header / 'table.hex'}"],
        image("sensor", "microbit", "cortex-m0", "microbit", cluster.header / "sensor/c"),
    )


def script(role, generated, heap, more=""):
    for file in (f"{role}_loop.py", f"serial/{role}_main.py", "serial/frames.py"):
        shutil.copy(APP / file, generated)
    code = f"import sys\nsys.path.insert(0, {str(generated)!r})\nimport {role}_main\n"
    code += f"{role}_main.run(sys.stdin.buffer, sys.stdout.buffer, {more})"
    return [*micropython_with(heap), "-c", code]


@pytest.fixture(scope="module")
def in_micropython(cluster):
    return Programs(
        script("header", cluster.header / "micropython", "160K"),
        script("sensor", cluster.header / "sensor/micropython", "64K", QUEUE),
    )


@pytest.fixture(params=LANGUAGES)
def programs(request):
    return request.getfixturevalue(f"in_{request.param}")


def bench_of(programs, blocks, **options):
    log = alike(blocks * BLOCK)
    return Bench(programs.header, [programs.sensor] * SENSORS, log, BLOCK, **options)


def lost_samples(bench, cluster, first_block=0):
    """Check that each sample came exactly or was reported, and that the sink has the same."""
    lost = bench.readings == LOST
    assert (lost | (bench.readings == bench.log)).all()
    decoded = decode_packets(cluster.codec, bench.forwarded, first_block * BLOCK)
    assert decoded.refused == ()
    expected = np.where(lost | (bench.log == GAP), np.nan, bench.log)
    np.testing.assert_array_equal(decoded.symbols, expected)
    return [np.flatnonzero(column).tolist() for column in lost.T]


def test_a_lossy_radio_loses_only_what_dies_with_a_sensor(programs, cluster):
    first = BLOCK_MASK - 1
    with bench_of(programs, 6, first_block=first, loss=0.2) as bench:
        bench.boot_all()
        bench.run_until(2 * BLOCK + 20)
        bench.drain()
        bench.kill_sensor(1)
        bench.boot_sensor(1)
        bench.run_until(4 * BLOCK + 20)
        bench.drain()
        bench.kill_sensor(2)
        bench.finish()

    lost = lost_samples(bench, cluster, first)
    rejoined = 2 * BLOCK + 20 + bench.sensors[1].status[1]
    assert rejoined < 4 * BLOCK
    assert lost == [[], [*range(2 * BLOCK, rejoined)], [*range(4 * BLOCK, 6 * BLOCK)]]
    assert (bench.times_told == 1).all()
    assert len(bench.withholders()) >= 2
    assert min(bench.faults[fault] for fault in ("lost", "late", "repeated")) > 10


@pytest.mark.parametrize("header", LANGUAGES)
def test_a_header_that_reboots_among_mixed_sensors_loses_nothing(
    request, header, in_c, in_micropython, cluster
):
    log = alike(3 * BLOCK)
    command = request.getfixturevalue(f"in_{header}").header
    sensors = [in_c.sensor, in_micropython.sensor, in_micropython.sensor]
    with Bench(command, sensors, log, BLOCK, loss=0.2) as bench:
        bench.boot_all()
        bench.run_until(BLOCK + 20)
        bench.drain()
        assert bench.saved == 1
        # The worst time: some of a block has been given out, and none of it forwarded.
        forwarded = len(bench.forwarded)
        bench.unheard, bench.sent = set(bench.sensors), []
        bench.run_until(2 * BLOCK)
        bench.unheard = bench.withholders() or {0}
        while not bench.times_told[BLOCK].any():
            bench.run_until(bench.now + 1)
        assert len(bench.forwarded) == forwarded
        bench.boot_header()
        bench.unheard = set()
        bench.finish()

    assert lost_samples(bench, cluster) == [[]] * SENSORS
    assert set(np.flatnonzero(bench.times_told.max(axis=1) > 1) // BLOCK) == {1}


def test_an_outage_that_outlasts_the_queues_is_reported(programs, cluster):
    with bench_of(programs, 11) as bench:
        bench.log = np.random.default_rng(0).integers(-40, 40, bench.log.shape)  # no searches
        bench.boot_all()
        bench.unheard = set(bench.sensors)
        for _ in range(10 * BLOCK):
            bench.take_sample()
            if bench.now % BLOCK == 0:
                bench.tick()
        bench.unheard = set()
        bench.drain()
        bench.finish()

    for lost, sensor in zip(lost_samples(bench, cluster), bench.sensors.values(), strict=True):
        assert lost == [*range(10 * BLOCK - sensor.status[1], 10 * BLOCK)]
        assert 0 < len(lost) < 4 * BLOCK


def test_bad_samples_become_gaps_and_bad_packets_are_counted(programs, cluster):
    with bench_of(programs, 1) as bench:
        bench.log[3, 0] = 2**25
        bench.boot_all()
        bench.run_until(8)
        bench.take_sample()
        line = bench.sensors[1]
        line.outbox = line.outbox[:8] + bytes([line.outbox[8] ^ 1]) + line.outbox[9:]
        bench.sensors[2].outbox = b"noise" * 200 + bench.sensors[2].outbox
        bench.header.outbox += frame("P", sensor=SENSORS, packet=b"\xc0\x00\x00")
        bench.header.outbox += frame("P", packet=b"\xc2\x00\x00")
        bench.finish()

    bench.log[3, 0] = bench.log[8, 1] = GAP
    assert lost_samples(bench, cluster) == [[]] * SENSORS
    assert [sensor.status[2] for sensor in bench.sensors.values()] == [1, 0, 0]
    assert bench.header.status[0] == 2


def test_a_packet_that_finds_the_header_busy_waits_its_turn(programs, cluster):
    """A sensor with no way back sends each packet once, and does not wait for the last's answer."""
    with bench_of(programs, 3) as bench:
        bench.now = len(bench.log)
        bench.boot_header()
        for packet in encode_packets(cluster.codec.sensors[0].model, bench.log[:, 0].tolist()):
            bench.header.outbox += frame("P", packet=packet)
        bench.exchange()

    assert bench.readings[:, 0].tolist() == bench.log[:, 0].tolist()


@pytest.mark.parametrize("fast", [False, True])
def test_a_sensor_joins_with_a_sample_in_every_round_trip(programs, fast):
    with bench_of(programs, 1) as bench:
        bench.boot_header()
        bench.boot_sensor(0, fast)
        sensor = bench.sensors[0]
        for _ in range(10):
            sensor.outbox += frame("T")
            for _, _, packet in sensor.turn():
                bench.header.outbox += frame("P", packet=packet)
            bench.take_sample()
            for _, _, packet in bench.header.turn():
                sensor.outbox += frame("P", packet=packet)
        sensor.turn()
    assert sensor.status[1] == (2 if fast else 6)  # A JOIN, four WHENs, and the last answer.


def test_a_header_with_no_images_says_so(in_c):
    header = Board(in_c.header[:-2])
    try:
        with pytest.raises(AssertionError, match="error -2"):
            header.turn()
    finally:
        header.cut_power()


def test_the_micropython_type_checks_against_a_boards_stubs(cluster, tmp_path):
    for file in (*cluster.header.glob("**/shapgen_*.py"), *APP.rglob("*.py")):
        shutil.copy(file, tmp_path)
    assert mypy_on_a_board(tmp_path) == ""
