"""Judging what a target handed out.

A small subgame's rates are held against every group. For a large one, Wolfe's algorithm finds a
mean of corners below the rates, which proves them achievable, or a group that sends too little.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shapgen.common.errors import listed, quoted
from shapgen.game.region import UndecidedError
from shapgen.game.types import Floats
from shapgen.generate.tables.layouts import TableLayout
from shapgen.planning.plan import ClusterPlan, Subgame
from shapgen.run.verify.rates.harness import UNWRITTEN, Run
from shapgen.run.verify.rates.live_sets import BY_MASK, LiveSets
from shapgen.run.verify.rates.reference import Reference

_MOST_UNITS_ABOVE = 2
_MOST_CHECKED_BY_CONSTRAINT = 16


@dataclass(frozen=True)
class Mismatch:
    """What is wrong with the result of one call."""

    call: int
    message: str


@dataclass(frozen=True)
class _Part:
    subgame: Subgame
    reference: Reference
    exact: NDArray[np.bool_]
    """The calls for which this subgame's table promises exact rates."""
    has_potential: bool


class RateChecker:
    """Knows what every call must give. One serves all the targets of a header."""

    def __init__(
        self, cluster: ClusterPlan, layouts: Sequence[TableLayout], alive: LiveSets
    ) -> None:
        self._cluster = cluster
        self._alive = alive
        self._units_per_bit = (1 + cluster.device.margin) * 2**cluster.device.fraction_bits
        self._parts: list[_Part] = []
        # Each rate in units where the plan or the reference fixes it, and elsewhere NaN.
        self._expected = np.where(alive, np.nan, 0.0)
        self._slack = np.zeros(len(cluster.sensors))
        self._statuses = np.zeros(len(alive), dtype=np.int32)
        for subgame, layout in zip(cluster.subgames, layouts, strict=True):
            self._expect(subgame, layout)

    def _expect(self, subgame: Subgame, layout: TableLayout) -> None:
        columns = list(subgame.members)
        alive = self._alive[:, columns]
        dead = len(columns) - alive.sum(axis=1)
        exact = (dead <= layout.exact_failures) | ~alive.any(axis=1)
        reference = Reference(subgame.source, layout.kind in BY_MASK)
        part = _Part(subgame, reference, exact, layout.kind == "potential")
        self._parts.append(part)
        self._statuses[~exact] = 1
        self._slack[columns] = part.reference.slack * self._units_per_bit

        bits = np.where(alive, np.nan, 0.0)
        if subgame.method == "sampled" and part.reference.slack * self._units_per_bit < 0.25:
            bits[dead == 0] = [self._cluster.rates[name].bits for name in subgame.sensors]
        if subgame.means is None:
            bits[exact] = reference.shapley(alive[exact])
        else:
            bits[exact] = reference.lifetime(alive[exact], subgame.means)
        self._expected[:, columns] = bits * self._units_per_bit

    def mismatches(self, statuses: NDArray[np.int32], rates: NDArray[np.uint32]) -> list[Mismatch]:
        """The first fault of each call that has one, the gravest kinds first."""
        found: dict[int, Mismatch] = {}
        for mismatch in (*self._errors(statuses), *self._wrong_rates(rates)):
            found.setdefault(mismatch.call, mismatch)
        # Rates that are already wrong may be anything, and are not worth a search.
        for mismatch in () if found else self._starved(rates / self._units_per_bit):
            found.setdefault(mismatch.call, mismatch)
        for call in np.flatnonzero(statuses != self._statuses).tolist():
            said = f"assign returned {statuses[call]}, and should return {self._statuses[call]}"
            found.setdefault(call, Mismatch(call, said))
        return list(found.values())

    def _errors(self, statuses: NDArray[np.int32]) -> Iterator[Mismatch]:
        for call in np.flatnonzero(statuses < 0).tolist():
            yield Mismatch(call, f"assign returned the error {statuses[call]}")

    def _wrong_rates(self, rates: NDArray[np.uint32]) -> Iterator[Mismatch]:
        above = rates - self._expected
        wrong = (above < -self._slack) | (above > _MOST_UNITS_ABOVE + self._slack)
        wrong |= (rates == UNWRITTEN) | (~self._alive & (rates != 0))
        for call in np.flatnonzero(wrong.any(axis=1)).tolist():
            sensor = int(wrong[call].argmax())
            got = "nothing" if rates[call, sensor] == UNWRITTEN else f"{rates[call, sensor]} units"
            expected = self._expected[call, sensor]
            reference = "" if np.isnan(expected) else f", and the reference is {expected:.3f}"
            name = quoted(self._cluster.sensors[sensor])
            yield Mismatch(call, f"sensor {name} got {got}{reference}")

    def _starved(self, bits: Floats) -> Iterator[Mismatch]:
        """Achievable subgames make an achievable whole, so each is checked alone."""
        for part in self._parts:
            subgame = part.subgame
            calls = np.arange(len(bits))
            # Rates above a Shapley value are above a mean of greedy points, which is the very
            # proof that a search would look for. It stands in where the search is dear.
            closed_form = subgame.source.has_closed_form and not part.has_potential
            closed_form &= subgame.means is None
            if closed_form or (
                part.has_potential and subgame.source.size > _MOST_CHECKED_BY_CONSTRAINT
            ):
                calls = calls[~part.exact]
            cells = np.ix_(calls, np.array(subgame.members))
            alive, rates = self._alive[cells], bits[cells]
            try:
                starved = list(part.reference.starved(alive, rates))
            except UndecidedError as error:
                yield Mismatch(0, f"in this or a later call, {error}")
                continue
            for row, group in starved:
                needed = part.reference.needed(tuple(np.flatnonzero(alive[row]).tolist()), group)
                yield Mismatch(
                    int(calls[row]),
                    f"{'sensors' if group[1:] else 'sensor'} "
                    f"{listed([subgame.sensors[player] for player in group])} got "
                    f"{rates[row, list(group)].sum() * self._units_per_bit:.0f} units, and the "
                    f"Slepian-Wolf bound is {needed * self._units_per_bit:.3f}",
                )


def differences(run: Run, other: Run, other_name: str, sensors: Sequence[str]) -> list[Mismatch]:
    """Where two targets disagree."""
    differs = run.rates != other.rates
    found = []
    for call in np.flatnonzero(differs.any(axis=1)).tolist():
        sensor = int(differs[call].argmax())
        found.append(
            Mismatch(
                call,
                f"sensor {quoted(sensors[sensor])} got {run.rates[call, sensor]} units, and "
                f"{other.rates[call, sensor]} on {other_name}",
            )
        )
    return found
