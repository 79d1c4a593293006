"""The codec's MicroPython, against the C and the reference, and in small heaps."""

import ast
import shutil
import struct
import sys
from dataclasses import replace

import numpy as np
import pytest

import shapgen
from shapgen.codec.format import (
    BLOCK_MASK,
    END,
    FRAGMENT,
    GAP,
    JOIN,
    KIND,
    POLL,
    REPAIR,
    SYMBOL_LIMIT,
    WITHHELD,
)
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.image import read_codec
from shapgen.run.network import (
    FLUSH,
    OFF,
    REBOOT_HEADER,
    SETTLE,
    EventKind,
    Radio,
    Scenario,
    run_network,
)
from shapgen.run.targets.registry import TARGETS
from shapgen.run.targets.target import Job, Program
from tests.breeze import breeze, breeze_file
from tests.codec.recovery import shorten_search
from tests.device import on_micropython
from tests.games import planned
from tests.generate.test_micropython import mypy_on_a_board
from tests.support import ROOT, missing, run, tree, write


class Cluster:
    def __init__(self, folder, sensors, codec=""):
        shapgen.build(planned(breeze_file(folder, sensors, codec)), folder)
        self.folder = shorten_search(folder / "main")
        self.codec = read_codec((self.folder / "codec.bin").read_bytes())

    def run(self, target, scenario):
        if lack := TARGETS[target].missing():
            missing(lack)
        return run_network(TARGETS[target], self.folder, "shapgen", self.codec, scenario)

    def run_both(self, scenario):
        """The MicroPython has 32 bits, and its heap is locked: a big integer would fail."""
        in_c, in_python = self.run("host", scenario), self.run("micropython", scenario)
        assert in_python.packets == in_c.packets
        assert in_python.output == in_c.output
        return in_c


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return Cluster(tmp_path_factory.mktemp("three"), 3, "block = 64\npacket_overhead = 0")


@pytest.fixture(scope="module")
def six(tmp_path_factory):
    return Cluster(tmp_path_factory.mktemp("six"), 6)


def first_bytes(traffic):
    return [packet.data[0] for packet in traffic.packets if packet.kind == EventKind.UP]


def extremes(seed, count):
    """Noise of every size, between the two ends of the range."""
    random = np.random.default_rng(seed)
    noise = random.integers(-SYMBOL_LIMIT, SYMBOL_LIMIT, count) >> np.arange(count) // 8 % 26
    return np.concatenate([[-SYMBOL_LIMIT, SYMBOL_LIMIT - 1] * 12, noise])[:count]


def test_withholding_and_repairs_are_those_of_the_c_as_blocks_wrap(three):
    symbols = breeze(1, 64 * 11, 3)
    symbols[300:310, 0] = symbols[400, 1] = GAP
    symbols[460:490] += np.random.default_rng(0).integers(-60, 60, (30, 3), dtype=np.int32)
    symbols[530:534, 2], symbols[545:547] = -SYMBOL_LIMIT, SYMBOL_LIMIT - 1
    scenario = replace(Scenario.patient(symbols, 64, Radio()), first_block=BLOCK_MASK - 4)
    traffic = three.run_both(scenario)
    assert (traffic.readings == symbols).all()
    withheld = sum(first & KIND == WITHHELD for first in first_bytes(traffic))
    assert withheld > 8
    assert any(first >= REPAIR for first in first_bytes(traffic))


def test_faults_are_met_as_the_c_meets_them(tmp_path):
    cluster = Cluster(tmp_path, 3, "block = 64\npayload = 16\npacket_overhead = 0")
    symbols = breeze(2, 64 * 14, 3)
    orders = np.ones(len(symbols), dtype=np.int32)
    orders[-1] = SETTLE | FLUSH
    orders[[520, 521, 700]] |= FLUSH
    orders[390] |= REBOOT_HEADER
    symbols[250:330, 1] = OFF
    symbols[600, 2], symbols[610, 0] = SYMBOL_LIMIT, -(1 << 31)
    radio = Radio(loss=0.15, repeat=0.1, delay=0.1, seed=3)
    traffic = cluster.run_both(Scenario(symbols, orders, radio, queue_bytes=200))
    assert traffic.reported.any()
    assert {FRAGMENT, POLL, JOIN} <= {
        first & KIND if first < JOIN else first for first in first_bytes(traffic)
    }


def test_extreme_symbols_from_a_sensor_with_no_way_back_are_forwarded_as_in_c(three):
    symbols = np.column_stack([extremes(seed, 64 * 4) for seed in range(3)]).astype(np.int32)
    symbols[128:, 2] = symbols[128:, 1]
    scenario = replace(Scenario.patient(symbols, 64, Radio()), one_way=1)
    scenario.orders[[20, 100]] |= FLUSH
    assert (three.run_both(scenario).readings == symbols).all()


ENCODE = f"""
import micropython
from array import array
from shapgen_encoder import Encoder

def run(source, sink):
    encoder = Encoder(source.read(source.read(1)[0]), {BLOCK_MASK}, bytearray(300))
    symbols, packet = array("i", source.read()), bytearray(222)
    micropython.heap_lock()
    for symbol in symbols:
        encoder.flush() if symbol == {END} else encoder.put(None if symbol == {GAP} else symbol)
        while size := encoder.packet(packet):
            sink.write(packet, size)
    micropython.heap_unlock()
"""


@pytest.mark.parametrize("largest", [False, True])
def test_the_encoder_gives_the_references_packets(three, tmp_path, largest):
    model = three.codec.sensors[0].model
    if largest:
        sizes = {"first_scale": 0xFFFF, "start_scale": 0xFFFF, "floor": 255, "gain": 31}
        model = replace(model, **sizes, coarseness=7, weights=(-8192, 8191) * 6, repeats=(255,) * 4)
    symbols = [*breeze(3, 200, 1)[:, 0], END, END, *[GAP] * 70, *[5] * 99, *extremes(0, 500), END]
    symbols = list(map(int, symbols))
    data = bytes([len(model.encode())]) + model.encode() + np.array(symbols, "<i4").tobytes()
    harness = write(tmp_path / "encode.py", ENCODE).with_suffix("")
    program = Program(three.folder / "sensor", "shapgen_encoder", harness, {})
    output = TARGETS["micropython"].run(program, Job([data], 1 << 20, 30, 0)).output
    assert output == b"".join(encode_packets(model, symbols, BLOCK_MASK, 300))


def test_a_mistake_raises_and_a_condition_is_returned(three, tmp_path):
    for folder in ("micropython", "sensor/micropython"):
        shutil.copytree(three.folder / folder, tmp_path, dirs_exist_ok=True)
    program = """
from shapgen_rates import TABLE, shapgen_cluster, shapgen_codec, shapgen_decoder
from shapgen_rates import shapgen_header, shapgen_packer
from shapgen_encoder import CodecError, Encoder
from shapgen_sensor import Sensor
Codec, image = shapgen_codec.Codec, shapgen_cluster.IMAGE
codec, packet = Codec(image + b"more"), bytearray(222)
encoder = Encoder(codec.model(0), 0, bytearray(99))
packer = shapgen_packer.Packer(codec, 0, 0, bytearray(99))
header = shapgen_header.Header(codec, TABLE, 0)
def raised(call, *arguments):
    try:
        call(*arguments)
    except CodecError as error:
        return error.code
print(([
    raised(Codec, b"SHPG" + image[4:]), raised(Codec, image[:-1]), raised(Codec, image[:-1] + b"?"),
    raised(encoder.put, 1 << 25), raised(encoder.put, 1.0), raised(packer.put, [0, 0, 1 << 25]),
    raised(encoder.packet, bytearray(9)), raised(header.receive, 3, packet, 9),
    raised(packer.put, [0]), raised(codec.model, -1),
], [
    encoder.put(1), encoder.flush(), encoder.put(1), Sensor(bytearray(99), 0).put(1),
    packer.put([1, None, 2]), packer.flush(), packer.put([1, 1, 1]), header.receive(0, packet, 2),
    shapgen_decoder.Decoder().decode(codec.model(0), packet, 9, 0, [0] * 64),
]))"""
    assert on_micropython(tmp_path, program) == (
        [-2, -4, -5, -10, -10, -10, -1, -1, -1, -1],
        [0, 1, -11, -14, 0, 1, -11, -12, -12],
    )


LISTEN = """
import micropython
from shapgen_rates import TABLE, shapgen_cluster, shapgen_codec, shapgen_header as api
header = api.Header(shapgen_codec.Codec(shapgen_cluster.IMAGE), TABLE, 0)
packet = bytearray(222)
count = total = sensor = size = kind = 0
with open("../packets.bin", "rb") as file:
    micropython.heap_lock()
    while file.readinto(packet, 3):
        sensor, size = packet[0], packet[2]
        header.set_time(packet[1], 0)
        header.receive(sensor, packet, file.readinto(packet, size))
        while kind := header.step(packet):
            if kind == api.READING:
                count, total = count + 1, total + header.event.symbol
    micropython.heap_unlock()
print((count, total))
"""


def test_a_header_decodes_six_sensors_jointly_in_a_144_kib_heap(six):
    symbols = breeze(4, 256 * 2, 6)
    traffic = six.run("host", Scenario.patient(symbols, 256, Radio()))
    assert sum(first & KIND == WITHHELD for first in first_bytes(traffic)) >= 4
    (six.folder / "packets.bin").write_bytes(
        b"".join(
            struct.pack("3B", sensor, sample // 256, len(data)) + data
            for kind, sensor, sample, data in traffic.packets
            if kind == EventKind.UP
        )
    )
    decoded = on_micropython(six.folder / "micropython", LISTEN, "144K")
    assert decoded == (symbols.size, symbols.sum())


def test_a_sensor_runs_in_a_64_kib_heap(six):
    program = (
        "from shapgen_sensor import *\nprint(Sensor(bytearray(2048), 0).packet(bytearray(11)))"
    )
    assert on_micropython(six.folder / "sensor/micropython", program, "64K") == 3


def test_both_devices_modules_can_share_a_folder_and_pass_the_checks(three, tmp_path):
    header, sensor = (tree(three.folder / one) for one in ("micropython", "sensor/micropython"))
    assert all(header[name] == sensor[name] for name in header.keys() & sensor.keys())
    for name, source in (header | sensor).items():
        (tmp_path / name).write_bytes(source)
        for node in ast.walk(ast.parse(source)):
            assert not isinstance(node, ast.Div | ast.JoinedStr)
            if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
                assert node.value in range(1 << 30)
    settings = ["--config", ROOT / "pyproject.toml", "--ignore", "PTH", "--no-cache"]
    run(sys.executable, "-m", "ruff", "check", *settings, ".", cwd=tmp_path)

    for name in sensor:
        write(
            tmp_path / name.replace("shapgen", "node"),
            sensor[name].decode().replace("shapgen", "node"),
        )
    write(tmp_path / "under_test.py", 'PREFIX = "shapgen"')
    shutil.copy(ROOT / "firmware/harness/network.py", tmp_path)
    write(tmp_path / "mine.py", "from shapgen_rates import shapgen_header as api\napi.Header\n")
    assert mypy_on_a_board(tmp_path) == ""
