"""The Gaussian estimator: entropies from the mean and the covariance of a log's symbols.

With C the covariance of a group X, H(X) = 1/2 log2 det(2 pi e (C + I/12)). Rows with gaps count.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from shapgen.codec.fitting.floats import Flags
from shapgen.common.errors import quoted
from shapgen.game.types import Floats
from shapgen.models.estimators.covariance import Covariance, estimate_covariance
from shapgen.models.estimators.estimate import (
    Estimate,
    GroupEntropies,
    ScoredRows,
    ScoringModel,
    gap_patterns,
    stuck_words,
)
from shapgen.models.estimators.noise import CovarianceNoise, memory_of
from shapgen.models.estimators.support import refuse_unsupported, rows_needed, support_warnings
from shapgen.models.gaussian import GaussianSource, quantiser_noise

MOST_BATCHED = 12

_BITS_A_VARIANCE = math.log2(math.e) / 2
_FLOATS_AT_ONCE = 1 << 21
_MOST_WORK = 2e10  # patterns of gaps, times sensors cubed
_FEWEST_SCORED = 64


def estimate_gaussian(rows: ScoredRows, sensors: Sequence[str]) -> Estimate:
    """Estimate entropies from the covariance of the symbols."""
    rows = rows.without_blanks()
    covariance, noise, warnings = fit_covariance(rows, rows.values, sensors)
    model = CovarianceModel(
        rows, covariance.mean, covariance.matrix, quantiser_noise(covariance.matrix)
    )
    return Estimate(model.source, noise, warnings, model)


def fit_covariance(
    rows: ScoredRows, symbols: Floats, sensors: Sequence[str]
) -> tuple[Covariance, CovarianceNoise, tuple[str, ...]]:
    """That of rows which stand for these symbols, what chance explains of it, and the warnings."""
    values, seen = rows.values, rows.seen.astype(np.float64)
    together = seen.T @ seen
    refuse_unsupported(together, len(values), sensors)
    covariance, memory = estimate_covariance(values), memory_of(values)
    warnings = (
        *support_warnings(values, covariance, together, memory, sensors),
        *_stuck_and_duplicated(symbols, covariance.matrix, sensors),
    )
    return covariance, CovarianceNoise(len(values), together, memory), warnings


def _stuck_and_duplicated(
    symbols: Floats, covariance: Floats, sensors: Sequence[str]
) -> Iterator[str]:
    """Warn of each. Sensors that are equal must be so in `covariance` too."""
    symbols = np.asfortranarray(symbols)  # NumPy is slow to go down the columns of short rows
    stuck = np.nanmin(symbols, axis=0) == np.nanmax(symbols, axis=0)
    for index in np.flatnonzero(stuck).tolist():
        yield (
            f"{stuck_words(sensors[index])}: its symbol never changes, and its rate "
            "will be too low once it does. Check the sensor, and that `step` is not too coarse."
        )
    variances = np.add.outer(covariance.diagonal(), covariance.diagonal())
    close = (variances - 2 * covariance <= 1e-3 * variances) & ~np.logical_or.outer(stuck, stuck)
    copies: set[int] = set()
    for first, second in np.argwhere(np.triu(close, 1)).tolist():
        offsets = symbols[:, first] - symbols[:, second]
        if second not in copies and np.nanmin(offsets) == np.nanmax(offsets):
            copies.add(second)
            yield (
                f"sensor {quoted(sensors[second])} duplicates {quoted(sensors[first])}, and their "
                "rates will be too low if they ever differ. Check that no column was logged twice."
            )


@dataclass(frozen=True)
class CovarianceModel(ScoringModel):
    """Each value stands for an interval around it, whose variance is `noise`."""

    rows: ScoredRows
    mean: Floats
    covariance: Floats
    noise: Floats

    @cached_property
    def kernel(self) -> Floats:
        return np.asarray(self.covariance + np.diag(self.noise))

    @cached_property
    def source(self) -> GaussianSource:
        return GaussianSource(2 * math.pi * math.e * self.kernel, [1] * len(self.mean))

    def restrict(self, sensors: Sequence[int]) -> Self:
        some = list(sensors)
        covariance = self.covariance.take(some, 0).take(some, 1)
        return type(self)(self.rows.restrict(some), self.mean[some], covariance, self.noise[some])

    def refit(self, rows: ScoredRows) -> Self | None:
        seen = rows.seen.astype(np.float64)
        if (seen.T @ seen).min() < rows_needed(len(self.mean)):
            return None
        fitted = estimate_covariance(rows.values)
        return type(self)(rows, fitted.mean, fitted.matrix, self.noise)

    def parameters(self) -> Floats:
        return np.arange(2, len(self.mean) + 2, dtype=np.float64)

    def excess_in_order(self, rows: ScoredRows) -> Floats:
        return self._excess(rows, lambda some: np.asarray(np.linalg.inv(np.linalg.cholesky(some))))

    def excess_given_rest(self, rows: ScoredRows) -> Floats:
        def whiten(kernels: Floats) -> Floats:
            precisions = np.linalg.inv(kernels)
            return np.asarray(precisions / np.sqrt(np.diagonal(precisions, 0, 1, 2))[:, :, None])

        return self._excess(rows, whiten)

    def excess_alone(self, rows: ScoredRows) -> Floats:
        squares = ((rows.values - self.mean) ** 2 + self.noise) / self.kernel.diagonal()
        return np.asarray(_BITS_A_VARIANCE * (squares - 1))

    def _excess(self, rows: ScoredRows, whiten: Callable[[Floats], Floats]) -> Floats:
        """`whiten` gives the matrices that turn readings into errors of unit variance."""
        seen, size = rows.seen, len(self.mean)
        spread = np.sqrt(self.kernel.diagonal())
        correlations, noise = self.kernel / np.outer(spread, spread), self.noise / spread**2
        centred = (rows.values - self.mean) / spread
        if seen.all():
            weights = whiten(correlations[None])
            squares = (centred @ weights[0].T) ** 2 + weights**2 @ noise
            return np.asarray(_BITS_A_VARIANCE * (squares - 1))

        centred = np.where(seen, centred, 0.0)
        patterns, pattern_of_row = gap_patterns(seen)
        stride = math.ceil(len(patterns) / max(_FEWEST_SCORED, _MOST_WORK / size**3))
        excess = np.full(seen.shape, np.nan)
        at_once = stride * max(1, _FLOATS_AT_ONCE // size**2)
        for start in range(0, len(patterns), at_once):
            some = patterns[start : start + at_once : stride]
            weights = whiten(_padded(correlations, some))
            blur = weights**2 @ noise
            if len(patterns) == 1:
                excess = (centred @ weights[0].T) ** 2 + blur
                break
            number, skipped = np.divmod(pattern_of_row - start, stride)
            chosen = np.flatnonzero((number >= 0) & (number < len(some)) & (skipped == 0))
            for part in np.array_split(chosen, 1 + len(chosen) * size**2 // _FLOATS_AT_ONCE):
                errors = np.einsum("rij,rj->ri", weights[number[part]], centred[part])
                excess[part] = errors**2 + blur[number[part]]
        return np.where(seen, _BITS_A_VARIANCE * (excess - 1), np.nan)

    def group_entropies(self, groups: Flags) -> GroupEntropies:
        rows, joint, _ = self.group_spreads(groups)
        sizes = groups.sum(axis=1)
        errors = _BITS_A_VARIANCE * np.sqrt(2 * sizes * self.sampling_share(rows))
        return GroupEntropies(joint + sizes * math.log2(2 * math.pi * math.e) / 2, rows, errors)

    def sampling_share(self, rows: Floats) -> Floats:
        """The variance of a mean over so many of the rows, against that over all, for a unit's."""
        return np.asarray(np.maximum(0, 1 / np.maximum(rows, 1) - 1 / len(self.rows.values)))

    def group_spreads(self, groups: Flags) -> tuple[Floats, Floats, Floats]:
        """On each group's rows: their count, and half the log2 of its determinant and diagonal."""
        seen, size = self.rows.seen, len(self.mean)
        spread = np.sqrt(self.kernel.diagonal())
        centred = np.where(seen, (self.rows.values - self.mean) / spread, 0.0)
        noise = self.noise / spread**2
        if size <= MOST_BATCHED:
            counts, covariances = _moments_at_once(centred, seen, groups)
            joint, apart = _logs(_padded(covariances + np.diag(noise), groups))
        else:
            counts, joint, apart = np.zeros((3, len(groups)))
            for number, group in enumerate(groups):
                own = centred[np.ix_(seen[:, group].all(axis=1), group)]
                counts[number] = len(own)
                if len(own) >= rows_needed(own.shape[1]):
                    own -= own.mean(axis=0)
                    kernel = own.T @ own / len(own) + np.diag(noise[group])
                    joint[number], apart[number] = _logs(kernel)
        scale = groups @ np.log2(spread)
        scale[counts < rows_needed(groups.sum(axis=1))] = np.nan
        return counts, joint + scale, apart + scale


def _padded(kernels: Floats, groups: Flags) -> Floats:
    """Each group's own matrix, with the identity in the place of the other sensors."""
    return np.where(groups[:, :, None] & groups[:, None, :], kernels, np.eye(groups.shape[1]))


def _logs(kernels: Floats) -> tuple[Floats, Floats]:
    diagonal = np.log2(np.diagonal(kernels, 0, -2, -1)).sum(axis=-1) / 2
    return np.linalg.slogdet(kernels).logabsdet / math.log(4), diagonal


def _moments_at_once(centred: Floats, seen: Flags, groups: Flags) -> tuple[Floats, Floats]:
    """Each group's count of rows and its covariance, from sums over each pattern of gaps."""
    patterns, pattern_of_row = gap_patterns(seen)
    columns = np.vstack([centred.T, np.ones(len(centred))])
    first, second = np.triu_indices(len(columns))
    sums = [
        np.bincount(pattern_of_row, columns[i] * columns[j])
        for i, j in zip(first, second, strict=True)
    ]
    holds = groups.astype(np.float32) @ (~patterns).T.astype(np.float32) == 0
    moments = np.empty((len(groups), len(columns), len(columns)))
    moments[:, first, second] = moments[:, second, first] = holds @ np.array(sums).T
    counts = moments[:, -1, -1].copy()
    moments /= np.maximum(counts, 1)[:, None, None]
    means = moments[:, -1, :-1]
    return counts, moments[:, :-1, :-1] - means[:, :, None] * means[:, None, :]
