"""The generated C against brute force, for every kind of table."""

import functools
import itertools
import random
import re
from fractions import Fraction

import numpy as np
import pytest

from shapgen import InputError
from shapgen.generate.tables.table import make_table
from tests import brute_force, games
from tests.device import image_of
from tests.games import main_plan
from tests.support import shared

exact_rates = functools.cache(brute_force.shapley)  # one game is checked at several budgets


def check(reader, entropy, live, units_per_bit=256, slack=0):
    """The safety rule always holds, and status 0 means exact. Gives the status."""
    status, units = reader.assign(live)
    assert status in (0, 1)
    assert not any(rate for sensor, rate in enumerate(units) if sensor not in live)
    rates = {sensor: Fraction(units[sensor]) / units_per_bit for sensor in live}
    assert brute_force.worst_shortfall(entropy, rates) <= slack
    if status == 0:
        for sensor, exact in exact_rates(entropy, frozenset(live)).items():
            assert -slack <= units[sensor] - exact * units_per_bit <= 2 + slack
    return status


def least_budget(make_file):
    with pytest.raises(InputError) as refusal:
        image_of(make_file("[device]\nflash_budget = 1"))
    return int(re.search(r"at least (\d+)", str(refusal.value))[1])


@pytest.mark.parametrize("model", ["table", "components"])
def test_every_live_set_of_random_games_is_exact_and_achievable(tmp_path, c_reader, model):
    for seed in range(30):
        dice, count = random.Random(seed), 1 + seed % 6
        fraction_bits, margin = dice.choice([0, 1, 4, 8, 13, 18]), dice.choice(["0", "0.1", "1.37"])
        more = f"[device]\nfraction_bits = {fraction_bits}\nmargin = {margin}"
        entropy, path = games.random_stated_game(tmp_path, model, seed, count, dice, more)
        assert c_reader.open(image_of(path)) == 0
        scale = 2**fraction_bits * (1 + Fraction(margin))
        assert {
            check(c_reader, entropy, live, scale) for live in brute_force.subsets(range(count))
        } == {0}


@pytest.mark.parametrize("bits", ["127.99", "128", "255.999", "256", "32767.9", "32768", "1000000"])
def test_rates_at_the_edge_of_an_entry_do_not_wrap(tmp_path, c_reader, bits):
    description = {"a": bits}, {0: "a", 1: "a", 2: "a"}
    entropy = brute_force.components_entropy(*description)
    for path in (
        lambda: games.table_file(tmp_path, entropy, 3),
        lambda: games.components_file(tmp_path, *description),
    ):
        assert c_reader.open(image_of(path())) == 0
        assert {check(c_reader, entropy, live) for live in brute_force.subsets(range(3))} == {0}


def test_floats_just_under_a_whole_number_give_no_low_rate(tmp_path, c_reader):
    """Sensors that copy one fair die of 8: floats put these entropies a hair either side of 3."""
    games.csv_file(
        tmp_path / "p.csv", [*"abcde", "p"], [[*[face // 5] * 5, 0.025] for face in range(40)]
    )
    (tmp_path / "t.toml").write_text('[source]\nmodel = "pmf"\nfile = "p.csv"')
    assert c_reader.open(image_of(tmp_path / "t.toml")) == 0
    assert {
        check(c_reader, lambda group: 3 * bool(group), live)
        for live in brute_force.subsets(range(5))
    } == {0}


@pytest.mark.parametrize("model", ["gaussian", "parities", "components"])
def test_any_budget_is_kept_and_every_live_set_stays_safe(tmp_path, c_reader, model):
    count = 8
    if model == "gaussian":
        covariance = games.random_covariance(0, count)
        entropy = brute_force.gaussian_entropy(covariance)
        make_file = functools.partial(games.gaussian_file, tmp_path, covariance)
    elif model == "parities":
        parities = games.random_game(1, count)
        entropy = lambda group: parities(group) + min(len(group), 3)  # noqa: E731
        make_file = functools.partial(games.table_file, tmp_path, entropy, count)
    else:
        description = games.random_components(0, count, 150, widest=6)
        entropy = brute_force.components_entropy(*description)
        make_file = functools.partial(games.components_file, tmp_path, *description)
    entropy, least, depths = functools.cache(entropy), least_budget(make_file), []
    with pytest.raises(InputError):
        image_of(make_file(f"[device]\nflash_budget = {least - 1}"))

    for budget in (least, 300, 420, 550, 800, 2000):
        table = make_table(main_plan(make_file(f"[device]\nflash_budget = {budget}")))
        assert len(table.image) <= budget
        assert c_reader.open(table.image) == 0
        depths.append(table.layouts[0].exact_failures)
        for live in brute_force.subsets(range(count))[1:]:
            assert check(c_reader, entropy, live, slack=1e-9) == (count - len(live) > depths[-1])
    assert depths == sorted(depths)
    assert (depths[0], depths[-1]) == (0, count)
    assert len(set(depths)) > 2


def test_a_subgame_just_too_large_is_exact_for_many_failures(tmp_path, c_reader):
    covariance = games.random_covariance(3, 13)
    entropy = brute_force.gaussian_entropy(covariance)
    assert c_reader.open(image_of(games.gaussian_file(tmp_path, covariance))) == 0
    for dead in range(1, 13):
        live = frozenset(random.Random(dead).sample(range(13), 13 - dead))
        assert check(c_reader, entropy, live, slack=1e-9) == (dead > 8)


def test_small_subgames_are_made_exact_before_a_large_one_takes_the_rest(tmp_path):
    covariance = np.zeros((34, 34))
    for start, size in ((0, 14), (14, 10), (24, 9), (33, 1)):
        covariance[start : start + size, start : start + size] = games.random_covariance(
            start, size
        )
    table = make_table(
        main_plan(games.gaussian_file(tmp_path, covariance, "[device]\nflash_budget = 8000"))
    )
    assert [layout.kind for layout in table.layouts] == ["partial", *["potential"] * 3]
    assert 6500 < len(table.image) <= 8000


@pytest.mark.parametrize("count", [200, 255, 256, 700])
def test_a_large_cluster_of_components_is_exact_for_any_live_set(tmp_path, c_reader, count):
    bits = {"sky": Fraction(7, 3)} | {
        f"c{number}": Fraction(1 + number % 9, 7) for number in range(count + 1)
    }
    observes = {sensor: ["sky", f"c{sensor}", f"c{sensor + 1}"] for sensor in range(count)}
    image = image_of(games.components_file(tmp_path, bits, observes))
    assert len(image) <= 16384
    assert c_reader.open(image) == 0
    for living in (1, 2, count // 3, count - 1, count):
        live = set(random.Random(living).sample(range(count), living))
        status, units = c_reader.assign(live)
        assert status == 0
        for sensor in live:
            left, right = (1 + (sensor + step in live) for step in (-1, 1))
            exact = (
                bits["sky"] / living + bits[f"c{sensor}"] / left + bits[f"c{sensor + 1}"] / right
            )
            assert 0 <= units[sensor] - 256 * exact <= 2
    assert c_reader.find(str(count - 1)) == count - 1


@pytest.mark.usefixtures("shared_plans")
def test_52_motes_in_16_kib_stay_near_the_bound_and_fair(c_reader):
    image = image_of(shared("cases/intel-lab-one-cluster.toml"))
    assert len(image) <= 16384
    assert c_reader.open(image) == 0
    hundredths = np.rint(100 * np.loadtxt(shared("data/intel-lab/subsfin.txt")))
    covariance = np.cov(((hundredths + 5) // 10).T, bias=True)
    entropy = brute_force.gaussian_entropy(covariance)
    inverse = np.linalg.inv(2 * np.pi * np.e * (covariance + np.eye(52) / 12))
    whole = entropy(range(52))

    def without(dead):
        """By Jacobi's rule, a minor is the determinant times the opposite minor of the inverse."""
        return whole + np.log2(np.linalg.det(inverse.take(dead, 0).take(dead, 1))) / 2

    assert without([0, 1, 2]) == pytest.approx(entropy(range(3, 52)))
    overheads, largest = [], 0
    for dead in itertools.combinations(range(52), 3):
        status, units = c_reader.assign(set(range(52)) - set(dead))
        assert status == 1
        overheads.append(sum(units) / 256 / without(dead) - 1)
        largest = max(largest, max(units) / 256)
    assert min(overheads) >= 0
    assert np.mean(overheads) <= 0.10
    assert largest <= 6.2


def test_sampled_rates_just_under_the_edge_of_an_entry_do_not_wrap(tmp_path, c_reader):
    """The first sensor needs nearly 8 bits whoever is alive, and 8 bits is 2^16 ticks."""
    loadings = 5 * np.random.default_rng(1).normal(size=(27, 6))
    covariance = np.zeros((28, 28))
    covariance[1:, 1:] = loadings @ loadings.T + np.eye(27)
    covariance[0, 0] = 2 ** (2 * 7.999) / (2 * np.pi * np.e) - 1 / 12
    covariance[0, 1:] = covariance[1:, 0] = 0.03 * np.sqrt(covariance[0, 0]) * loadings[:, 0]
    more = "[device]\nfraction_bits = 12\n[planner]\nerror = 0.05"
    assert c_reader.open(image_of(games.gaussian_file(tmp_path, covariance, more))) == 0
    entropy = brute_force.gaussian_entropy(covariance)
    for dead in range(1, 28):
        live = set(range(28)) - {dead}
        assert c_reader.assign(live)[1][0] / 4096 >= entropy(live) - entropy(live - {0})
