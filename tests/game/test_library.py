"""What users may give the public functions: each gets the right answer or an `InputError`."""

import math
from fractions import Fraction

import numpy as np
import pytest

from shapgen import (
    InputError,
    finest_decomposer,
    greedy_point,
    shapley_value,
    slepian_wolf_violation,
)
from tests import brute_force
from tests.games import random_components

SIZES = [3, 18]
CALLS = [
    finest_decomposer,
    greedy_point,
    lambda entropy, players: slepian_wolf_violation(entropy, dict.fromkeys(players, 0)),
]


def ring(count, bits):
    """Neighbours share a component, and so each player's Shapley rate is one component's bits."""
    return lambda group: bits * len({*group, *((player + 1) % count for player in group)})


@pytest.mark.parametrize("count", SIZES)
@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("value", [math.nan, math.inf, None, "2", 1j])
def test_an_entropy_that_is_no_number_is_refused(call, count, value):
    with pytest.raises(InputError, match=r"the entropy of \{0, 1, 2.* is "):
        call(lambda group: value if len(group) == count else len(group), range(count))


@pytest.mark.parametrize("call", CALLS)
def test_the_empty_group_has_no_entropy_and_need_not_be_defined(call):
    with pytest.raises(InputError, match="empty group is 5"):
        call(lambda group: 5 + len(group), range(3))
    assert call(max, [1, 2]) == call(lambda group: max(group, default=0), [1, 2])


@pytest.mark.parametrize("count", SIZES)
def test_a_rate_may_be_infinite_but_must_be_a_number(count):
    rates = dict.fromkeys(range(count), 1.0)
    assert slepian_wolf_violation(ring(count, 1), rates | {0: math.inf, 1: 0}) is None
    assert slepian_wolf_violation(len, rates | {0: math.inf, 1: 0.5}) == ({1}, 0.5, 1)
    for rate in (math.nan, -math.inf, None):
        with pytest.raises(InputError, match="the rate of 1 is"):
            slepian_wolf_violation(len, rates | {1: rate})


@pytest.mark.parametrize("count", SIZES)
@pytest.mark.parametrize("bits", [1e-300, 1e-13, 0.1, 1e13, Fraction(1, 10**30)])
def test_the_verdict_is_the_same_at_any_scale(count, bits):
    entropy, fair = ring(count, bits), dict.fromkeys(range(count), bits)
    assert slepian_wolf_violation(entropy, fair) is None
    for rates in (dict.fromkeys(fair, 0), fair | {0: bits * 99 / 100}):
        violation = slepian_wolf_violation(entropy, rates)
        assert violation.rate < violation.needed


@pytest.mark.parametrize("count", SIZES)
@pytest.mark.parametrize("giant", [1e13, 10**13, 10**40])
def test_a_giant_hides_no_small_player(count, giant):
    def entropy(group):  # players 1 and 2 see the same 8 bits
        return giant * (0 in group) + 8 * bool(group & {1, 2}) + sum(one > 2 for one in group)

    rates = dict.fromkeys(range(count), 1) | {0: giant, 1: 4, 2: 4}
    assert slepian_wolf_violation(entropy, rates) is None
    assert slepian_wolf_violation(entropy, rates | {1: 0, 2: 0}).group >= {1, 2}
    assert {1, 2} in finest_decomposer(entropy, range(count)).subgames


def test_what_floats_cannot_decide_is_never_called_achievable():
    rates = dict.fromkeys(range(18), 10**40) | {0: 10**40 - 8, 9: 10**40 + 8}
    with pytest.raises(InputError, match="check each subgame alone"):
        slepian_wolf_violation(ring(18, 10**40), rates)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_of_a_large_game_agrees_with_the_closed_form(seed):
    bits, observes = random_components(seed, 20, 25)
    fair = {player: Fraction() for player in observes}
    for name, own in bits.items():
        seers = [player for player in observes if name in observes[player]]
        fair |= {player: fair[player] + own / len(seers) for player in seers}
    entropy = brute_force.components_entropy(bits, observes)
    assert slepian_wolf_violation(entropy, fair) is None
    assert slepian_wolf_violation(entropy, fair | {seed: fair[seed] - Fraction(1, 1000)})


def test_a_table_may_be_a_mapping_by_mask():
    assert shapley_value({3: 2, 0: 0, 1: 2, 2: 1}) == [Fraction(3, 2), Fraction(1, 2)]


@pytest.mark.parametrize(
    "table",
    [
        {0, 1, 2, 3},
        "0123",
        iter([0, 1]),
        {frozenset(): 0, frozenset("a"): 1},
        [0, math.nan],
        [0, 1, math.inf, 2],
        [0, None],
        [0, "1"],
        [0, 1j],
        [0, [1, 2]],
        np.ones((4, 4)),
        np.array(3.0),
        np.ma.masked_equal([0.0, 9.0], 9),
    ],
)
def test_any_other_table_is_refused(table):
    with pytest.raises(InputError, match="table"):
        shapley_value(table)


def test_rates_are_by_player_and_add_up_exactly():
    with pytest.raises(InputError, match="Give a dict"):
        slepian_wolf_violation(len, [1, 1])
    rates = dict.fromkeys("ab", np.uint8(199))
    assert slepian_wolf_violation(lambda group: 200 * len(group), rates).rate == 398
    rates = dict.fromkeys(range(18), Fraction(1, 18) - Fraction(1, 10**14))
    assert slepian_wolf_violation(lambda group: min(len(group), 1), rates).needed == 1
