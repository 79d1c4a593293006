"""Rates from the earlier half of a log, against its later half."""

import json
import math
import re

import numpy as np
import pytest

from tests import brute_force, games
from tests.games import log_file, main_plan
from tests.support import cli, shared

COVARIANCE = games.random_covariance(0, 4)


def draw(seed, rows, covariance=COVARIANCE):
    return np.random.default_rng(seed).multivariate_normal(
        np.zeros(len(covariance)), covariance, rows
    )


def back_test(path, name="main"):
    entry = json.loads(cli("plan", path, "--json").stdout)["clusters"][name]
    return entry["back_test"], [one for one in entry["warnings"] if "the log changes" in one]


def cross_entropy(earlier, later):
    """What later rows take under the earlier ones' Gaussian, by the definition."""

    def bits(group):
        if not (group := sorted(group)):
            return 0
        noise = np.eye(len(group)) / 12
        kernel = np.atleast_2d(np.cov(earlier[:, group].T, bias=True)) + noise
        apart = later[:, group] - earlier[:, group].mean(axis=0)
        spread = np.trace(np.linalg.solve(kernel, apart.T @ apart / len(later) + noise))
        return (np.linalg.slogdet(2 * math.pi * kernel)[1] + spread) / math.log(4)

    return bits


@pytest.mark.parametrize("change", ["louder", "shifted", "one parts", "all part"])
def test_the_figures_are_the_definitions_and_the_margin_covers_every_group(tmp_path, change):
    earlier, later = draw(0, 1000), draw(1, 1000)
    later = {
        "louder": 1.6 * later,
        "shifted": later + np.array([0, 25, 0, 0]),
        "one parts": np.column_stack([later[:, :3], draw(2, 1000)[:, 3]]),
        "all part": draw(1, 1000, np.diag(COVARIANCE.diagonal())),
    }[change].round()
    rows = np.vstack([earlier := earlier.round(), later])
    test, (warning,) = back_test(log_file(tmp_path, rows, "[planner]\ntolerance = 0\n"))

    planned, needed, everyone = (
        cross_entropy(earlier, earlier),
        cross_entropy(earlier, later),
        {0, 1, 2, 3},
    )
    assert (test["planned"], test["needed"]) == pytest.approx((planned(everyone), needed(everyone)))
    assert f"by {(needed(everyone) - planned(everyone)) / 4:.2f} bit a sensor" in warning
    assert np.mean(test["over_time"][12:]) == pytest.approx(test["needed"], abs=0.02)
    fair = brute_force.shapley(planned, everyone)
    for margin, covers in ((test["margin"], True), (test["margin"] - 0.02, False)):
        rates = {one: (1 + margin) * rate for one, rate in fair.items()}
        alone = all((1 + margin) * planned({one}) >= needed({one}) for one in everyone)
        assert (alone and brute_force.worst_shortfall(needed, rates) <= 0) == covers
    assert f"`margin` to {test['margin']:g} " in warning
    assert not back_test(log_file(tmp_path, rows, f"[device]\nmargin = {test['margin']}"))[1]


@pytest.mark.parametrize(
    "more", ["", 'estimator = "predictive"', 'estimator = "counts"', "delta = true"]
)
@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.usefixtures("shared_fits")
def test_each_estimator_warns_of_a_change_and_not_of_chance(tmp_path, more, gaps):
    rows = draw(0, 6000) / (40 if "counts" in more else 1)
    rows[np.random.default_rng(0).random(rows.shape) < gaps] = np.nan
    assert back_test(log_file(tmp_path, rows.round(), more))[1] == []
    rows[3000:] *= 1.5
    assert back_test(log_file(tmp_path, rows.round(), more))[1]


def test_a_log_that_grows_calmer_or_is_too_short_gets_no_warning(tmp_path):
    test, warnings = back_test(
        log_file(tmp_path, np.vstack([draw(0, 500), draw(1, 500) / 2]).round())
    )
    assert (test["margin"], warnings) == (0, [])
    assert "No group was short" in cli("plan", tmp_path / "topology.toml").stdout
    assert main_plan(log_file(tmp_path, draw(0, 40).round())).back_test is None


@pytest.mark.usefixtures("without_own_past")
def test_the_intel_log_is_nine_tenths_of_a_bit_short():
    test, (warning,) = back_test(shared("cases/intel-lab.toml"), "northeast")
    assert test["shortfall"] == pytest.approx(0.9, abs=0.02)
    assert re.search(r"by 0\.9\d bit a sensor.*Set `margin` to", warning)


def test_a_pair_that_the_earlier_rows_lack_does_not_stop_it(tmp_path):
    rows = draw(0, 4000).round()
    rows[:1000, 0] = rows[1000:2000, 1] = np.nan
    rows[2000:, 2] *= 3
    _, (warning,) = back_test(log_file(tmp_path, rows))
    assert '"s2"' in warning
