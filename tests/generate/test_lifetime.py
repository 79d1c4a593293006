"""`fairness = "lifetime"`, from the topology to the devices and the report."""

import json
import random
from fractions import Fraction

import numpy as np
import pytest

import shapgen
from shapgen.generate.tables import every_rate
from shapgen.generate.tables.table import make_table
from tests import brute_force, games
from tests.device import image_of
from tests.games import bits_of, main_plan, planned
from tests.support import ROOT, cli, micropython, tool, write

LIFETIME = '[planner]\nfairness = "lifetime"\n'
PAPER = (ROOT / "examples/paper-indecomposable/topology.toml").read_text(encoding="utf-8")


def weights_text(weights, prefix=""):
    return "".join(f"[sensors.{prefix}{one}]\nweight = {weights[one]}\n" for one in weights)


def some_weights(seed, count):
    dice = random.Random(seed)
    return {one: dice.choice([1, 1, 2, 5]) for one in range(count)}


def status_of(reader, entropy, weights, live, units_per_bit=256, slack=0):
    """Rates are always achievable, and exact if the status says so."""
    status, units = reader.assign(live)
    assert not any(rate for sensor, rate in enumerate(units) if sensor not in live)
    rates = {sensor: Fraction(units[sensor]) / units_per_bit for sensor in live}
    assert brute_force.worst_shortfall(entropy, rates) <= slack
    if status == 0:
        exact = brute_force.longest_lived(entropy, {sensor: weights[sensor] for sensor in live})
        assert all(-slack <= units[i] - exact[i] * units_per_bit <= 2 + slack for i in live)
    return status


def cluster_entry(path):
    return json.loads(cli("plan", path, "--json").stdout)["clusters"]["main"]


def test_the_papers_example_has_equal_rates(tmp_path):
    entry = cluster_entry(write(tmp_path / "t.toml", PAPER + LIFETIME))
    assert [rate["fraction"] for rate in entry["rates"].values()] == ["8/5"] * 3
    assert entry["fairness"] == "lifetime"
    assert max(entry["lifetimes"]["shapley"]["bits"].values()) == 2.65
    said = cli("plan", tmp_path / "t.toml").stdout
    assert "is 2.65 with Shapley rates, and 1.6 with lifetime rates" in said


def test_weights_alone_change_no_rate_but_show_both_lifetimes(tmp_path):
    plain = cluster_entry(write(tmp_path / "plain.toml", PAPER))
    path = write(tmp_path / "t.toml", PAPER + "[sensors.2]\nweight = 1\n")
    assert "lifetimes" not in plain
    assert cluster_entry(path)["rates"] == plain["rates"]
    shapgen.build(planned(path), tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "<td>2.650<td>1.600<td>0.377<td>0.625" in page
    assert "For the longer life" in page


@pytest.mark.parametrize("model", ["table", "components"])
def test_every_live_set_is_exact(tmp_path, c_reader, model):
    for seed in range(24):
        dice, count = random.Random(seed), 1 + seed % 6
        fraction_bits, margin = dice.choice([0, 1, 4, 8, 13, 18]), dice.choice(["0", "0.1", "1.37"])
        weights = some_weights(seed, count)
        more = f"[device]\nfraction_bits = {fraction_bits}\nmargin = {margin}\n"
        more += LIFETIME + weights_text(weights)
        entropy, path = games.random_stated_game(tmp_path, model, seed, count, dice, more)
        exact = brute_force.longest_lived(entropy, weights)
        assert bits_of(main_plan(path)) == [exact[one] for one in range(count)]
        assert c_reader.open(image_of(path)) == 0
        scale = 2**fraction_bits * (1 + Fraction(margin))
        lives = brute_force.subsets(range(count))
        assert {status_of(c_reader, entropy, weights, live, scale) for live in lives} == {0}


@pytest.mark.parametrize("bits", ["0.996", "1", "255.996", "256", "65536", "1000000"])
def test_rates_at_the_edge_of_a_digit_do_not_wrap(tmp_path, c_reader, bits):
    description, weights = ({"a": bits}, {0: "a", 1: "a"}), {0: 1, 1: 3}
    path = games.components_file(tmp_path, *description, LIFETIME + weights_text(weights))
    assert c_reader.open(image_of(path)) == 0
    entropy = brute_force.components_entropy(*description)
    assert {status_of(c_reader, entropy, weights, live) for live in [{0}, {1}, {0, 1}]} == {0}


@pytest.mark.parametrize(
    ("count", "budget", "failures"), [(10, 16384, 10), (8, 1900, 2), (8, 900, 1), (8, 200, 0)]
)
def test_tables_are_exact_as_far_as_the_budget_allows(tmp_path, c_reader, count, budget, failures):
    covariance, weights = games.random_covariance(1, count), some_weights(1, count)
    more = f"[device]\nflash_budget = {budget}\n" + LIFETIME + weights_text(weights, "s")
    table = make_table(main_plan(games.gaussian_file(tmp_path, covariance, more)))
    assert len(table.image) <= budget
    assert c_reader.open(table.image) == 0
    entropy = brute_force.gaussian_entropy(covariance)
    for live in brute_force.subsets(range(count))[:0:-1][:: 1 + 22 * (count > 8)]:
        status = status_of(c_reader, entropy, weights, live, slack=1e-9)
        assert status == (count - len(live) > failures)


def test_beyond_the_exact_rates_a_weak_sensor_still_goes_last(tmp_path, c_reader):
    covariance = games.random_covariance(2, 30)
    more = "[device]\nflash_budget = 4000\n" + LIFETIME + weights_text({0: 0.05}, "s")
    assert c_reader.open(image_of(games.gaussian_file(tmp_path, covariance, more))) == 0
    entropy, live = brute_force.gaussian_entropy(covariance), frozenset(range(27))
    status, units = c_reader.assign(live)
    assert status == 1
    assert units[0] / 256 < entropy(live) - entropy(live - {0}) + 0.15


def test_components_beyond_a_whole_table_stay_safe_and_spare_a_weak_sensor(tmp_path, c_reader):
    description = (
        {"all": 8} | {f"c{i}": 1 for i in range(9)},
        {i: ["all", f"c{i}"] for i in range(9)},
    )
    entropy, weights = brute_force.components_entropy(*description), dict.fromkeys(range(9), 1)
    weights[0] = Fraction(1, 10)
    more = "[device]\nflash_budget = 1200\n" + LIFETIME + "[sensors.0]\nweight = 0.1\n"
    assert c_reader.open(image_of(games.components_file(tmp_path, *description, more))) == 0
    for live in brute_force.subsets(range(9))[:0:-5]:
        assert status_of(c_reader, entropy, weights, live) == (len(live) < 8)
    assert c_reader.assign(range(7))[1][0] < 1.1 * 256


def network(folder):
    spans = {"whole": range(5), "partial": range(5, 15)}
    more = games.clusters_text({name: [f"s{i}" for i in own] for name, own in spans.items()})
    more += "weight = 3\n[sink]\n[device]\nflash_budget = 1500\n" + LIFETIME
    covariance = games.random_covariance(3, 15)
    more += weights_text(some_weights(3, 15), "s")
    return games.gaussian_file(folder, covariance, more), brute_force.gaussian_entropy(covariance)


@pytest.mark.usefixtures("unoptimised")
def test_verify_passes_both_languages_and_the_sink_goes_by_its_clusters_weights(tmp_path):
    micropython(), tool("gcc")
    path, entropy = network(tmp_path)
    plan = planned(path)
    owned = [set(range(5)), set(range(5, 15))]
    exact = brute_force.longest_lived(
        lambda group: entropy(set().union(*(owned[one] for one in group))), {0: 1, 1: 3}
    )
    assert bits_of(plan.sink) == pytest.approx([exact[0], exact[1]])
    shapgen.build(plan, tmp_path / "out")
    assert make_table(plan.clusters["partial"]).layouts[0].exact_failures == 1
    result = cli("verify", path, "-o", tmp_path / "out", "--target", "host,micropython")
    assert result.exit_code == 0, result.output
    assert "lifetime rates" in (tmp_path / "out/whole/c/shapgen_table.h").read_text()


@pytest.mark.usefixtures("unoptimised")
def test_verify_fails_a_table_that_is_safe_but_has_other_weights(tmp_path, monkeypatch):
    tool("gcc")
    path = write(tmp_path / "t.toml", PAPER + LIFETIME + "[sensors.1]\nweight = 2\n")
    right = every_rate.for_every_live_set
    monkeypatch.setattr(
        every_rate, "for_every_live_set", lambda table, means: right(table, means[::-1])
    )
    shapgen.build(planned(path), tmp_path / "out")
    result = cli("verify", path, "-o", tmp_path / "out", "--target", "host")
    assert result.exit_code == 1
    assert "and the reference is" in result.stdout


@pytest.mark.parametrize(("old", "new"), [("weight = 3", "weight = 4"), (LIFETIME, "")])
def test_a_change_of_weight_or_fairness_makes_the_output_stale(tmp_path, old, new):
    more = games.clusters_text({"a": ["s0"], "b": ["s1"]}) + "weight = 3\n[sink]\n" + LIFETIME
    path = games.gaussian_file(tmp_path, games.random_covariance(0, 2), more)
    assert cli("build", path, "-o", tmp_path / "out").exit_code == 0
    write(path, path.read_text().replace(old, new))
    assert cli("build", path, "-o", tmp_path / "out", "--check").exit_code == 1


def test_batteries_that_can_run_out_together_do_with_their_fixed_costs(tmp_path):
    radio = '[radio]\nkind = "lorawan"\nspreading_factor = 7\nperiod = 60\nbattery = 1000\n'
    radio += "[sensors.a]\nsleep_current = 0.002\n[sensors.b]\nspreading_factor = 9\n"
    description = {"x": 40}, dict.fromkeys("abc", "x")
    entry = cluster_entry(games.components_file(tmp_path, *description, LIFETIME + radio))
    bits, days = (entry["lifetimes"]["lifetime"][key] for key in ("bits", "lasts"))
    assert "assumed_battery" not in entry["lifetimes"]
    assert sum(bits.values()) == pytest.approx(40)
    assert 0 < bits["b"] < bits["a"] < bits["c"]
    assert list(days.values()) == pytest.approx([days["a"]] * 3)
    assert days["a"] > 1.5 * min(entry["lifetimes"]["shapley"]["lasts"].values())


def test_beside_a_radio_a_weight_of_two_is_twice_the_bits_of_a_sensor_with_none(tmp_path):
    more = LIFETIME + '[radio]\nkind = "lorawan"\nperiod = 60\n[sensors.a]\nweight = 2\n'
    path = games.components_file(tmp_path, {"x": 9}, dict.fromkeys("ab", "x"), more)
    assert bits_of(main_plan(path)) == [6, 3]
    assert "these take one of 2,600 mAh" in cli("plan", path).stdout


def test_the_codecs_header_shares_its_saving_by_the_lifetime_rates(tmp_path):
    tool("gcc")
    mast = ROOT / "examples/wind-mast"
    text = (mast / "topology.toml").read_text(encoding="utf-8")
    text = text.replace('"synthetic-log.csv"', games.quoted(mast / "synthetic-log.csv"))
    weights = weights_text({"north-60m": 0.05, "south-80m": 20})
    path = write(tmp_path / "t.toml", text + LIFETIME + weights)
    plan = planned(path)
    shapgen.build(plan, tmp_path / "out")
    result = cli("replay", path, "-o", tmp_path / "out", "--json")
    assert result.exit_code == 0, result.output
    sent = json.loads(result.stdout)["clusters"]["main"]["sensors"]
    saved = np.array([own["alone"] - own["bits"] for own in sent.values()])
    due = np.array([rate.alone - rate.bits for rate in plan.clusters["main"].rates.values()])
    assert due[1] == pytest.approx(0)
    assert saved / saved.sum() == pytest.approx(due / due.sum(), abs=0.04)


def test_drift_holds_a_log_against_the_lifetime_rates(tmp_path):
    """The weak sensor has no bits to spare, where the Shapley value leaves it plenty."""
    dice = np.random.default_rng(0)

    def rows(noises):
        return dice.normal(0, 300, (3000, 1)) + dice.normal(0, noises, (3000, 3))

    fitted = rows([10, 10, 10])
    newer = games.csv_file(tmp_path / "new.csv", ["s0", "s1", "s2"], rows([14, 8, 8]))
    for fairness, is_short in ((LIFETIME, True), ("", False)):
        path = games.log_file(tmp_path, fitted, fairness + weights_text({0: 0.05}, "s"))
        result = cli("drift", path, newer)
        assert ("with the others alive" in result.stdout) == is_short, result.output
