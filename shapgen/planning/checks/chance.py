"""How far a finite log's figures stray by chance.

The allowance comes from the spread of the fitted rows. One reading counts for at most 8 bits, or
those rows' 99th percentile if that is higher.
"""

import math
from statistics import NormalDist

import numpy as np

from shapgen.game.types import Floats
from shapgen.models.estimators.noise import autocorrelations

_LEAST_CEILING = 8.0  # bits
_ROUNDING = 1e-9


def critical_value(false_alarms: float, players: int, size: int) -> float:
    """The standard errors that the worst group of a size passes only so often, for each player."""
    groups = min(players * math.comb(players, size), 10**250)
    return -NormalDist().inv_cdf(false_alarms / groups)


def deviations(excess: Floats) -> Floats:
    """Each row's part in the error of each column's mean, where NaN marks a gap."""
    counts, apart = np.maximum((~np.isnan(excess)).sum(axis=0), 1), excess - means(excess)
    # What rounding leaves of a constant would look like an endless memory.
    return np.asarray(np.where(np.abs(apart) > _ROUNDING, apart, 0.0) / counts)


def means(excess: Floats) -> Floats:
    """Of each column; 0 for one that is all gaps."""
    if not np.isnan(sums := excess.sum(axis=0)).any():
        return np.asarray(sums / max(len(excess), 1))
    return np.asarray(np.nansum(excess, axis=0) / np.maximum((~np.isnan(excess)).sum(axis=0), 1))


def autocorrelation_time(series: Floats) -> Floats:
    """For each column of deviations, how many neighbouring rows are worth one to a mean."""
    correlations = autocorrelations(series, max(1, len(series) // 4))
    lasting = np.logical_and.accumulate(correlations > 0, axis=1)
    return np.asarray(1 + 2 * (correlations * lasting).sum(axis=1))


def standard_errors(fitted: Floats, other_share: Floats, memory: Floats) -> Floats:
    """Of the difference between two logs' means, if the other is like the fitted one.

    `fitted` holds its deviations, and `other_share` is the other's readings for each of its own.
    """
    return np.asarray(np.sqrt(memory * (fitted**2).sum(axis=0) * (1 + 1 / other_share)))


def outlier_caps(fitted: Floats) -> Floats:
    """For each column of excesses, the most that one reading counts for.

    A source with long tails now and then gives a reading that alone moves a mean past any bound.
    """
    ordered = np.sort(np.nan_to_num(fitted, nan=0.0), axis=0)
    return np.asarray(np.maximum(ordered[len(ordered) * 99 // 100], _LEAST_CEILING))


def overfitting_bias(parameters: Floats, rows: Floats, memory: Floats) -> Floats:
    """The bits by which a model fits its own rows too well (Akaike), and half as much again."""
    return np.asarray(1.5 * math.log2(math.e) * parameters * memory / rows)
