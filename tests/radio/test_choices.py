"""The comparison of the ways to send: its figures, warnings and recommendation."""

import json
import re
import shutil
import tomllib

import numpy as np
import pytest

from shapgen import load_topology
from shapgen.codec.uplink.trial import Batches
from shapgen.common.resources import bundled
from tests import games
from tests.breeze import breeze
from tests.support import cli, write

LORAWAN = '[radio]\nkind = "lorawan"\nperiod = 600\n'


def plan(path):
    result = cli("plan", path, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)["clusters"]["main"]


def stated(folder, radio, bits=8):
    source = f'[source]\nmodel = "components"\nentropy = {{ a = {bits} }}\nobserves.s = ["a"]\n'
    return plan(write(folder / "topology.toml", source + radio))


def logged(folder, text):
    return games.log_file(folder, breeze(0, 300, 2), text)


def chosen(entry, mark):
    (choice,) = (one for one in entry["radio_choices"]["choices"] if one[mark])
    return choice


def test_a_day_of_stated_rates_is_as_worked_by_hand(tmp_path):
    """Twelve bytes in 1.48 s every two hours, and two empty windows of six symbols after each."""
    keys = "spreading_factor = 12\nmax_delay = 6600\nbattery = 1000\nsleep_current = 0.01"
    own = stated(tmp_path, LORAWAN + keys)["radio"]["s"]
    charge = 12 * (1.4828 * 45 + 12 * 0.032768 * 4.6) / 3600 + 0.24
    wanted = {"uplinks_a_day": 12, "downlinks_a_day": 0, "delay": 6600, "days": 1000 / charge}
    assert {key: own[key] for key in wanted} == pytest.approx(wanted, rel=1e-4)
    assert own["airtime_a_day"] == pytest.approx(12 * 1.4828, rel=1e-4)


def test_a_metered_link_is_billed_in_whole_units(tmp_path):
    keys = '[radio]\nkind = "metered"\nperiod = 3600\nbilling_unit = 50\nmax_delay = 7200'
    assert stated(tmp_path, keys, bits=160)["radio"]["s"]["bytes_a_day"] == pytest.approx(8 * 100)


@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ("period = 600", []),
        ("", ["how often sensors sample"]),
        ("period = 600\nmax_delay = 0\nspreading_factor = 12", ["The Things Network"]),
        ("period = 60\nmax_delay = 0\nspreading_factor = 12\nmax_airtime = 9e3", ["duty cycle"]),
        ('period = 600\nregion = "US915"\nmax_payload = 60', ["dwell time of 0.4 s"]),
    ],
)
def test_each_broken_limit_is_warned_of_and_no_other(tmp_path, keys, wanted):
    warnings = stated(tmp_path, f'[radio]\nkind = "lorawan"\n{keys}')["warnings"]
    assert len(warnings) == len(wanted), warnings
    assert all(words in warning for words, warning in zip(wanted, warnings, strict=True))


def test_short_blocks_need_too_many_downlinks_and_a_stated_payload_may_not_fit(tmp_path):
    text = f"[codec]\nblock = 8\npayload = 222\n{LORAWAN}max_payload = 11"
    entry = plan(logged(tmp_path, text))
    assert chosen(entry, "current")["breaks"] == ["payload", "downlinks"]
    assert re.search(r"like 1 other sensor, needs 1\d\.\d downlinks", " ".join(entry["warnings"]))


@pytest.mark.parametrize(
    ("radio", "keys"),
    [
        ("max_delay = 3600", {"link": "one-way", "rows": 7, "repeat": 0}),
        ("max_delay = 1800\nloss = 0.3", {"link": "one-way", "rows": 4, "repeat": 8}),
        ("max_delay = 40000\nloss = 0.3\nmin_delivery = 1", {"link": "two-way"}),
    ],
)
@pytest.mark.usefixtures("shared_fits")
def test_the_recommended_keys_give_what_was_promised(tmp_path, radio, keys):
    best = chosen(plan(logged(tmp_path, f"[codec]\n{LORAWAN}{radio}")), "recommended")
    assert keys.items() <= best["keys"].items()
    assert best["breaks"] == []
    advice = cli("plan", tmp_path / "topology.toml").stdout.splitlines()[-1]
    lines = "\n".join(re.findall("`(.*?)`", advice))
    after = plan(logged(tmp_path, f"[codec]\n{lines}\n{LORAWAN}{radio}"))
    assert chosen(after, "current")["keys"] == chosen(after, "recommended")["keys"] == best["keys"]
    airtime = max(one["airtime_a_day"] for one in after["radio"].values())
    assert airtime == pytest.approx(best["airtime_a_day"], rel=0.03)
    assert max(one["delay"] for one in after["radio"].values()) <= tomllib.loads(radio)["max_delay"]


def test_the_share_that_arrives_is_that_of_a_simulated_link():
    """Each batch of three has two packets. The second has room for two earlier rows."""
    carried = [(1, 2, True), (0, 5, True)]
    random, arrived = np.random.default_rng(0), np.zeros(60_000, bool)
    for last in range(5, len(arrived), 3):
        for age, count, _ in carried:
            arrived[last - age - count + 1 : last - age + 1] |= random.random() > 0.4
    assert Batches(3, carried=[carried]).arriving(0.4) == pytest.approx(arrived.mean(), abs=0.01)
    in_halves = Batches(1, carried=[[(0, 1, False)] * 2])
    assert in_halves.arriving(0.4) == pytest.approx(0.36)


def test_the_report_plots_every_choice_and_names_the_first_battery(tmp_path):
    text = f"[codec]\n{LORAWAN}battery = 900\nmax_delay = 0\n[sensors.s1]\nspreading_factor = 10"
    assert cli("build", logged(tmp_path, text), "-o", tmp_path / "out").exit_code == 0
    entry = json.loads((tmp_path / "out/plan.json").read_text())["clusters"]["main"]
    choices, page = entry["radio_choices"]["choices"], (tmp_path / "out/report.html").read_text()
    assert {one["first_empty"] for one in choices} == {"s1"}
    assert {one["kind"] for one in choices} >= {"struct", "one-way", "two-way", "joint"}
    assert re.findall("<title>(.*?)</title></rect>", page) == [one["name"] for one in choices]
    assert "<code>rows = 1</code>" in page


@pytest.mark.parametrize("kind", [[], ["802.15.4"], ["metered"]])
def test_init_writes_a_radio_that_sets_the_payload(tmp_path, kind):
    log = shutil.copy(bundled("examples") / "greenhouse/synthetic-log.csv", tmp_path)
    assert cli("init", log, "-o", tmp_path / "t.toml", "--radio", *kind).exit_code == 0
    written = tomllib.loads((tmp_path / "t.toml").read_text())
    assert written["radio"]["kind"] == (*kind, "lorawan")[0]
    assert (written["source"] | written["radio"])["period"] == 600
    assert "payload" not in written["codec"]
    assert load_topology(tmp_path / "t.toml").clusters[0].codec.payload in (115, 116, 340)


def test_with_no_radio_the_headline_counts_overhead_and_answers(tmp_path):
    """A block is one packet. A DONE has a byte, and joining two uplinks and two answers."""
    path = games.log_file(tmp_path, breeze(0, 640, 1), "[codec]\nblock = 64")
    codec = plan(path)["codec"]
    assert codec["on_air"]["unanswered"] == pytest.approx(codec["alone"] + 8 * 13 / 64)
    answers = 10 * (1 + 13) + (3 + 60 + 11 + 3 + 4 * 13)
    more = 8 * answers / 640 / codec["on_air"]["unanswered"]
    assert cli("build", path, "-o", tmp_path / "out").exit_code == 0
    (headline,) = re.findall("<h1>(.*)</h1>", (tmp_path / "out/report.html").read_text())
    assert f"{more:.1%} more than encoders with no answers" in headline
