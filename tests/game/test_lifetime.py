"""Lifetime rates against brute force, by each way of finding them."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

from shapgen.game.lifetime import Means
from shapgen.models import lifetime
from shapgen.models.components import ComponentSource
from shapgen.models.discrete import DiscreteSource
from shapgen.models.gaussian import GaussianSource
from shapgen.models.lifetime import lifetime_rates
from shapgen.models.table import TableSource
from tests import brute_force, games


def random_means(seed, count):
    dice = random.Random(seed)
    weights = dice.choice([[1], [1, 2, 3], [9, 10, 11], [Fraction(1, 10**6), 1, 10**9]])
    fixed = dice.choice([[0], [0, 1, Fraction(7, 3)], [10**7], [0, 10**7]])
    return [Means(*(Fraction(dice.choice(one)) for one in (weights, fixed))) for _ in range(count)]


def expected(entropy, means):
    weights, fixed = (dict(enumerate(one)) for one in zip(*means, strict=True))
    rates = brute_force.longest_lived(lambda group: Fraction(entropy(group)), weights, fixed)
    return [rates[player] for player in range(len(means))]


def test_brute_force_is_the_best_of_all_achievable_rates_on_a_grid():
    for seed in range(12):
        dice = random.Random(seed)
        bits = {name: 12 * dice.randint(0, 1) + 12 for name in "abc"}
        entropy = brute_force.components_entropy(bits, [dice.sample("abc", 2) for _ in range(3)])
        means = [Means(Fraction(dice.randint(1, 2)), Fraction(dice.choice([0, 12]))) for _ in "abc"]
        total = int(entropy(range(3)))

        def loads(rates, means=means):
            return sorted(map(Means.load, means, rates), reverse=True)

        best = expected(entropy, means)
        assert brute_force.worst_shortfall(entropy, dict(enumerate(best))) == 0
        least = loads(best)
        for first, second in itertools.product(range(total + 1), repeat=2):
            if loads(rates := (first, second, total - first - second)) < least:
                assert brute_force.worst_shortfall(entropy, dict(enumerate(rates))) > 0


@pytest.mark.parametrize("model", ["table", "components"])
def test_rational_games_give_the_very_fractions(model):
    for seed in range(150):
        count = 1 + seed % 7
        if model == "table":
            entropy = games.random_game(seed, count)
            source = TableSource(brute_force.table_of(entropy, count))
        else:
            bits, observes = games.random_components(seed, count, 1 + seed % 13)
            entropy = brute_force.components_entropy(bits, observes)
            source = ComponentSource(bits, [frozenset(own) for own in observes.values()])
        found = lifetime_rates(source, means := random_means(seed, count))
        assert (found.rates, found.doubt) == (expected(entropy, means), 0)
        assert {type(rate) for rate in found.rates} == {Fraction}


@pytest.mark.parametrize("most_enumerated", [0, 12])
@pytest.mark.parametrize("model", ["gaussian", "clusters", "counts"])
def test_floats_agree_whether_searched_or_enumerated(monkeypatch, model, most_enumerated):
    monkeypatch.setattr(lifetime, "_MOST_ENUMERATED", most_enumerated)
    for seed in range(40):
        count = 2 + seed % 6
        if model == "counts":
            rows = np.random.default_rng(seed).integers(0, 2, (12, count))
            source = DiscreteSource(rows, np.ones(12))
            entropy = brute_force.counted_entropy(rows.tolist())
        else:
            width = 1 + (model == "clusters")
            covariance = games.random_covariance(seed, count * width)
            owned = [tuple(range(one * width, (one + 1) * width)) for one in range(count)]
            source = GaussianSource.from_covariance(covariance).regroup(owned)
            whole = brute_force.gaussian_entropy(covariance)

            def entropy(group, whole=whole, owned=owned):
                return whole([index for one in group for index in owned[one]])

        found = lifetime_rates(source, means := random_means(seed, count))
        assert found.doubt == 0
        assert found.rates == pytest.approx(expected(entropy, means), abs=1e-8)


def test_a_search_that_is_cut_short_says_so_and_stays_achievable(monkeypatch):
    monkeypatch.setattr(lifetime, "_MOST_ENUMERATED", 0)
    monkeypatch.setattr(lifetime, "_FEWEST_STEPS", 2)
    doubts = []
    for seed in range(20):
        covariance, means = games.random_covariance(seed, 8), [Means()] * 8
        entropy = brute_force.gaussian_entropy(covariance)
        rates, doubt, _ = lifetime_rates(GaussianSource.from_covariance(covariance), means, 0)
        assert brute_force.worst_shortfall(entropy, dict(enumerate(rates))) < 1e-9
        assert rates == pytest.approx(expected(entropy, means), abs=doubt + 1e-9)
        doubts.append(doubt)
    assert np.median(doubts) > 0.01


def test_a_large_game_of_three_kinds_of_sensor_has_the_rates_that_symmetry_gives():
    """Sensors of one kind get one rate, so each kind can stand as one player."""
    kinds = np.repeat([0, 1, 2], [50, 30, 20])
    between = np.array([[90, 60, 30], [60, 95, 50], [30, 50, 80]])
    covariance = between[np.ix_(kinds, kinds)] + np.diag(np.array([10, 4, 20])[kinds])
    weights, counts = [Fraction(1), Fraction(1, 20), Fraction(9, 8)], np.bincount(kinds).tolist()
    whole = brute_force.gaussian_entropy(covariance)
    totals = brute_force.longest_lived(
        lambda group: whole(np.flatnonzero(np.isin(kinds, list(group))).tolist()),
        {kind: weights[kind] * counts[kind] for kind in range(3)},
    )
    source = GaussianSource.from_covariance(covariance)
    found = lifetime_rates(source, [Means(weights[kind]) for kind in kinds])
    assert found.doubt == 0
    assert found.rates == pytest.approx([totals[kind] / counts[kind] for kind in kinds], abs=1e-8)


def test_a_long_chain_of_components_shares_evenly():
    count = 300
    observed = [frozenset({str(one), str(one + 1)}) for one in range(count)]
    source = ComponentSource({str(one): Fraction(1) for one in range(count + 1)}, observed)
    assert lifetime_rates(source, [Means()] * count).rates == [Fraction(count + 1, count)] * count
