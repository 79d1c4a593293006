"""What is known of some sensors, and so which estimator applies: a stated model, or readings."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.model import Framing
from shapgen.common.errors import InputError, listed, quoted
from shapgen.common.grid import Grid
from shapgen.common.quantities import Quantities
from shapgen.game.types import Floats
from shapgen.models.base import EntropySource
from shapgen.models.estimators.counts import estimate_counts
from shapgen.models.estimators.estimate import Estimate, ScoredRows, stuck_words
from shapgen.models.estimators.gaussian import estimate_gaussian
from shapgen.models.estimators.outliers import outlier_warnings, without_strays
from shapgen.models.estimators.predictive import (
    estimate_predictive,
    own_past_bits,
    refuse_out_of_range,
)
from shapgen.models.fidelity import Fidelity
from shapgen.models.gaussian import QUANTISER_VARIANCE, GaussianSource, quantiser_noise

LARGEST_SYMBOL = 1e12

_SAFE_SPREAD = 0.6  # steps; from here on, the means move an entropy by under 0.002 bit
_WORST_VARIANCE = 1 / 4  # of a reading that sits on the edge between two steps
_NOTICEABLE_BITS = 1e-3


class Evidence(Protocol):
    """It can be cut down to one cluster, and sent to the worker that plans it."""

    @property
    def sensors(self) -> tuple[str, ...]: ...

    @property
    def quantities(self) -> Quantities: ...

    def select(self, sensors: Sequence[str]) -> Self:
        """What is known of these sensors alone."""

    def digest(self) -> str:
        """A hash that changes whenever the estimate may."""

    def estimate(self, framings: Sequence[Framing]) -> Estimate:
        """The entropies of its columns. Where they depend on a codec, each sensor has a framing."""

    def own_past_bits(self, below: float) -> float | None:
        """What the sensors would send if each coded from its own past, if that is news.

        It is if the estimate does not already count it, and it is less than `below`.
        """

    def fidelity(self) -> dict[str, Fidelity]:
        """How well each column's grid holds its readings, if there are any."""


@dataclass(frozen=True)
class _Named:
    sensors: tuple[str, ...]
    quantities: Quantities = field(default=Quantities(), kw_only=True)

    def fidelity(self) -> dict[str, Fidelity]:
        return {}

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.sensors)}


@dataclass(frozen=True)
class StatedModel(_Named):
    """Entropies that the user vouches for."""

    source: EntropySource

    def select(self, sensors: Sequence[str]) -> Self:
        return type(self)(tuple(sensors), self.source.restrict(self._places[s] for s in sensors))

    def digest(self) -> str:
        return hashlib.sha256(
            type(self.source).__name__.encode() + self.source.content()
        ).hexdigest()

    def estimate(self, framings: Sequence[Framing]) -> Estimate:
        return Estimate(self.source)

    def own_past_bits(self, below: float) -> float | None:
        return None


@dataclass(frozen=True)
class StatedCovariance(_Named):
    """The covariance of readings, in squared steps."""

    matrix: Floats

    def select(self, sensors: Sequence[str]) -> Self:
        places = [self._places[name] for name in sensors]
        return type(self)(tuple(sensors), self.matrix[np.ix_(places, places)])

    def digest(self) -> str:
        return hashlib.sha256(b"covariance" + self.matrix.tobytes()).hexdigest()

    def estimate(self, framings: Sequence[Framing]) -> Estimate:
        return _estimate_stated(self.matrix, self.sensors)

    def own_past_bits(self, below: float) -> float | None:
        return None


@dataclass(frozen=True)
class Readings(_Named):
    """A row for each sample and a column for each quantity of each sensor, with NaN for a gap.

    `grids` and `warnings` go by column.
    """

    values: Floats
    samples: NDArray[np.int64]
    grids: tuple[Grid, ...]
    delta: bool = False
    estimator: Literal["gaussian", "counts", "predictive"] = "gaussian"
    warnings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return self.quantities.columns(self.sensors)

    @property
    def quantity_grids(self) -> tuple[Grid, ...]:
        """The first sensor's. All have the same where `value` is a list, or the link one-way."""
        return self.grids[: len(self.quantities)]

    @cached_property
    def lacking(self) -> NDArray[np.bool_]:
        """Marks the columns with no reading, of sensors that do have other quantities."""
        empty = np.isnan(self.values).all(axis=0).reshape(-1, len(self.quantities))
        return np.asarray(empty & ~empty.all(axis=1, keepdims=True)).ravel()

    def filled(self, lacking: NDArray[np.bool_]) -> Self:
        """With symbol 0 in those of these columns that are empty, wherever the sensor reports.

        A quantity that a sensor lacks tells nothing, just like one that never changes.
        """
        if not (columns := np.flatnonzero(lacking & self.lacking).tolist()):
            return self
        reports = np.asarray(self.by_sensor(~np.isnan(self.values)).any(axis=2))
        values = self.values.copy(order="F")
        for column in columns:
            values[reports[column // len(self.quantities)], column] = self.grids[column].offset
        return replace(self, values=values)

    def by_sensor(self, table: NDArray[Any]) -> NDArray[Any]:
        """`values` or symbols, by sensor, row and quantity."""
        return table.reshape(len(table), len(self.sensors), len(self.quantities)).swapaxes(0, 1)

    def select(self, sensors: Sequence[str]) -> Self:
        columns = self.quantities.places(self._places[name] for name in sensors)
        names = self.quantities.columns(sensors)
        values = self.values[:, columns]
        # Rows that only other clusters fill are no concern of this one.
        kept = ~np.isnan(values).all(axis=1)
        return replace(
            self,
            sensors=tuple(sensors),
            values=np.asfortranarray(values if kept.all() else values[kept]),
            samples=self.samples[kept],
            grids=tuple(self.grids[column] for column in columns),
            warnings={name: self.warnings[name] for name in names if name in self.warnings},
        )

    def digest(self) -> str:
        settings = (self.delta, self.estimator, self.warnings, self.grids, self.quantities)
        digest = hashlib.sha256(repr(settings).encode())
        for array in (self.values.T, np.diff(self.samples)):
            digest.update(np.ascontiguousarray(array).data)
        return digest.hexdigest()

    def estimate(self, framings: Sequence[Framing]) -> Estimate:
        if self.lacking.any():
            estimate = self.filled(self.lacking).estimate(framings)
            untrue = tuple(stuck_words(self.columns[one]) for one in np.flatnonzero(self.lacking))
            kept = (warning for warning in estimate.warnings if not warning.startswith(untrue))
            return replace(estimate, warnings=tuple(kept))
        symbols, times = self.symbols()
        warnings = [warning for own in self.warnings.values() for warning in own]
        usual, of_strays = without_strays(self.values, self.columns)
        warnings += of_strays
        if self.estimator == "predictive":
            each = [framing for framing in framings for _ in self.quantities.names]
            estimate = estimate_predictive(symbols, times, self.columns, self.grids, each)
        elif self.estimator == "counts":
            estimate = estimate_counts(ScoredRows(symbols, times), self.columns)
        else:
            estimate = estimate_gaussian(ScoredRows(symbols, times), self.columns)
            steps = np.array([grid.step for grid in self.grids])
            warnings += outlier_warnings(usual, steps, self.columns, estimate.source, self._symbols)
        return replace(estimate, warnings=(*warnings, *estimate.warnings))

    def own_past_bits(self, below: float) -> float | None:
        if self.estimator == "predictive":
            return None
        values = self.filled(self.lacking).values
        return own_past_bits(by_column(Grid.followed, self.grids, values), self.samples, below)

    def fidelity(self) -> dict[str, Fidelity]:
        return {
            name: Fidelity.of(column, grid, self.estimator == "predictive")
            for name, column, grid in zip(self.columns, self.values.T, self.grids, strict=True)
        }

    def symbols(self) -> tuple[Floats, NDArray[np.int64]]:
        """What the sensors code, and each row's sample number."""
        symbols = self._symbols(self.values)
        if self.estimator == "predictive":
            refuse_out_of_range(symbols, self.columns, self.grids)
        return symbols, self.samples[1:][np.diff(self.samples) == 1] if self.delta else self.samples

    def _symbols(self, values: Floats) -> Floats:
        convert = Grid.followed if self.estimator == "predictive" else Grid.symbols
        symbols = by_column(convert, self.grids, values)
        for row, column in np.argwhere(np.abs(symbols) > LARGEST_SYMBOL)[:1]:
            raise InputError(
                f"sensor {quoted(self.columns[column])} reads {values[row, column]:g}, which is "
                f"more than {LARGEST_SYMBOL:g} {self.grids[column]}. Set `range` or `missing` if "
                "that is a fault, or else an `offset` or a coarser `step`."
            )
        if not self.delta:
            return symbols
        follows = np.diff(self.samples) == 1
        if len(symbols) > 1 and not follows.any():
            raise InputError(
                "`delta` needs neighbouring samples, and the log skips some between any two. "
                "Set `period` to the time between its samples."
            )
        return by_column(Grid.shortest, self.grids, np.diff(symbols, axis=0)[follows])


def by_column(
    convert: Callable[[Grid, Floats], Floats], grids: Sequence[Grid], table: Floats
) -> Floats:
    """Apply a method of `Grid` to each column, with that column's own."""
    if len(set(grids)) == 1 and not grids[0].wrap:
        return convert(grids[0], table)
    converted = np.empty_like(table)
    for index, grid in enumerate(grids):
        converted[:, index] = convert(grid, table[:, index])
    return converted


def _estimate_stated(covariance: Floats, sensors: Sequence[str]) -> Estimate:
    """A covariance says nothing of where readings lie within their steps.

    So where a sensor's spread s, given the others, is under 0.6 step, its rounding is taken towards
    the worst: the quantiser's 1/12 rises by (1 - s^2/0.36)/6.
    """
    noisy = covariance + np.diag(quantiser_noise(covariance))
    floor = 1e-6 + 1e-12 * covariance.diagonal()
    variances = 1 / np.linalg.inv(covariance + np.diag(floor)).diagonal()
    nearness = np.maximum(0, 1 - variances / _SAFE_SPREAD**2)
    extra = (_WORST_VARIANCE - QUANTISER_VARIANCE) * nearness
    source = GaussianSource.from_covariance(covariance + np.diag(extra))

    added = np.linalg.slogdet(noisy + np.diag(extra)).logabsdet - np.linalg.slogdet(noisy).logabsdet
    if (bits := added / np.log(4)) < _NOTICEABLE_BITS:
        return Estimate(source)
    names = listed([sensors[index] for index in np.flatnonzero(extra).tolist()])
    warning = (
        f"given the other sensors, the spread of {names} is about half a `step` or less. The bits "
        "needed then depend on the readings' means, which a covariance does not give, so the "
        f'rates allow {bits:.2f} bit more for the worst. For closer ones, use model = "readings".'
    )
    return Estimate(source, warnings=(warning,))
