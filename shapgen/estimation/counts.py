"""The counts estimator, and its check that there are rows enough to count."""

import math
from collections.abc import Sequence

import numpy as np

from shapgen.errors import InputError, counted, quoted
from shapgen.estimation.estimate import Estimate
from shapgen.estimation.noise import CountNoise
from shapgen.game.types import Floats
from shapgen.sources.discrete import DiscreteSource

_FEWEST_ROWS = 30
_ROWS_PER_OUTCOME = 5
_NOTICEABLE_BIAS = 0.01
_WAYS_OUT = (
    'Log for longer, use a coarser `step` or smaller clusters, or set estimator = "gaussian".'
)


def estimate_counts(symbols: Floats, sensors: Sequence[str]) -> Estimate:
    """Estimate entropies from how often each outcome occurs among the complete rows."""
    complete = symbols[~np.isnan(symbols).any(axis=1)]
    rows = len(complete)
    if rows < _FEWEST_ROWS:
        raise InputError(
            f"too few rows to count: {rows:,} hold every sensor, and rates from fewer than "
            f"{_FEWEST_ROWS} come out too low. {_WAYS_OUT}"
        )
    source = DiscreteSource(complete.astype(np.intp), np.ones(rows))
    outcomes = _likely_outcomes(np.rint(source.probabilities * rows))
    if rows < _ROWS_PER_OUTCOME * outcomes:
        raise InputError(
            f"too few rows to count: {counted(rows, 'complete row')} show "
            f"{len(source.probabilities):,} different outcomes, so rates would come out too low. "
            f"It takes about {_ROWS_PER_OUTCOME * outcomes:,.0f} rows or more. {_WAYS_OUT}"
        )

    warnings = []
    bias = (outcomes - 1) / (2 * rows * math.log(2))  # Miller and Madow's
    if bias > _NOTICEABLE_BIAS:
        warnings.append(
            f"counting {counted(rows, 'row')} leaves the total rate too low by about "
            f"{bias:.2f} bit. Log for longer, or set `margin`."
        )
    originals: dict[bytes, str] = {}
    for name, column in zip(sensors, (complete - complete[0]).T, strict=True):
        original = originals.setdefault(column.tobytes(), name)
        if not column.any() or original != name:
            fault = f"duplicates {quoted(original)}" if column.any() else "is stuck"
            warnings.append(
                f"sensor {quoted(name)} {fault}, and rates will be too low once that ends. "
                "Check the sensor and its column."
            )
    return Estimate(source, CountNoise(complete, source), tuple(warnings))


def _likely_outcomes(counts: Floats) -> float:
    """The outcomes seen, and Chao's estimate of those not yet seen."""
    once, twice = int((counts == 1).sum()), int((counts == 2).sum())
    return len(counts) + once * (once - 1) / (2 * (twice + 1))
