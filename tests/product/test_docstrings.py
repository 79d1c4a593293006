"""The docstrings and the help that the manual sends its readers to, against what they describe."""

import inspect
import json
import re
import shutil
from dataclasses import fields, is_dataclass
from pathlib import Path

import pandas as pd
import pytest

import shapgen
from shapgen.cli import main
from shapgen.codec.decoding.table import Decoded, Missing
from shapgen.codec.framing.packets import Refusal
from shapgen.codec.settings import CodecSettings
from shapgen.common.grid import Grid
from shapgen.game.decomposer import Decomposition
from shapgen.game.region import Violation
from shapgen.generate import header, rate_table
from shapgen.generate.output.changes import Changes
from shapgen.models.fidelity import Fidelity
from shapgen.planning import document
from shapgen.planning.checks.drift import drift
from shapgen.planning.plan import ClusterPlan, Plan, Rate, Subgame
from shapgen.planning.radio import comparison
from shapgen.radio.traffic import Traffic
from shapgen.run.receiving.received import Received
from shapgen.run.replay import replay
from tests.support import ROOT, cli, write

SOURCE = """\
[source]
model = "readings"
file = "log.csv"
time = "time"
period = 600
step = 0.1
"""
RADIO = """
[radio]
kind = "lorawan"
spreading_factor = 7
loss = 0.1
max_delay = 3600
sleep_current = 0.01

[sensors.ridge]
spreading_factor = 12
battery = 2600
"""
NORTH = '[clusters.north]\nsensors = ["bench-1", "bench-2", "ridge"]\n'
APART = '[clusters.north]\nsensors = ["ridge"]\n[clusters.main]\nsensors = ["bench-2"]\n'
ONE_WAY = SOURCE + 'value = ["ridge"]\n[codec]\n'
STATED = """\
[source]
model = "components"
entropy = { sky = 6 }
observes = { roof = ["sky"], door = ["sky"] }

[planner]
fairness = "lifetime"

[sensors.roof]
weight = 2

[sink]
"""
SHARED_WITH_REPLAY = (Fidelity, Traffic.a_day)
PLAN_WRITERS = (
    *(document.document, document.entry, document._back_test, document._lifetimes),
    *(document._codec, document._one_way, document._subgame, document._rate),
    *(comparison.plan_radio, comparison._row, header.emit_header, rate_table._table_entry),
    *SHARED_WITH_REPLAY,
)
USERS_NAMES = {"north", "main", "bench-1", "bench-2", "ridge", "roof", "door", "log", "log/ridge"}


def named_by(*described):
    return {name for one in described for name in re.findall(r"`(\w+)`", inspect.getdoc(one))}


def keys_of(value):
    if isinstance(value, dict):
        return (set(value) - USERS_NAMES) | keys_of(list(value.values()))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.read_csv(ROOT / "examples/greenhouse/synthetic-log.csv")
    rows = rows[["time", "bench-1", "bench-2", "ridge"]][:200]
    rows.to_csv("log.csv", index=False)
    return rows


def built(text):
    assert cli("build", write(Path("topology.toml"), text)).exit_code == 0
    return json.loads(Path("build/plan.json").read_text(encoding="utf-8"))


def printed(command, *arguments):
    return json.loads(cli(command, "topology.toml", *arguments, "--json").stdout)


def test_the_keys_of_plans_and_replays_are_those_that_their_writers_list(log):
    Path("short").mkdir()
    log[:16].to_csv("short/log.csv", index=False)
    plans = [built(STATED), built(SOURCE + APART), built(SOURCE + NORTH + "[codec]\n" + RADIO)]
    replays = [printed("replay", "short/log.csv")]
    built(ONE_WAY)
    shutil.copy("build/main/uplink.bin", ".")
    plans.append(built(ONE_WAY + 'pinned_model = "uplink.bin"\n'))
    replays.append(printed("replay", "short/log.csv"))

    only_if_sampled = {"error"}
    settings = set(CodecSettings.model_fields)
    assert keys_of(plans) | only_if_sampled == named_by(*PLAN_WRITERS) | settings
    assert keys_of(replays) == named_by(replay, *SHARED_WITH_REPLAY) - {"delay", "arrives"}


def test_the_keys_of_drift_are_those_that_its_writer_lists(log):
    write(Path("topology.toml"), SOURCE + APART)
    log.assign(ridge=log["ridge"] * 4, **{"bench-2": log["bench-2"] / 8}).to_csv(
        "newer.csv", index=False
    )
    assert keys_of(printed("drift", "newer.csv")) == named_by(drift)


@pytest.mark.parametrize(
    ("function", "results"),
    [
        (shapgen.plan, (Plan, ClusterPlan, Subgame, Rate)),
        (shapgen.build, (Changes,)),
        (shapgen.decode, (Decoded, Received, Missing, Refusal, Grid)),
        (shapgen.finest_decomposer, (Decomposition,)),
        (shapgen.slepian_wolf_violation, (Violation,)),
    ],
)
def test_results_have_the_attributes_that_are_promised(function, results):
    attributes = {name for result in results for name in dir(result)}
    attributes |= {one.name for result in filter(is_dataclass, results) for one in fields(result)}
    assert set() < named_by(function) <= attributes


def test_a_small_game_through_the_public_names():
    sees = {"a": {1, 2}, "b": {2}, "c": {3}}

    def entropy(group):
        return len(set().union(*(sees[player] for player in group)))

    assert shapgen.finest_decomposer(entropy, "abc").subgames == [{"a", "b"}, {"c"}]
    assert shapgen.shapley_value([0, 2, 1, 2]) == [1.5, 0.5]


def test_help_names_only_options_that_exist():
    commands = (main, *main.commands.values())
    flags = {flag for command in commands for one in command.params for flag in one.opts}
    assert set(re.findall(r"--[a-z-]+", " ".join(one.help for one in commands))) <= flags
