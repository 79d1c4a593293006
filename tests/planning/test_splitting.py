"""Finding the subgames of measured data."""

import itertools

import numpy as np
import pytest

from tests import brute_force
from tests.games import csv_file, gaussian_file, log_file, main_plan, main_split, subgames_of
from tests.support import write


def planted(seed, memory=0.0, gaps=0.0, rows=2000):
    """A log of independent groups, with shuffled columns, and the groups."""
    dice = np.random.default_rng(seed)
    sizes = dice.integers(1, 5, dice.integers(2, 6))
    owners = dice.permutation(np.repeat(np.arange(len(sizes)), sizes))
    shocks = dice.normal(size=(rows, len(sizes)))[:, owners] * dice.uniform(0.8, 3, len(owners))
    shocks += dice.normal(size=shocks.shape)
    for row in range(1, rows if memory else 0):
        shocks[row] += memory * shocks[row - 1]
    shocks[dice.random(shocks.shape) < gaps] = np.nan
    return np.round(10 * shocks), groups_of(owners)


def groups_of(owners):
    return {frozenset(np.flatnonzero(owners == owner).tolist()) for owner in owners}


def groups_found(path):
    return set(map(frozenset, main_split(path).groups))


@pytest.mark.parametrize(("memory", "gaps", "seeds"), [(0, 0, 30), (0.9, 0, 15), (0, 0.3, 5)])
def test_planted_groups_are_recovered_with_no_tuning(tmp_path, memory, gaps, seeds):
    for seed in range(seeds):
        rows, groups = planted(seed, memory, gaps)
        assert groups_found(log_file(tmp_path, rows)) == groups, seed


def test_planted_groups_are_recovered_by_counting(tmp_path):
    for seed in range(15):
        dice = np.random.default_rng(seed)
        owners = dice.permutation([0, 0, 0, 1, 1, 2])
        rows = dice.integers(0, 2, (4000, 3))[:, owners] ^ (dice.random((4000, 6)) < 0.15)
        assert groups_found(log_file(tmp_path, rows, 'estimator = "counts"')) == groups_of(owners)


def test_a_weak_link_holds_among_many_independent_sensors(tmp_path):
    rows = np.random.default_rng(0).normal(0, 10, (2000, 40))
    rows[:, 31] += 0.25 * rows[:, 7]
    groups = subgames_of(main_plan(log_file(tmp_path, rows)))
    assert [group for group in groups if len(group) > 1] == [{"s7", "s31"}]


@pytest.mark.parametrize("more", ["", "[planner]\ntolerance = 0.1"])
def test_dependence_that_no_pair_shows_is_seen_in_a_log(tmp_path, more):
    rows = np.random.default_rng(0).integers(0, 2, (6000, 8))
    rows[:, 5], rows[:, 7] = rows[:, 0] ^ rows[:, 3], rows[:, 1] ^ rows[:, 2] ^ rows[:, 6]
    cluster = main_plan(log_file(tmp_path, rows, f'estimator = "counts"\n{more}'))
    assert subgames_of(cluster) == set(
        map(frozenset, [["s0", "s3", "s5"], ["s1", "s2", "s6", "s7"], ["s4"]])
    )


def test_dependence_is_seen_even_where_any_sensor_can_be_spared(tmp_path):
    """In this code every pair is independent, both alone and given the other two."""
    rows = [
        (a, b, (a + b) % 3, (a + 2 * b) % 3, c, 1 / 18)
        for a, b, c in itertools.product(range(3), range(3), range(2))
    ]
    csv_file(tmp_path / "p.csv", [*"abcde", "p"], rows)
    path = write(tmp_path / "t.toml", '[source]\nmodel = "pmf"\nfile = "p.csv"')
    assert subgames_of(main_plan(path)) == {frozenset("abcd"), frozenset("e")}


@pytest.mark.parametrize(("tolerance", "count"), [(0, 1), (0.001, 1), (0.05, 2), (0.6, 3), (9, 4)])
def test_the_tolerance_bounds_the_total_cost_which_is_reported(tmp_path, tolerance, count):
    covariance = 100 * np.array(
        [[1, 0.9, 0.1, 0.1], [0.9, 1, 0.1, 0.1], [0.1, 0.1, 1, 0.7], [0.1, 0.1, 0.7, 1]]
    )
    cluster = main_plan(gaussian_file(tmp_path, covariance, f"[planner]\ntolerance = {tolerance}"))
    entropy = brute_force.gaussian_entropy(covariance)
    cost = sum(entropy(subgame.members) for subgame in cluster.subgames) - entropy(range(4))
    assert len(cluster.subgames) == count
    assert cluster.split_cost == pytest.approx(cost, abs=1e-9)
    assert cost <= tolerance + 1e-9


def test_the_order_of_the_columns_does_not_matter_even_in_a_tie(tmp_path):
    rows = np.random.default_rng(0).normal(0, 10, (500, 1)) + np.random.default_rng(1).normal(
        0, 30, (500, 7)
    )
    found = set()
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(7)
        path = log_file(
            tmp_path, rows[:, order], "[planner]\ntolerance = 0.06", [f"s{i}" for i in order]
        )
        found.add(frozenset(subgames_of(main_plan(path))))
    assert len(found) == 1
    assert 1 < len(found.pop()) < 7
