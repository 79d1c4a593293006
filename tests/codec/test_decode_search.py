"""`decode` finds the withheld bits that a header found, whatever its order and its depth."""

from dataclasses import replace

import numpy as np
import pytest

import shapgen
from shapgen.codec.coding.joint import Matrix
from shapgen.codec.coding.range_coder import Writer
from shapgen.codec.coding.samples import write_sample
from shapgen.codec.decoding.capture import decode_packets
from shapgen.codec.decoding.search import Paths
from shapgen.codec.framing.messages import checks, encode_messages, read_message, start_predictor
from shapgen.codec.framing.packets import Packet
from shapgen.codec.framing.withheld import Withheld, withhold
from shapgen.run.decode import load_codec
from shapgen.run.receiving.capture import from_file
from tests.codec.clusters import correlated
from tests.games import csv_file, log_file
from tests.support import ROOT, cli, shared


def packets_in(path):
    return [Packet(one.device, one.data, one.lost) for one in next(from_file(path)).arrivals]


def replayed(topology, out):
    """What the packets between a header and its sensors decode to."""
    assert cli("replay", topology, "-o", out, "--capture", out).exit_code == 0
    return shapgen.decode(out / "main", out / "main.jsonl")


def withheld(model, symbols, share):
    predictor, writer = start_predictor(model, 0, 0), Writer()
    for symbol in symbols:
        forecast = predictor.forecast()
        predictor.learn(forecast, symbol, write_sample(writer, predictor, forecast, symbol))
    (message,) = encode_messages(model, symbols)
    sent, kept = withhold(message, checks(predictor.hash)[1], share, len(symbols))
    assert kept
    return sent


def test_where_many_paths_score_alike(tmp_path):
    dice = np.random.default_rng(0)
    rows = np.round(dice.normal(0, 20, (3000, 1)).cumsum(axis=0) + dice.normal(0, 1.5, (3000, 4)))
    topology = log_file(tmp_path, rows := 1000 * rows - 2e7, "[codec]")
    assert cli("build", topology, "-o", tmp_path).exit_code == 0
    csv_file(tmp_path / "log.csv", ["s0", "s1", "s2", "s3"], rows[:768])
    assert (replayed(topology, tmp_path).symbols == rows[:768]).all()


@pytest.mark.parametrize("misleading", [0, 2])
def test_a_helper_that_the_header_lacked_may_mislead(trio, misleading):
    rows = correlated(64, 3, seed=1)
    rows[:, misleading] = correlated(64, 1, seed=2)[:, 0]
    a, b, c = (sensor.model for sensor in trio.codec.sensors)
    packets = [("a", *encode_messages(a, rows[:, 0].tolist()))]
    packets += [("c", *encode_messages(c, rows[:, 2].tolist()))]
    packets += [("b", withheld(b, rows[:, 1].tolist(), 50))]
    np.testing.assert_array_equal(shapgen.decode(trio.header, packets).symbols, rows)


def test_helpers_from_after_a_clock_went_back_do_not_displace_the_first(trio):
    rows, again = correlated(192, 3, seed=1), correlated(64, 3, seed=2)
    a, b, _ = (sensor.model for sensor in trio.codec.sensors)
    packets = [("a", data) for data in encode_messages(a, rows[:, 0].tolist())]
    packets.insert(1, ("b", withheld(b, rows[:64, 1].tolist(), 50)))
    packets += [("b", data) for data in encode_messages(b, rows[64:, 1].tolist(), 1)]
    packets += [("b", b"\xc0\x01\x00"), ("b", *encode_messages(b, again[:, 1].tolist()))]
    decoded = shapgen.decode(trio.header, packets)
    np.testing.assert_array_equal(decoded.symbols[:, :2], rows[:, :2])
    assert [refusal.line for refusal in decoded.refused] == [len(packets)]


def test_a_later_message_does_not_lend_its_fragment_to_one_that_lacks_bits(trio):
    rows = correlated(64, 3, seed=1)
    a, b, _ = (sensor.model for sensor in trio.codec.sensors)
    sent = withheld(b, rows[:, 1].tolist(), 50)
    packets = [("a", *encode_messages(a, rows[:, 0].tolist()))]
    packets += [("b", b"\xa1\x01" + sent[49:]), ("b", b"\x81\x00" + sent[:49])]
    packets += [("b", b"\xa9\x01" + bytes(9))]
    np.testing.assert_array_equal(shapgen.decode(trio.header, packets).symbols[:, 1], rows[:, 1])


def test_no_search_makes_readings_of_a_damaged_message(trio):
    rows = correlated(64, 3, seed=1)
    a, b, _ = (sensor.model for sensor in trio.codec.sensors)
    sent = bytearray(withheld(b, rows[:, 1].tolist(), 50))
    sent[-2] ^= 1
    packets = [("a", *encode_messages(a, rows[:, 0].tolist())), ("b", sent)]
    decoded = shapgen.decode(trio.header, packets)
    assert ([one.line for one in decoded.refused], np.isnan(decoded.symbols[:, 1]).all()) == (
        [2],
        True,
    )


def test_a_header_that_searched_deeper_than_its_models_say(tmp_path):
    topology, later = (ROOT / "examples/wind-mast" / one for one in ("topology.toml", "later.csv"))
    assert cli("build", topology, "-o", tmp_path).exit_code == 0
    assert cli("replay", topology, later, "-o", tmp_path, "--capture", tmp_path).exit_code == 0
    codec = load_codec(tmp_path / "main")
    assert codec.framing.search_depth == 64
    shallow = replace(codec.framing, search_depth=16)
    sensors = [replace(one, model=replace(one.model, framing=shallow)) for one in codec.sensors]
    # Only the third block needs the depth.
    third = [one for one in packets_in(tmp_path / "main.jsonl") if one.data[0] % 32 == 2]
    decoded = decode_packets(replace(codec, sensors=tuple(sensors)), third, 2 * 256)
    log = np.genfromtxt(later, delimiter=",", skip_header=1)[2 * 256 :, 1:]
    np.testing.assert_allclose(decoded.readings, log, atol=0.051)


def test_every_depth_is_tried_until_one_comes_through(trio):
    rows = correlated(64, 3, seed=1)
    a, b, _ = trio.codec.sensors
    errors = []
    read_message(trio.codec, 0, *encode_messages(a.model, rows[:, 0].tolist()), errors)
    matrix = Matrix(trio.codec.members(0))
    matrix.take(trio.codec.places[0][1])
    link = matrix.link(trio.codec.places[1][1])
    hints = [link.hint([error] * 3) for error in errors]
    paths = Paths(Withheld(withheld(b.model, rows[:, 1].tolist(), 50), 64), 0, link, hints, set())
    assert paths.as_a_header(3, 255) is None
    assert [symbol for symbol, _ in paths.at_every_depth(16)] == rows[:, 1].tolist()


def test_twelve_stations_in_an_order_that_their_shares_do_not_tell(tmp_path):
    rows = np.loadtxt(shared("data/irish-wind/wind.data"), skiprows=2)[:, 3:]
    fitted, later = np.array_split(rows[~np.isnan(rows).any(axis=1)], 2)
    topology = log_file(tmp_path, fitted, "[codec]\npayload = 4000\npacket_overhead = 0")
    assert cli("build", topology, "-o", tmp_path).exit_code == 0
    log = csv_file(tmp_path / "later.csv", [f"s{index}" for index in range(12)], later[:2048])
    assert cli("replay", topology, log, "-o", tmp_path, "--capture", tmp_path).exit_code == 0
    packets = packets_in(tmp_path / "main.jsonl")
    eighth = [(one.sender, one.data) for one in packets if one.data[0] % 32 == 7]
    decoded = shapgen.decode(tmp_path / "main", eighth, start=7 * 256)
    np.testing.assert_allclose(decoded.readings, later[7 * 256 : 2048], atol=0.5)
