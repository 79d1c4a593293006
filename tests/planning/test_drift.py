"""`shapgen drift`."""

import functools
import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.drift import SOURCES, alarms
from tests import games
from tests.support import ROOT, cli, shared, write

NAMES = ["s0", "s1", "s2", "s3"]
ONSET = 1300


def draw(seed, rows):
    dice = np.random.default_rng(seed)
    return dice.normal(0, 30, (rows, 1)) + dice.normal(0, 8, (rows, len(NAMES)))


@functools.cache
def stamps(start, count):
    return list(pd.date_range(start, periods=count, freq="10min").astype(str))


def timed(path, rows, start):
    cells = (",".join(map(str, row)).replace("nan", "") for row in rows.round().tolist())
    lines = map("{},{}\n".format, stamps(start, len(rows)), cells)
    return write(path, ",".join(["time", *NAMES[: rows.shape[1]]]) + "\n" + "".join(lines))


def drift(folder, newer, more="", *flags, older=None):
    timed(folder / "old.csv", draw(0, 3000) if older is None else older, "2025-01-01")
    source = '[source]\nmodel = "readings"\nfile = "old.csv"\ntime = "time"\nstep = 1\n'
    topology = write(folder / "t.toml", source + more)
    return cli("drift", topology, timed(folder / "new.csv", newer, "2026-01-01"), "-j", 1, *flags)


def changed(kind):
    rows = draw(1, 2000)
    rows[ONSET:, 2] = {
        "noisy": rows[ONSET:, 2] + np.random.default_rng(2).normal(0, 40, 2000 - ONSET),
        "apart": draw(2, 2000)[ONSET:, 2],
        "stuck": 0,
    }[kind]
    return rows


@pytest.mark.parametrize("kind", ["noisy", "apart", "stuck"])
@pytest.mark.parametrize("more", ["", "delta = true", "[codec]"])
@pytest.mark.usefixtures("shared_fits")
def test_it_names_the_sensor_that_changed_and_no_other_and_says_when(tmp_path, kind, more):
    result = drift(tmp_path, changed(kind), more, "--json")
    header = json.loads(result.stdout)["headers"]["main"]
    assert result.exit_code == 1
    assert {name for one in header["too_low"] + header["too_high"] for name in one["sensors"]} == {
        "s2"
    }
    (finding, *_) = header["too_low"] + header["too_high"]
    assert finding["sample"] == pytest.approx(ONSET, abs=30)
    time = pd.Timestamp("2026-01-01") + finding["sample"] * pd.Timedelta("10min")
    assert finding["since"] == f"{time} (new.csv, line {finding['sample'] + 2})"


def test_the_margin_that_it_offers_is_enough(tmp_path):
    result = drift(tmp_path, 1.5 * draw(1, 2000))
    assert (result.exit_code, "by the start of this log, 2026-01-01" in result.stdout) == (1, True)
    margin = result.stdout.split("A margin of ")[1].split()[0]
    result = drift(tmp_path, 1.5 * draw(1, 2000), f"[device]\nmargin = {margin}")
    assert (result.exit_code, "The plan still fits these 2,000 rows" in result.stdout) == (0, True)


@pytest.mark.parametrize(("scale", "names"), [(0.8, []), (0.4, NAMES)])
def test_a_saving_counts_from_a_tenth(tmp_path, scale, names):
    """Each halving of the spread saves a bit, of the five or six that a sensor sends."""
    result = drift(tmp_path, scale * draw(1, 2000), "", "--json")
    too_high = json.loads(result.stdout)["headers"]["main"]["too_high"]
    assert (result.exit_code, [one["sensors"][0] for one in too_high]) == (bool(names), names)
    for one in too_high:
        assert one["given"] - one["anew"] == pytest.approx(-np.log2(scale), abs=0.1)


def test_counted_twins_that_part_are_both_named(tmp_path):
    older, newer = np.random.default_rng(0).integers(0, 4, (2, 2000, 3)).astype(float)
    older[:, 1], newer[:ONSET, 1] = older[:, 0], newer[:ONSET, 0]
    said = drift(tmp_path, newer, 'estimator = "counts"', older=older).stdout
    assert 'main: "s0", "s1" changed at 2026-01-10 0' in said
    assert "s2" not in said


def test_a_counted_sensor_that_was_stuck_and_wakes(tmp_path):
    older = draw(0, 3000)[:, :3] / 30
    older[:, 1] = 7
    result = drift(tmp_path, draw(1, 3000)[:, :3] / 30, 'estimator = "counts"', older=older)
    assert (result.exit_code, '"s1" gets 0.00 bits' in result.stdout) == (1, True)


@pytest.mark.parametrize("start", [300, 800])
def test_a_change_that_ends_is_dated_from_its_start(tmp_path, start):
    newer = draw(1, 2000)
    newer[start : start + 300, 1] *= 3
    (finding,) = json.loads(drift(tmp_path, newer, "", "--json").stdout)["headers"]["main"][
        "too_low"
    ]
    assert finding["sample"] == pytest.approx(start, abs=15)


def test_sensors_that_never_overlap_do_not_hide_another_that_is_stuck(tmp_path):
    older, newer = np.random.default_rng(0).normal(0, 5, (2, 2000, 4))
    newer[:, 0], newer[1000:, 3], newer[:1000, 2] = 0, np.nan, np.nan
    result = drift(tmp_path, newer, older=older)
    assert (result.exit_code, '"s0" changed' in result.stdout) == (1, True)
    assert "no saving was looked for in" in result.stderr


def test_a_few_wild_readings_are_named_and_not_said_to_fit(tmp_path):
    newer = draw(1, 2000)
    newer[[100, 900], 1] = 4000, 5000
    result = drift(tmp_path, newer)
    assert (result.exit_code, "within chance" in result.stdout) == (0, True)
    assert 'The wildest is of "s1" at 2026-01-07 06:00:00 (new.csv, line 902)' in result.stderr


def test_a_log_that_starves_a_group_fails_against_its_own_plan():
    assert (
        cli("drift", shared("faults/counts-gap.toml"), shared("faults/counts-gap.csv")).exit_code
        == 1
    )


def test_the_sink_is_held_too(tmp_path):
    newer = np.hstack([draw(1, 2000)[:, :2], draw(2, 2000)[:, 2:]])
    more = games.clusters_text({"a": NAMES[:2], "b": NAMES[2:]}) + "[sink]"
    headers = json.loads(drift(tmp_path, newer, more, "--json").stdout)["headers"]
    assert [name for name, header in headers.items() if header["too_low"]] == ["sink"]


def test_absent_sensors_count_as_dead(tmp_path):
    newer = draw(1, 500)[:, :3]
    newer[:, 2] = np.nan
    result = drift(
        tmp_path, newer, games.clusters_text({"a": NAMES[:3], "b": NAMES[3:]}) + "[sink]"
    )
    assert (result.exit_code, "no readings" in result.stdout) == (0, True)
    assert 'a: the newer log has under 16 readings of "s2", which count as dead' in result.stderr


def test_what_cannot_be_told_is_an_error(tmp_path):
    result = drift(tmp_path, draw(1, 10))
    assert (result.exit_code, "Give a longer log" in result.stderr) == (2, True)
    result = cli("drift", ROOT / "examples/paper-independent/topology.toml", tmp_path / "new.csv")
    assert (result.exit_code, 'Use model = "readings"' in result.stderr) == (2, True)


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: source.title)
def test_fresh_draws_pass(source):
    assert alarms(source, trials=6) == 0


@pytest.mark.usefixtures("shared_fits")
def test_the_met_mast():
    topology = shared("cases/met-mast.toml")
    result = cli("drift", topology, shared("data/met-mast/later.csv"))
    assert (result.exit_code, '"Spd80mS" changed' in result.stdout) == (1, True)
    assert cli("drift", topology, shared("data/met-mast/speeds.csv")).exit_code == 0
