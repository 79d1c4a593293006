"""The maximum-likelihood covariance of rows with gaps, by expectation-maximisation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shapgen.game.types import Floats, Indices
from shapgen.models.gaussian import QUANTISER_VARIANCE

_SETTLED_BITS = 1e-6
_MOST_ROUNDS = 200
_LONGEST_STRIDE = 1e4
_FLOATS_PER_BATCH = 1 << 20


@dataclass(frozen=True)
class Covariance:
    """An estimate, and how far its entropies still moved in the last round (in bits)."""

    mean: Floats
    matrix: Floats
    drift: float = 0.0


def estimate_covariance(samples: Floats) -> Covariance:
    """Use every row of `samples`, in which NaN marks a gap. No column may be all gaps."""
    samples = samples[~np.isnan(samples).all(axis=1)]
    gaps = np.isnan(samples)
    if not gaps.any():
        mean = samples.mean(axis=0)
        centred = samples - mean
        return Covariance(mean, centred.T @ centred / len(centred))

    mean = np.nanmean(samples, axis=0)
    centred = np.where(gaps, 0.0, samples - mean)
    filled = centred.T @ centred / len(centred)
    scale = np.sqrt(filled.diagonal() + QUANTISER_VARIANCE)
    floor = np.maximum(QUANTISER_VARIANCE / scale**2, 1e-10)
    problem = _Problem(centred / scale, gaps, ridge=np.maximum(1e-4 * floor, 1e-11))
    guess = np.vstack([np.zeros(len(scale)), filled / np.outer(scale, scale)])
    bits = _conditional_bits(guess, floor)
    for _ in range(_MOST_ROUNDS):
        guess = _accelerated_round(problem, guess)
        before, bits = bits, _conditional_bits(guess, floor)
        drift = float(np.abs(bits - before).max())
        if drift < _SETTLED_BITS:
            break
    return Covariance(mean + guess[0] * scale, guess[1:] * np.outer(scale, scale), drift)


def _conditional_bits(guess: Floats, floor: Floats) -> Floats:
    bits: Floats = np.log2(np.linalg.cholesky(guess[1:] + np.diag(floor)).diagonal())
    return bits


def _accelerated_round(problem: "_Problem", guess: Floats) -> Floats:
    """Two steps, then a leap along their path if that is likelier (SQUAREM)."""
    first, _ = problem.step(guess)
    second, likelihood = problem.step(first)
    change, bend = first - guess, second - 2 * first + guess
    stride = min(_LONGEST_STRIDE, float(np.linalg.norm(change) / (np.linalg.norm(bend) + 1e-100)))
    for _ in range(8):
        if stride < 1.2:
            break
        leap = guess + 2 * stride * change + stride**2 * bend
        if np.linalg.eigvalsh(leap[1:] + np.diag(problem.ridge) / 2)[0] > 0:
            landed, leap_likelihood = problem.step(leap)
            if leap_likelihood >= likelihood:
                return landed
        stride = (stride + 1) / 2
    return second


@dataclass(frozen=True)
class _Batch:
    """Rows with equally many gaps."""

    missing: Indices  # for each row, the places of its gaps among all the cells
    patterns: Indices  # the columns that are missing, a row for each different pattern
    pattern_of_row: Indices
    repeats: Indices  # the rows with each pattern


class _Problem:
    """A guess is the mean, stacked on the covariance."""

    def __init__(self, samples: Floats, gaps: np.ndarray, ridge: Floats) -> None:
        self.ridge = ridge  # keeps the covariance of stuck or duplicated sensors invertible
        self._samples = samples
        self._seen = ~gaps
        self._batches = list(_batches(gaps))

    def step(self, guess: Floats) -> tuple[Floats, float]:
        """The next guess, and twice the log-likelihood of this one, less a constant."""
        count, width = self._samples.shape
        mean, covariance = guess[0], guess[1:] + np.diag(self.ridge)
        precision = np.linalg.inv(covariance)
        centred = (self._samples - mean) * self._seen
        pull = centred @ precision
        likelihood = -count * float(np.linalg.slogdet(covariance).logabsdet)
        unknown = np.zeros(width * width)
        for batch in self._batches:
            cells = batch.patterns[:, :, None] * width + batch.patterns[:, None, :]
            blocks = precision.take(cells)
            spreads = np.linalg.inv(blocks)
            of_rows = spreads.take(batch.pattern_of_row, axis=0)
            centred.put(batch.missing, -np.einsum("rij,rj->ri", of_rows, pull.take(batch.missing)))
            weighted = spreads * batch.repeats[:, None, None]
            unknown += np.bincount(cells.ravel(), weighted.ravel(), minlength=width * width)
            likelihood -= float(batch.repeats @ np.linalg.slogdet(blocks).logabsdet)

        scatter = centred.T @ centred
        likelihood -= float((scatter * precision).sum())
        shift = centred.mean(axis=0)
        updated = (scatter + unknown.reshape(width, width)) / count - np.outer(shift, shift)
        return np.vstack([mean + shift, (updated + updated.T) / 2]), likelihood


def _batches(gaps: np.ndarray) -> Iterator[_Batch]:
    gap_counts = gaps.sum(axis=1)
    for count in np.unique(gap_counts[gap_counts > 0]).tolist():
        alike = np.flatnonzero(gap_counts == count)
        for rows in np.array_split(
            alike, min(len(alike), 1 + len(alike) * count**2 // _FLOATS_PER_BATCH)
        ):
            columns = gaps[rows].nonzero()[1].reshape(-1, count)
            patterns, pattern_of_row = np.unique(columns, axis=0, return_inverse=True)
            pattern_of_row = pattern_of_row.ravel()
            missing = rows[:, None] * gaps.shape[1] + columns
            yield _Batch(missing, patterns, pattern_of_row, np.bincount(pattern_of_row))
