"""The Gaussian estimator, and its checks that the rows can support a covariance."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from shapgen.errors import InputError, counted, listed, quoted
from shapgen.estimation.covariance import Covariance, estimate_covariance
from shapgen.estimation.estimate import Estimate
from shapgen.estimation.noise import CovarianceNoise
from shapgen.game.types import Floats
from shapgen.sources.gaussian import GaussianSource

_NOTICEABLE_BIAS = 0.02
_NOTICEABLE_DRIFT = 1e-4


def estimate_gaussian(symbols: Floats, sensors: Sequence[str]) -> Estimate:
    """Estimate entropies from the covariance of the symbols."""
    symbols = symbols[~np.isnan(symbols).all(axis=1)]
    seen = (~np.isnan(symbols)).astype(np.float64)
    together = seen.T @ seen
    _refuse_unsupported(together, len(symbols), sensors)
    covariance = estimate_covariance(symbols)
    warnings = (
        *_doubts(covariance, int(together.min())),
        *_stuck_and_duplicated(symbols, covariance.matrix, sensors),
    )
    source = GaussianSource.from_covariance(covariance.matrix)
    return Estimate(source, CovarianceNoise(symbols, together), warnings)


def _refuse_unsupported(together: Floats, rows: int, sensors: Sequence[str]) -> None:
    needed = 3 * (len(sensors) + 1)
    need = (
        f"a covariance of {counted(len(sensors), 'sensor')} needs at least {needed:,}, "
        "or rates come out too low"
    )
    scarce = np.flatnonzero(together.diagonal() < needed).tolist()
    if rows < needed:
        raise InputError(
            f"too few rows: the log has {rows:,}, and {need}. "
            "Log for longer, or make smaller clusters."
        )
    if scarce:
        raise InputError(
            f"too few rows hold {listed([sensors[index] for index in scarce])}: as few as "
            f"{together.diagonal().min():,.0f}, and {need}. Log for longer, check `missing` and "
            "`range`, or leave those sensors out of the cluster."
        )
    first, second = divmod(int(together.argmin()), len(together))
    if (shared := int(together[first, second])) < needed:
        often = (
            f"seen together in only {counted(shared, 'row')}" if shared else "never seen together"
        )
        raise InputError(
            f"sensors {quoted(sensors[first])} and {quoted(sensors[second])} are {often}, and "
            f"{need}. If their clocks differ, set `period` or a longer one; otherwise put them in "
            "different clusters."
        )


def _doubts(covariance: Covariance, rows: int) -> Iterator[str]:
    # A sample covariance's log-determinant is low by n(n+3)/2N on average.
    bias = (len(covariance.matrix) + 3) / (4 * rows * math.log(2))
    if bias > _NOTICEABLE_BIAS:
        yield (
            f"some estimates rest on only {counted(rows, 'row')}, so rates may be too low by about "
            f"{bias:.2f} bit or more. Log for longer, or set `margin`."
        )
    if covariance.drift > _NOTICEABLE_DRIFT:
        yield (
            "the log has so many gaps that its covariance did not settle, so rates may be too low. "
            "Set a longer `period`, make smaller clusters, or set `margin`."
        )


def _stuck_and_duplicated(
    symbols: Floats, covariance: Floats, sensors: Sequence[str]
) -> Iterator[str]:
    stuck = np.nanmin(symbols, axis=0) == np.nanmax(symbols, axis=0)
    for index in np.flatnonzero(stuck).tolist():
        yield (
            f"sensor {quoted(sensors[index])} is stuck: its symbol never changes, and its rate "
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
