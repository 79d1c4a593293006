"""The predictive estimator: each sensor is coded from its own past, and the errors go together.

With L a sensor's bits alone and R the correlations of the errors' normal scores, a group X takes
H(X) = sum of L + 1/2 log2 det R. It is an estimate of what a code sends, and no bound.
`own_past_bits` gives the sum of L alone, to hold the other estimators' rates against.

Models are fitted by maximum likelihood. For L, alternate runs of 16 readings are coded with a model
fitted to the others. Messages to the sink can beat H, as they share one check and follow changing
correlation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from shapgen.codec import model as sensor
from shapgen.codec.fitting.design import Fit
from shapgen.codec.fitting.floats import Flags, Integers
from shapgen.codec.fitting.trial import (
    Trial,
    can_code,
    out_of_range,
    readings_needed,
    try_given_models,
    try_models,
)
from shapgen.codec.format import ORDER, SYMBOL_LIMIT
from shapgen.codec.model import Framing
from shapgen.codec.ram import UNLIMITED
from shapgen.common.errors import InputError, listed, quoted
from shapgen.common.grid import Grid, plain
from shapgen.game.types import Floats
from shapgen.models.estimators.estimate import Estimate, GroupEntropies, ScoredRows, ScoringModel
from shapgen.models.estimators.gaussian import CovarianceModel, fit_covariance
from shapgen.models.gaussian import GaussianSource

_LEAST_VARIANCE = 1e-9

_SCORE_SCALE = 1e3  # far above the quantiser's noise, which a covariance's estimate allows for

_MOST_CELLS = 200_000
_FEWEST_BLOCKS = 4
_ROUGHNESS = 0.4  # the bits a sensor by which the rough figure may be too high


def refuse_out_of_range(symbols: Floats, sensors: Sequence[str], grids: Sequence[Grid]) -> None:
    """Name the first reading that is too large for an encoder."""
    for row, column in np.argwhere(out_of_range(symbols))[:1]:
        grid = grids[column]
        reading = plain(grid.readings(symbols[row, column]))
        low, high = grid.texts([-SYMBOL_LIMIT, SYMBOL_LIMIT - 1])
        raise InputError(
            f"sensor {quoted(sensors[column])} reads {reading}, and an encoder takes from "
            f"-{SYMBOL_LIMIT:,} to {SYMBOL_LIMIT - 1:,} {grid}, which is {low} to {high}. Set "
            "`range` or `missing` if that is a fault, or else an `offset` near the readings or a "
            "coarser `step`."
        )


def estimate_predictive(
    symbols: Floats,
    times: Integers,
    sensors: tuple[str, ...],
    grids: tuple[Grid, ...],
    framings: Sequence[Framing],
) -> Estimate:
    """Fit each sensor's model, and estimate entropies from how it fares on unseen readings."""
    counts = (~np.isnan(symbols)).sum(axis=0)
    if scarce := np.flatnonzero(counts < (needed := readings_needed(symbols))).tolist():
        raise InputError(
            f"too few rows hold {listed([sensors[index] for index in scarce])}: as few as "
            f"{counts.min():,}, and a predictive model needs {needed}. Log for longer, "
            "or leave those sensors out of the cluster."
        )
    trial = try_models(symbols, times, framings)
    rows = _rows_of(trial)
    covariance, noise, warnings = fit_covariance(rows, symbols, sensors)
    between = covariance.matrix / _SCORE_SCALE**2

    # A reading fixes its score only to within an interval, which no other sensor can explain.
    # Without that, a stuck or duplicated sensor would seem to need less than nothing.
    within = trial.trace.score_variances.sum(axis=(1, 2), dtype=np.float64) / rows.seen.sum(axis=0)
    least = np.maximum(4.0**-trial.code_bits, _LEAST_VARIANCE)
    within = np.maximum(within, between.diagonal() * least / np.maximum(1 - least, 1e-6))
    spreads = np.sqrt(between.diagonal() + within + _LEAST_VARIANCE)
    correlations = between / np.outer(spreads, spreads)
    np.fill_diagonal(correlations, 1)

    intervals = (within + _LEAST_VARIANCE) * _SCORE_SCALE**2
    of_scores = CovarianceModel(rows, covariance.mean, covariance.matrix, intervals)
    return Estimate(
        _source(correlations, trial.alone),
        noise,
        warnings,
        PredictiveModel(of_scores, trial.models, trial.alone - trial.code_bits),
        Fit(sensors, grids, trial, correlations),
    )


def _source(covariance: Floats, alone: Floats) -> GaussianSource:
    """The entropies H, from any covariance whose correlations are R, and from L."""
    scale = 2**alone / np.sqrt(covariance.diagonal())
    return GaussianSource(covariance * np.outer(scale, scale), [1] * len(scale))


def _rows_of(trial: Trial) -> ScoredRows:
    """The samples that some sensor took."""
    sensors = len(trial.models)
    scores = trial.trace.scores.reshape(sensors, -1).T.astype(np.float64) * _SCORE_SCALE
    bits = np.where(np.isnan(scores), np.nan, trial.trace.bits.reshape(sensors, -1).T)
    return ScoredRows(scores, trial.times, bits.astype(np.float64)).without_blanks()


@dataclass(frozen=True)
class PredictiveModel(ScoringModel):
    """A reading takes the bits of its own code, less what the others' scores tell of its own."""

    scores: CovarianceModel
    predictors: tuple[sensor.Model, ...]
    framing_bits: Floats
    """What each sensor's packets add to a reading."""

    @property
    def rows(self) -> ScoredRows:  # type: ignore[override]
        return self.scores.rows

    @cached_property
    def _code_bits(self) -> Floats:
        return np.asarray(np.nanmean(_code_bits(self.rows), axis=0))

    @cached_property
    def source(self) -> GaussianSource:
        return _source(self.scores.kernel, self._code_bits + self.framing_bits)

    def restrict(self, sensors: Sequence[int]) -> Self:
        predictors = tuple(self.predictors[one] for one in sensors)
        framing_bits = self.framing_bits[list(sensors)]
        return type(self)(self.scores.restrict(sensors), predictors, framing_bits)

    def refit(self, rows: ScoredRows) -> Self | None:
        """The predictors stay, as fitting them is most of the time of a plan."""
        scores = self.scores.refit(rows)
        return replace(self, scores=scores) if scores else None

    def view(self, symbols: Floats, times: Integers) -> ScoredRows:
        return _rows_of(try_given_models(self.predictors, symbols, times))

    def parameters(self) -> Floats:
        return self.scores.parameters()

    def excess_alone(self, rows: ScoredRows) -> Floats:
        return _code_bits(rows) - self._code_bits

    def excess_in_order(self, rows: ScoredRows) -> Floats:
        return self._with_code_bits(rows, self.scores.excess_in_order(rows))

    def excess_given_rest(self, rows: ScoredRows) -> Floats:
        return self._with_code_bits(rows, self.scores.excess_given_rest(rows))

    def _with_code_bits(self, rows: ScoredRows, of_scores: Floats) -> Floats:
        return self.excess_alone(rows) + of_scores - self.scores.excess_alone(rows)

    def group_entropies(self, groups: Flags) -> GroupEntropies:
        rows, joint, apart = self.scores.group_spreads(groups)
        seen, excess = self.rows.seen, np.nan_to_num(self.excess_alone(self.rows))
        own = np.empty(len(groups))
        for some in np.array_split(np.arange(len(groups)), 1 + len(groups) * len(seen) // 2**21):
            holds = groups[some].astype(np.float32) @ (~seen).T.astype(np.float32) == 0
            own[some] = (holds @ excess * groups[some]).sum(axis=1) / np.maximum(rows[some], 1)
        own += groups @ (self._code_bits + self.framing_bits)
        variances = (groups @ (excess.T @ excess / len(seen)) * groups).sum(axis=1)
        variances += (groups.sum(axis=1) - 1) * math.log2(math.e) ** 2
        errors = np.sqrt(variances * self.scores.sampling_share(rows))
        return GroupEntropies(own + joint - apart, rows, errors)


def _code_bits(rows: ScoredRows) -> Floats:
    assert rows.code_bits is not None
    return rows.code_bits


def own_past_bits(symbols: Floats, times: Integers, below: float) -> float | None:
    """What all the sensors would really send, if that is less than `below` bits a sample."""
    blocks = (times - times[0]) // UNLIMITED.block
    numbers = np.unique(blocks)
    count = min(len(numbers), max(_FEWEST_BLOCKS, _MOST_CELLS * len(numbers) // symbols.size))
    kept = numbers[np.linspace(0, len(numbers) - 1, count).astype(int)]
    rows = np.isin(blocks, kept)
    symbols = np.asfortranarray(symbols if count == len(numbers) else symbols[rows])

    # Fitting models takes ten times as long as planning, so it waits for a sign that it is needed.
    if not can_code(symbols) or _rough_bits(symbols).sum() >= below:
        return None
    times = (
        np.searchsorted(kept, blocks[rows]) * UNLIMITED.block
        + (times - times[0])[rows] % UNLIMITED.block
    )
    trial = try_models(np.ascontiguousarray(symbols), times, [UNLIMITED] * symbols.shape[1])
    bits = float(trial.alone.sum())
    return bits if bits < below else None


def _rough_bits(symbols: Floats) -> Floats:
    """Figures that the codec is unlikely to get under, from plain and from predicted changes."""
    columns = [column[~np.isnan(column)] for column in symbols.T]
    centred = [readings - readings.sum() / len(readings) for readings in columns]
    changes = [readings[1:] - readings[:-1] for readings in columns]
    bits = np.minimum(_entropies(_linear_errors(centred)), _entropies(changes))
    variances = np.array([one @ one / len(one) for one in centred])
    as_noise = np.log2(2 * math.pi * math.e * (variances + 1 / 12)) / 2
    # Where it finds nothing that white noise lacks, neither will the codec.
    return np.asarray(bits - np.clip(2 * (as_noise - bits), 0, _ROUGHNESS))


def _linear_errors(centred: Sequence[Floats]) -> list[Floats]:
    """For each series, what least squares on the readings before leaves of each, in whole steps."""
    # The products over all windows need one sum a lag, less the windows that overhang an end.
    lags, zeros = np.arange(ORDER + 1), np.zeros(ORDER)
    sums = np.array([np.correlate(np.concatenate([one, zeros]), one) for one in centred])
    ends = np.array([np.concatenate([one[-ORDER:], zeros, one[:ORDER]]) for one in centred])
    overhanging = ends[:, np.arange(2 * ORDER)[:, None] + lags]
    products = sums[:, np.abs(lags[:, None] - lags)] - overhanging.transpose(0, 2, 1) @ overhanging
    weights = np.linalg.solve(products[:, :-1, :-1] + np.eye(ORDER), products[:, :-1, -1:])[..., 0]
    return [
        np.rint(one[ORDER:] - np.correlate(one[:-1], own))
        for one, own in zip(centred, weights, strict=True)
    ]


def _entropies(series: Sequence[Floats]) -> Floats:
    """For each: that of an error's length in bits, given the length before it, plus those bits."""
    lengths = [np.minimum(np.frexp(errors)[1], 31) for errors in series]
    cells = [np.bincount(32 * one[:-1] + one[1:], minlength=1024) for one in lengths]
    pairs = np.array(cells).reshape(-1, 32, 32)
    which, before, after = (pairs > 0).nonzero()
    counts = pairs[which, before, after]
    surprise = np.bincount(which, counts * np.log2(pairs.sum(axis=2)[which, before] / counts))
    return np.asarray(
        surprise / np.bincount(which, counts) + [one.sum() / len(one) for one in lengths]
    )
