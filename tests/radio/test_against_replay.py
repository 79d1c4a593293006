"""Planned airtime against the packets that the generated code really sends."""

import json
import math
from collections import Counter

import numpy as np
import pytest

from shapgen.common.resources import bundled
from tests import games
from tests.support import cli, tool, write

pytestmark = pytest.mark.usefixtures("shared_fits")

RADIO = '[radio]\nkind = "lorawan"\nperiod = 600\nspreading_factor = 10\nloss = {}\n'


def lora_seconds(payload):
    """Semtech's formula, at SF10."""
    return (20.25 + 5 * math.ceil((8 * (payload + 13) + 4) / 40)) * 1024 / 125_000


def one_way(folder, radio):
    example = bundled("examples") / "weather-node"
    log = json.dumps(str(example / "synthetic-log.csv"))
    text = (example / "topology.toml").read_text().replace('"synthetic-log.csv"', log)
    return write(folder / "topology.toml", text.partition("\n[radio]")[0] + "\n" + radio)


def walkers(folder, keys):
    random = np.random.default_rng(0)
    rows = random.normal(0, 12, (8192, 1)).cumsum(axis=0) + random.normal(0, 1.5, (8192, 3))
    return games.log_file(folder, rows.round().astype(int), f"[codec]\n{keys}")


def two_way(folder, radio):
    return walkers(folder, f"block = 96\njoint = false\n{radio}")


def joint(folder, radio):
    return walkers(folder, f"block = 128\n{radio}")


@pytest.mark.parametrize("loss", [0, 0.2])
@pytest.mark.parametrize("project", [one_way, two_way, joint])
def test_planned_airtime_is_within_a_tenth_of_what_is_sent(tmp_path, project, loss):
    tool("gcc")
    path, out = project(tmp_path, RADIO.format(loss)), tmp_path / "out"
    assert cli("build", path, "-o", out).exit_code == 0
    result = cli("replay", path, "-o", out, "--loss", loss, "--capture", tmp_path, "--json")
    replayed = json.loads(result.stdout)["clusters"]["main"]
    entry = json.loads((out / "plan.json").read_text())["clusters"]["main"]
    assert any(entry["codec"].get("withholds", ())) == (project is joint)

    seconds, packets, days = Counter(), Counter(), replayed["samples"] / 144
    for packet in map(json.loads, (tmp_path / "main.jsonl").read_text().splitlines()):
        seconds[packet["from"]] += lora_seconds(len(packet["hex"]) // 2) / days
        packets[packet["from"]] += 1 / days
    for name, planned in entry["radio"].items():
        assert replayed["radio"][name]["airtime_a_day"] == pytest.approx(seconds[name])
        assert planned["airtime_a_day"] == pytest.approx(seconds[name], rel=0.1)
        if project is one_way:
            own = replayed["sensors"][name]
            assert planned["arrives"] == pytest.approx(own["rows_arrived"] / own["rows"], abs=0.03)
    downlinks = sum(one["downlinks_a_day"] for one in entry["radio"].values())
    assert downlinks == pytest.approx(packets[None], rel=0.15)

    if project is not one_way and not loss:
        total = replayed["total"]
        size = sum(total[f"bytes{way}"] + 13 * total[f"packets{way}"] for way in ("", "_back"))
        bits = 8 * size / replayed["samples"]
        assert entry["codec"]["on_air"]["expected"] == pytest.approx(bits, rel=0.05)


def test_replay_prints_its_airtime_and_says_when_its_loss_is_not_the_plans(tmp_path):
    tool("gcc")
    path = one_way(tmp_path, RADIO.format(0.2))
    assert cli("build", path, "-o", tmp_path / "out").exit_code == 0
    result = cli("replay", path, "-o", tmp_path / "out")
    assert "Airtime (s)  Planned" in result.stdout
    assert "give --loss 0.2" in result.stderr
