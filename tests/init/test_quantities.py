"""`shapgen init` on logs of nodes that measure several things."""

import tomllib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

import shapgen
from shapgen.planning.inputs import read_inputs
from tests.support import cli, shared, write

ROWS = 300
STAMPS = [datetime(2024, 3, 20) + timedelta(minutes=10 * row) for row in range(ROWS)]
DICE = np.random.default_rng(0)
TEMP = DICE.normal(20, 3, (ROWS, 2)).round(1)
RH = DICE.normal(80, 5, (ROWS, 2)).round()
BOTH = np.column_stack([TEMP[:, 0], RH[:, 0], TEMP[:, 1], RH[:, 1]])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, header, rows):
    return write(Path(name), "\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def long(temp=TEMP, rh=RH):
    rssi = np.random.default_rng(1).integers(-110, -80, (ROWS, 2))
    rows = (
        (STAMPS[n], name, temp[n, at], rh[n, at], rssi[n, at])
        for n in range(ROWS)
        for at, name in enumerate("ab")
    )
    return [save("log.csv", "time,node,temp,rh,rssi", rows)]


def files():
    return [
        save(f"{name}.csv", "time,temp,rh", zip(STAMPS, TEMP[:, at], RH[:, at], strict=True))
        for at, name in enumerate("ab")
    ]


def wide(header):
    return [
        save("log.csv", header, ((stamp, *row) for stamp, row in zip(STAMPS, BOTH, strict=True)))
    ]


def init(logs, flags=""):
    """The file's keys, the readings that it leads to, and what was said."""
    result = cli("init", *logs, *flags.split())
    assert result.exit_code == 0, result.output
    topology = shapgen.load_topology("topology.toml")
    shapgen.plan(topology)
    sensors = [name for cluster in topology.clusters for name in cluster.sensors]
    keys = tomllib.loads(Path("topology.toml").read_text("utf-8"))
    return keys, read_inputs(topology, sensors).evidence, result.output


@pytest.mark.parametrize(
    ("logs", "flags"),
    [
        (long, ""),
        (long, "--value temp --value rh"),
        (files, ""),
        (lambda: wide("time,a/temp,a/rh,b/temp,b/rh"), ""),
        (lambda: wide("time,temp_a,rh_a,temp_b,rh_b"), "--value temp --value rh"),
        (lambda: wide("time,a.temp,a.rh,b.temp,b.rh"), "--value temp --value rh"),
    ],
)
@pytest.mark.usefixtures("shared_fits")
def test_it_proposes_a_list_and_a_one_way_link(logs, flags):
    keys, readings, _ = init(logs(), flags)
    assert keys["source"]["value"] == ["temp", "rh"]
    assert keys["source"]["step"] == {"temp": 0.1, "rh": 1}
    assert keys["source"]["period"] == 600
    assert keys["codec"]["link"] == "one-way"
    assert readings.sensors == ("a", "b")
    np.testing.assert_array_equal(readings.values, BOTH)


def test_it_says_what_it_took_and_left_out():
    assert 'took "temp", "rh" for what each sensor measures, and left out "rssi"' in init(long())[2]


def test_one_node_s_file():
    keys, readings, _ = init(files()[:1], "--value rh --value temp --step temp=0.5 --wrap rh=100")
    assert readings.columns == ("a/rh", "a/temp")
    assert (keys["source"]["step"], keys["source"]["wrap"]) == ({"rh": 1, "temp": 0.5}, {"rh": 100})


def test_one_quantity_of_a_wide_log():
    _, readings, _ = init(wide("time,a_temp,a_rh,b_temp,b_rh"), "--value rh")
    assert readings.columns == ("a/rh", "b/rh")
    np.testing.assert_array_equal(readings.values, RH)


def test_units_with_a_slash_are_no_quantities():
    keys, readings, _ = init(wide("time,north m/s,south m/s,in l/min,out l/min"))
    assert len(readings.sensors) == 4
    assert "link" not in keys["codec"]


def test_a_fault_code_of_one_quantity_is_a_reading_of_another():
    temp = TEMP.copy()
    temp[::20, 0] = 85
    assert (RH == 85).any()
    keys, readings, _ = init(long(temp))
    assert keys["source"]["missing"] == {"temp": [85]}
    np.testing.assert_array_equal(readings.values[:, 1::2], RH)
    assert np.isnan(readings.values[::20, 0]).all()


@pytest.mark.parametrize("flags", ["--value temp", ""])
def test_a_one_way_link_gets_one_grid_that_holds_every_sensor(flags):
    temp = np.column_stack([(TEMP[:, 0] * 2).round() / 2, (TEMP[:, 1] * 5).round() / 5])
    logs = long(temp) if flags else [save("log.csv", "a,b", temp)]
    keys, readings, _ = init(logs, f"--link one-way {flags}")
    assert (keys["source"]["step"], keys["codec"]["link"]) == (0.1, "one-way")
    assert readings.columns == ("a", "b")
    assert readings.quantities.names == (("temp",) if flags else ("value",))


def test_a_node_that_lacks_a_quantity_stays():
    keys, readings, said = init(long(rh=RH * [1, np.nan]))
    assert readings.sensors == ("a", "b")
    assert "codec" in keys
    assert '"b" has no readings of "rh"' in said


def test_clusters_have_rows_enough_for_all_their_columns():
    values = np.random.default_rng(2).integers(50, size=(ROWS, 20, 8))
    rows = ((n, f"n{node}", *values[n, node]) for n in range(ROWS) for node in range(20))
    keys, readings, _ = init([save("log.csv", "round,node," + ",".join("abcdefgh"), rows)])
    assert len(keys["clusters"]) > 1
    assert readings.values.shape == (ROWS, 160)
    assert "period" not in keys["source"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--link two-way", "Choose one of"),
        ("--wrap 360", "--wrap QUANTITY=360"),
        ("--step tmp=1", 'Did you mean "temp"'),
        ("--step 1 --step rh=2", "one number, or NAME=NUMBER"),
        ("--step rh=0", "above 0"),
        ("--value rh --value rh", '"rh" is twice'),
        ("--value rh --value lux", 'no column "lux"'),
    ],
)
def test_bad_flags_write_nothing(flags, message):
    result = cli("init", *long(), *flags.split())
    assert result.exit_code == 2
    assert message in result.output
    assert not Path("topology.toml").exists()


def test_a_real_mast():
    names = ("speed", "direction", "temperature", "battery")
    keys, readings, _ = init(
        [shared("data/met-mast/weather.csv")], "".join(f" --value {name}" for name in names)
    )
    assert readings.columns == tuple(f"weather/{name}" for name in names)
    assert (keys["source"]["period"], [*keys["source"]["wrap"]]) == (600, ["direction"])
