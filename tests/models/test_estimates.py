"""From logs to rates."""

import math
from decimal import Decimal

import numpy as np
import pytest

from shapgen import InputError
from shapgen.common.grid import Grid
from shapgen.models.estimators.covariance import estimate_covariance
from tests import brute_force
from tests.games import bits_of, log_file, main_plan, main_split, random_covariance


def samples(seed, count, rows):
    dice = np.random.default_rng(seed)
    return np.round(dice.multivariate_normal(np.zeros(count), random_covariance(seed, count), rows))


def expected_rates(entropy, count):
    rates = brute_force.shapley(entropy, range(count))
    return pytest.approx([rates[player] for player in range(count)], abs=1e-9)


def gaussian_rates(symbols):
    entropy = brute_force.gaussian_entropy(np.cov(symbols.T, bias=True))
    return expected_rates(entropy, symbols.shape[1])


@pytest.mark.parametrize("step", ["0.1", "0.01", "0.3", "0.0625", "7"])
def test_an_exact_half_goes_up_and_a_near_half_does_not(step):
    symbols = np.arange(-3000, 3000)
    for offset, expected in (("0.5", symbols + 1), ("0.499999", symbols), ("-0.5", symbols)):
        readings = [
            float((symbol + Decimal(offset)) * Decimal(step)) for symbol in symbols.tolist()
        ]
        assert np.array_equal(Grid(float(step)).symbols(np.array(readings)), expected)


def test_a_step_for_each_sensor(tmp_path):
    symbols = samples(0, 3, 500)
    path = log_file(tmp_path, symbols * [0.5, 1, 10], step="{ s0 = 0.5, s1 = 1, s2 = 10 }")
    assert bits_of(main_plan(path)) == gaussian_rates(symbols)


def test_delta_codes_differences_and_none_spans_a_skipped_sample(tmp_path):
    changes = samples(1, 3, 600)
    rows = np.column_stack([10 * np.arange(600), changes.cumsum(axis=0)])
    more = 'delta = true\ntime = "t"\nperiod = 10\n'
    path = log_file(tmp_path, np.delete(rows, range(200, 300), axis=0), more, ["t", "a", "b", "c"])
    assert bits_of(main_plan(path)) == gaussian_rates(
        np.delete(changes, [0, *range(200, 301)], axis=0)
    )


def test_counts_use_the_complete_rows(tmp_path):
    dice = np.random.default_rng(0)
    rows = (dice.integers(0, 3, (3000, 1)) + dice.integers(0, 2, (3000, 3))).astype(float)
    entropy = brute_force.counted_entropy(rows[100:].tolist())
    rows[:100, 1] = np.nan
    assert bits_of(main_plan(log_file(tmp_path, rows, 'estimator = "counts"'))) == expected_rates(
        entropy, 3
    )


def test_em_finds_the_closed_form_where_one_sensor_stops_early():
    """Anderson's estimate: regress on the rows that hold both, and take the rest from all."""
    rows = samples(2, 2, 400)
    both = np.cov(rows[:150].T, bias=True)
    slope, first = both[0, 1] / both[0, 0], rows[:, 0].var()
    second = both[1, 1] + slope**2 * (first - both[0, 0])
    rows[150:, 1] = np.nan
    expected = [[first, slope * first], [slope * first, second]]
    assert estimate_covariance(rows).matrix == pytest.approx(np.array(expected), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_rates_move_little_with_half_the_cells_removed(tmp_path, seed):
    rows = samples(seed, 10, 5000)
    whole = bits_of(main_plan(log_file(tmp_path, rows)))
    rows[np.random.default_rng(seed).random(rows.shape) < 0.5] = np.nan
    cluster = main_plan(log_file(tmp_path, rows))
    assert bits_of(cluster) == pytest.approx(whole, abs=0.06)
    assert cluster.warnings == ()


def never_together():
    rows = samples(0, 3, 400)
    rows[:200, 0] = rows[200:, 2] = np.nan
    return rows


def hardly_seen():
    rows = samples(0, 3, 400)
    rows[5:, 1] = np.nan
    return rows


@pytest.mark.parametrize(
    ("rows", "more", "words"),
    [
        (samples(0, 8, 9), "", "too few rows: the log has 9.*at least 27.*Log for longer"),
        (
            samples(0, 2, 50) * [0, 1] + 60 * np.arange(50)[:, None],
            'time = "s0"\nperiod = 1\ndelta = true',
            "Set `period`",
        ),
        (hardly_seen(), "", 'too few rows hold "s1"'),
        (never_together(), "", '"s0" and "s2" are never seen together.*`period`'),
        (samples(0, 4, 2000), 'estimator = "counts"', "too few rows to count.*coarser `step`"),
        (np.eye(4), 'estimator = "counts"', "too few rows to count"),
        (samples(0, 2, 50) * [1, 1e13], "", '"s1" reads .*`range`'),
    ],
)
def test_rates_that_would_be_too_low_are_refused(tmp_path, rows, more, words):
    with pytest.raises(InputError, match=f"topology.toml: source: .*{words}"):
        main_plan(log_file(tmp_path, rows, more))


@pytest.mark.parametrize(
    ("rows", "more"), [(samples(0, 8, 40), ""), (samples(0, 2, 1500) // 15, 'estimator = "counts"')]
)
def test_rates_that_may_be_a_little_low_come_with_a_warning(tmp_path, rows, more):
    assert "too low by about" in main_plan(log_file(tmp_path, rows, more)).warnings[0]


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("estimator", ["gaussian", "counts"])
def test_a_stuck_and_a_duplicated_sensor_plan_with_warnings(tmp_path, estimator, gaps):
    rows = samples(3, 4, 8000) // 30
    rows[:, 1], rows[:, 3] = 7, rows[:, 0]
    rows[np.random.default_rng(0).random(rows.shape) < gaps] = np.nan
    cluster = main_plan(log_file(tmp_path, rows, f'estimator = "{estimator}"'))
    assert '"s1" is stuck' in " ".join(cluster.warnings)
    assert '"s3" duplicates "s0"' in " ".join(cluster.warnings)
    floor = math.log2(2 * math.pi * math.e / 12) / 2 if estimator == "gaussian" else 0
    assert cluster.rates["s1"].bits == pytest.approx(floor, abs=1e-3)
    assert cluster.rates["s0"].bits == pytest.approx(cluster.rates["s3"].bits, abs=1e-3)


def test_an_outlier_is_named_and_range_takes_it_out(tmp_path):
    rows = samples(4, 3, 2000)
    clean = main_plan(log_file(tmp_path, rows))
    rows[77, 2] = 9999
    warning, *_ = main_plan(log_file(tmp_path, rows)).warnings
    assert all(words in warning for words in ('"s2" has 1 outlier', "9999", "`range`"))
    mended = main_plan(log_file(tmp_path, rows, "range = [-500, 500]"))
    assert bits_of(mended) == pytest.approx(bits_of(clean), abs=0.002)
    assert not any("outlier" in warning for warning in (*clean.warnings, *mended.warnings))


def held(count, times):
    return np.repeat(samples(0, 12, count), times, axis=0)


def drifting():
    rows = samples(0, 12, 2000) * 0.14
    for row in range(1, len(rows)):
        rows[row] += 0.99 * rows[row - 1]
    return rows


@pytest.mark.parametrize("rows", [held(10, 60), drifting()])
@pytest.mark.usefixtures("without_own_past")
def test_rows_that_repeat_each_other_do_not_pass_for_many(tmp_path, rows):
    cluster = main_plan(log_file(tmp_path, rows))
    assert (
        cluster.joint_entropy
        < brute_force.gaussian_entropy(random_covariance(0, 12))(range(12)) - 1
    )
    assert "change so slowly" in " ".join(cluster.warnings)


def test_held_rows_do_not_pass_for_many_when_counting(tmp_path):
    rows = np.repeat(np.random.default_rng(0).integers(0, 8, (100, 4)), 100, axis=0)
    with pytest.raises(InputError, match="10,000 complete rows, which change 99 times"):
        main_plan(log_file(tmp_path, rows, 'estimator = "counts"'))


def test_counting_says_when_its_complete_rows_are_the_calm_ones(tmp_path):
    dice = np.random.default_rng(0)
    rows = np.vstack([dice.integers(0, 8, (5000, 2)), dice.integers(0, 2, (1000, 2))]).astype(float)
    rows[:5000, 1] = np.nan
    warning, *_ = main_plan(log_file(tmp_path, rows, 'estimator = "counts"')).warnings
    needed = brute_force.counted_entropy(rows.tolist())({0})
    assert f'"s0" gets 1.00 bits a sample and needs {needed:.2f}' in warning


def test_sensors_seen_only_in_pairs_never_get_low_rates_quietly(tmp_path):
    """Two flows and their sum, of which one is always asleep."""
    covariance, doubted = np.array([[400, 0, 400], [0, 400, 400], [400, 400, 804]]), 0
    for seed in range(12):
        rows = (
            np.random.default_rng(seed).multivariate_normal(np.zeros(3), covariance, 3000).round()
        )
        rows[np.arange(3000), np.arange(3000) % 3] = np.nan
        estimate = main_split(log_file(tmp_path, rows)).estimate
        needed = brute_force.gaussian_entropy(covariance)(range(3))
        assert estimate.warnings or estimate.source.entropy(range(3)) > needed - 0.1
        doubted += "together with all the sensors" in " ".join(estimate.warnings)
    assert doubted


def test_degenerate_logs_with_gaps_always_plan(tmp_path):
    """With one sensor stuck, the steps of the estimate can lie exactly in line."""
    for seed in range(300):
        dice = np.random.default_rng(seed)
        rows = np.column_stack([np.full(60, 3.0), dice.integers(0, 3, 60)])
        rows[dice.random(rows.shape) < dice.random(2) / 2] = np.nan
        assert np.isfinite(estimate_covariance(rows).matrix).all()
