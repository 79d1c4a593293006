"""Answers by definition, for small games. Nothing here imports shapgen."""

import functools
import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np


def subsets(players):
    players = list(players)
    sizes = range(len(players) + 1)
    return [frozenset(some) for size in sizes for some in itertools.combinations(players, size)]


def table_of(entropy, count):
    return [
        entropy(frozenset(i for i in range(count) if mask >> i & 1)) for mask in range(2**count)
    ]


def totals(amounts):
    """For every group, the sum of its players' amounts."""
    sums = {frozenset(): 0}
    for player, amount in amounts.items():
        sums |= {group | {player}: total + amount for group, total in sums.items()}
    return sums


def shapley(entropy, players):
    """The weighted sum of marginal entropies: equation (7) of the paper."""
    players = frozenset(players)

    def mean_gain(player, size):
        befores = list(map(frozenset, itertools.combinations(players - {player}, size)))
        gains = [entropy(before | {player}) - entropy(before) for before in befores]
        return sum(gains) / Fraction(len(gains))

    return {
        player: sum(mean_gain(player, size) for size in range(len(players))) / len(players)
        for player in players
    }


def mean_over_orders(entropy, players):
    arrivals = Counter(
        (frozenset(order[:place]), player)
        for order in itertools.permutations(players)
        for place, player in enumerate(order)
    )
    gains = dict.fromkeys(players, Fraction())
    for (before, player), times in arrivals.items():
        gains[player] += times * (entropy(before | {player}) - entropy(before))
    return {player: gain / math.factorial(len(gains)) for player, gain in gains.items()}


def finest_partition(entropy, players, slack=0):
    """A player's subgame is the overlap of its groups that are independent of the rest."""
    everyone = frozenset(players)
    apart = [
        group
        for group in subsets(everyone)
        if entropy(group) + entropy(everyone - group) - entropy(everyone) <= slack
    ]
    return {everyone.intersection(*(group for group in apart if one in group)) for one in everyone}


def worst_shortfall(entropy, rates):
    """The most by which any group sends less than its entropy given the others."""
    everyone = frozenset(rates)
    least = min(entropy(everyone - group) + sent for group, sent in totals(rates).items())
    return entropy(everyone) - least


def remembering(entropy):
    """The definitions ask for each group many times."""
    known = functools.cache(entropy)
    return lambda group: known(frozenset(group))


def components_entropy(bits, observes):
    def entropy(group):
        names = {name for one in group for name in observes[one]}
        return sum((Fraction(bits[name]) for name in names), Fraction())

    return remembering(entropy)


def gaussian_entropy(covariance):
    noisy = 2 * math.pi * math.e * (np.asarray(covariance) + np.eye(len(covariance)) / 12)

    def entropy(group):
        block = noisy.take(sorted(group), axis=0).take(sorted(group), axis=1)
        return np.linalg.slogdet(block)[1] / math.log(4)

    return remembering(entropy)


def counted_entropy(rows, weights=None):
    weights = [1] * len(rows) if weights is None else list(weights)

    def entropy(group):
        masses = Counter()
        for row, weight in zip(rows, weights, strict=True):
            masses[tuple(row[i] for i in sorted(group))] += weight
        shares = np.array([mass for mass in masses.values() if mass]) / sum(weights)
        return float(-(shares * np.log2(shares)).sum())

    return entropy


def longest_lived(entropy, weights, fixed=None):
    """The rates whose largest (rate + fixed) / weight is least, and then the next.

    With the rest decoded, some group has to send so much that its load is the highest of any group.
    Nothing can spare it that, so it gets just that, and the rest are a game without it.
    """
    fixed = fixed or dict.fromkeys(weights, 0)
    all_fixed = totals({one: fixed[one] for one in weights})
    all_weights = totals({one: Fraction(weight) for one, weight in weights.items()})
    left, rates = frozenset(weights), {}

    def load(group):
        return (entropy(left) - entropy(left - group) + all_fixed[group]) / all_weights[group]

    while left:
        worst = max(subsets(left)[1:], key=load)
        rates |= {one: load(worst) * weights[one] - fixed[one] for one in worst}
        left -= worst
    return rates
