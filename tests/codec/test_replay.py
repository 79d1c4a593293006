"""`shapgen replay`."""

import json
import shutil

import numpy as np
import pytest

from shapgen.run.targets.registry import TARGETS
from tests.codec.clusters import correlated, damage
from tests.games import csv_file, log_file
from tests.support import cli, shared, write


def replay(topology, out, *more):
    result = cli("replay", topology, "-o", out, "--json", *more)
    return result, json.loads(result.stdout or "null")


def test_its_counts_are_those_of_its_captures(trio, tmp_path):
    log = csv_file(tmp_path / "later.csv", ["c", "a", "b"], correlated(300, 3, seed=1))
    result, figures = replay(trio.topology, trio.out, log, "--loss", 0.2, "--capture", tmp_path)
    assert (result.exit_code, figures["ok"], figures["target"]) == (0, True, "host")
    cluster = figures["clusters"]["main"]
    packets = [json.loads(line) for line in (tmp_path / "main.jsonl").read_text().splitlines()]
    for name, own in cluster["sensors"].items():
        sent = [len(one["hex"]) // 2 for one in packets if one["from"] == name]
        assert (own["readings"], own["packets"], own["bytes"]) == (300, len(sent), sum(sent))
        assert own["bits"] == 8 * sum(sent) / 300
        assert own["bytes_back"] == sum(len(p["hex"]) // 2 for p in packets if p.get("to") == name)
    assert 0.1 < np.mean([one.get("lost", False) for one in packets]) < 0.3
    assert max(len(one["hex"]) // 2 for one in packets) == 51
    forwarded = (tmp_path / "main.sink.jsonl").read_text().splitlines()
    assert cluster["to_sink"]["bytes"] == sum(len(json.loads(one)["hex"]) // 2 for one in forwarded)


def test_with_no_compiler_the_micropython_sends_the_same_packets(trio, tmp_path, monkeypatch):
    log = csv_file(tmp_path / "later.csv", ["a", "b", "c"], correlated(70, 3, seed=1))
    assert (
        "through the C"
        in cli("replay", trio.topology, log, "-o", trio.out, "--capture", tmp_path / "c").stdout
    )
    monkeypatch.setattr(TARGETS["host"], "missing", lambda: "install one")
    result = cli("replay", trio.topology, log, "-o", trio.out, "--capture", tmp_path / "python")
    assert "All 210 readings came back exactly, through the MicroPython" in result.stdout
    for name in ("main.jsonl", "main.sink.jsonl"):
        assert (tmp_path / "c" / name).read_text() == (tmp_path / "python" / name).read_text()


def test_a_lost_reading_or_a_wrong_one_fails(trio, tmp_path):
    log = csv_file(tmp_path / "later.csv", ["a", "b", "c"], correlated(10, 3))
    result, figures = replay(trio.topology, trio.out, log, "--loss", 1)
    assert (result.exit_code, figures["clusters"]["main"]["total"]["lost"]) == (1, 30)
    out = shutil.copytree(trio.out, tmp_path / "out")
    damage(out / "main/c/shapgen_codec.c", r"(event->symbol = sample.symbol)", r"\1 + 1")
    result = cli("replay", trio.topology, log, "-o", out)
    assert (result.exit_code, "30 were wrong" in result.stdout) == (1, True)


def test_it_runs_what_was_built_and_says_how_the_topology_and_the_log_differ(trio, tmp_path):
    text = trio.topology.read_text().replace("block = 64", "block = 32")
    csv_file(tmp_path / "log.csv", ["a", "b", "c"], correlated(10, 3) * [1, 1, np.nan])
    result, figures = replay(write(tmp_path / "t.toml", text), trio.out)
    assert (result.exit_code, figures["clusters"]["main"]["sensors"]["c"]["bits"]) == (0, None)
    assert 'changed "block" since the build' in result.stderr
    assert '"c" has no readings' in result.stderr


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"codec": ""}, "there is no codec to replay. Add a [codec]"),
        ({"out": "absent"}, "absent: no such folder. Run `shapgen build`"),
        ({"names": "xyz"}, 'the log has no sensor "a"'),
        ({"scale": 10**7}, 'main: sensor "a" reads'),
        ({"more": ["--capture", "log.csv"]}, "log.csv: cannot write there"),
        ({"more": ["--loss", "nan"]}, "from 0 to 1"),
    ],
)
def test_bad_input(trio, tmp_path, monkeypatch, change, words):
    monkeypatch.chdir(tmp_path)
    rows = correlated(10, 3) * change.get("scale", 1)
    topology = log_file(
        tmp_path, rows, change.get("codec", "[codec]"), [*change.get("names", "abc")]
    )
    result, _ = replay(topology, change.get("out", trio.out), *change.get("more", []))
    assert (result.exit_code, words in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("case", ["molene", "telosb"])
@pytest.mark.usefixtures("shared_fits")
def test_a_plans_alone_is_what_is_sent(tmp_path, case):
    text = shared(f"cases/{case}.toml").read_text().replace("../data", shared("data").as_posix())
    topology = write(tmp_path / "t.toml", f"{text}\n[codec]\njoint = false\n")
    assert cli("build", topology, "-o", tmp_path).exit_code == 0
    result, figures = replay(topology, tmp_path)
    assert result.exit_code == 0
    for cluster in figures["clusters"].values():
        for own in cluster["sensors"].values():
            assert own["alone"] == pytest.approx(own["bits"], abs=0.2)
