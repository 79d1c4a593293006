"""Holding a plan against a newer log: which players' rates no longer fit, and since when."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shapgen.common.errors import InputError, listed, located, quoted
from shapgen.common.workers import Workers
from shapgen.game.types import Floats
from shapgen.logs.log import Log
from shapgen.models.estimators.estimate import ScoredRows
from shapgen.models.evidence import Readings
from shapgen.planning.checks import chance
from shapgen.planning.checks.back_test import covering_margin
from shapgen.planning.checks.shortfall import Game, Shortfall, Tolerance, constraints_of
from shapgen.planning.cluster import Problem, split_header
from shapgen.planning.inputs import read_newer
from shapgen.planning.planner import load_problems
from shapgen.planning.subgames import solve
from shapgen.planning.topology.sections import ReadingsModel
from shapgen.planning.topology.topology import Topology

FEWEST_READINGS = 16
_WORTH_SAVING = 0.1

_NOTICEABLE = 0.002  # devices round rates up by about as much
_MOST_EXCUSED, _FEWEST_DRAWS = 0.8, 30

_CLEAR_STEP = 25  # squared standard errors
_ENDS = 64

FORMAT = 1
FALSE_ALARMS = 2e-3  # of each kind
_WORTH_A_WORD = 0.05  # of the rates

Drift = dict[str, Any]
"""What `drift --json` prints."""


@dataclass(frozen=True)
class DriftTask:
    """A header, its sensors' newer readings, and its part of the false alarms that are allowed."""

    problem: Problem
    newer: Readings
    false_alarms: float


@dataclass(frozen=True)
class RateTooLow:
    """Players that no longer fit, and the group that shows it most."""

    players: tuple[str, ...]
    shortfall: Shortfall
    since: int | None
    """A sample number of the newer log; `None` for all of it."""


@dataclass(frozen=True)
class RateTooHigh:
    """A sensor that a new plan would give much less."""

    sensor: str
    planned: float
    anew: float
    since: int | None


@dataclass(frozen=True)
class DriftFindings:
    """Totals are bits a sample, of the players that the newer log has."""

    planned: float
    needed: float
    short: list[RateTooLow]
    spare: list[RateTooHigh]
    absent: list[str]
    not_planned: list[str]
    """Those for which the newer log is too thin to plan, and so to look for a saving."""
    costliest: tuple[str, int] | None
    """The player and the sample number of the reading that takes the most bits."""
    silent: list[str]
    """The columns that the newer log hardly has, of sensors whose other quantities it does have."""


def drift(topology: Topology, logs: Sequence[Path], workers: Workers) -> Drift:
    """The plan is made again from the topology's own log.

    The JSON has `format`, `ok`, `rows`, `warnings` and `headers`. Each of those has:

    - The bits `planned` and `needed`, its `margin`, whether it has a `codec`, the `absent` sensors,
      and `within_chance` if an excess of over 5% was excused.
    - The findings `too_low` and `too_high`, with `sensors`, the first `sample`, that row in words
      as `since`, and the bits `given`. The former add the `group` that falls shortest,
      `others_alive`, `needed` and `margin`, and the latter the rate if planned `anew`.
    """
    if not isinstance(topology.source, ReadingsModel):
        raise InputError(
            f"{topology.path}: source.model: only a plan from a log can be held against another. "
            'Use model = "readings".'
        )
    problems, _ = load_problems(topology, topology.headers, workers)
    sensors = list(dict.fromkeys(name for one in problems for name in one.evidence.sensors))
    with workers.stage("Reading the newer log"):
        columns = topology.source.quantities.columns(sensors)
        newer, log = read_newer(topology, topology.source, logs, columns)
    workers.progress.say(log.summary)

    alarms = FALSE_ALARMS / len(problems)
    tasks = [DriftTask(one, newer.select(one.evidence.sensors), alarms) for one in problems]
    seconds = len(sensors) * (10 if topology.source.estimator == "predictive" else 1) / 500
    found = list(zip(problems, workers.map("Comparing", check_header, tasks, seconds), strict=True))
    if all(len(findings.absent) == len(problem.players) for problem, findings in found):
        raise InputError(
            f"{logs[0]}: no sensor has {FEWEST_READINGS} readings here, so nothing can be told. "
            "Give a longer log."
        )
    warnings = [*log.warnings, *(one for own in log.sensor_warnings.values() for one in own)]
    return {
        "format": FORMAT,
        "ok": not any(one.short or one.spare for _, one in found),
        "rows": len(log.samples),
        "headers": {problem.name: _entry(problem, one, log) for problem, one in found},
        "warnings": warnings + [text for one, own in found for text in _warnings(one, own, log)],
    }


def _entry(problem: Problem, findings: DriftFindings, log: Log) -> dict[str, Any]:
    def since(sample: int | None) -> dict[str, Any]:
        return {"sample": sample or 0, "since": _describe(log, sample)}

    return {
        "planned": findings.planned,
        "needed": findings.needed,
        "margin": problem.device.margin,
        "codec": problem.codec is not None,
        "within_chance": _is_excused(problem, findings),
        "absent": findings.absent,
        "too_low": [
            {
                "sensors": list(one.players),
                **since(one.since),
                "group": list(one.shortfall.group),
                "others_alive": one.shortfall.others_alive,
                "given": one.shortfall.given,
                "needed": one.shortfall.needed,
                "margin": covering_margin(one.shortfall),
            }
            for one in findings.short
        ],
        "too_high": [
            {"sensors": [one.sensor], **since(one.since), "given": one.planned, "anew": one.anew}
            for one in findings.spare
        ],
    }


def _describe(log: Log, sample: int | None) -> str:
    return log.describe_row(0 if sample is None else int(np.searchsorted(log.samples, sample)))


def _is_excused(problem: Problem, findings: DriftFindings) -> bool:
    given = (1 + problem.device.margin + _WORTH_A_WORD) * findings.planned
    return not findings.short and findings.needed > given


def _warnings(problem: Problem, findings: DriftFindings, log: Log) -> Iterator[str]:
    name = problem.name
    if _is_excused(problem, findings) and findings.costliest:
        player, sample = findings.costliest
        yield (
            f"{name}: the newer log needs more than was planned, but a few wild readings or chance "
            f"can explain that. The wildest is of {quoted(player)} at {_describe(log, sample)}. "
            "Name fault codes in `missing` or `range`, or give a longer log."
        )
    if findings.absent:
        yield (
            f"{name}: the newer log has under {FEWEST_READINGS} readings of "
            f"{listed(findings.absent)}, which count as dead."
        )
    if findings.silent:
        yield (
            f"{name}: the newer log has under {FEWEST_READINGS} readings of "
            f"{listed(findings.silent)}, which are taken to need what was planned."
        )
    if findings.not_planned:
        yield (
            f"{name}: no saving was looked for in {listed(findings.not_planned)}, as the newer log "
            "has too few rows to plan from."
        )


def check_header(task: DriftTask) -> DriftFindings:
    """A player with hardly any readings counts as dead."""
    problem, newer = task.problem, _without_scarce(task.newer)
    assert isinstance(problem.evidence, Readings)
    newer = newer.filled(problem.evidence.lacking)
    silent = np.flatnonzero(newer.lacking).tolist() if problem.sensors_per_player is None else []
    split = split_header(problem)
    assert split.game is not None  # the source is a log
    with located(problem.place):
        rows = split.game.model.view(*newer.symbols()) if len(newer.samples) else None
    counts = split.game.readings(rows) if rows else np.zeros(len(problem.players))
    live = [[one for one in group if counts[one] >= FEWEST_READINGS] for group in split.groups]
    parts = [
        (split.game.restrict(players), rows.restrict(split.game.sensors(players)))
        for players in live
        if players and rows
    ]
    alarms = task.false_alarms / max(1, len(parts))
    tolerance = Tolerance(problem.device.margin, _NOTICEABLE, alarms, _MOST_EXCUSED, _FEWEST_DRAWS)

    spare: list[RateTooHigh] = []
    not_planned: list[str] = []
    if parts and problem.sensors_per_player is None:
        players = sorted((one for own in live for one in own), key=lambda one: counts[one])
        anew = _planned_anew(problem, newer, players)
        whole = dict(anew)
        for column in silent:  # With a quantity less, its rate would only seem too high.
            whole.pop(newer.sensors[column // len(newer.quantities)], None)
        spare = [one for part in parts for one in _rates_too_high(*part, whole, problem, tolerance)]
        not_planned = [name for game, _ in parts for name in game.names if name not in anew]
    planned = sum(float(game.rates.sum()) for game, _ in parts)
    excess = sum(float(chance.means(game.model.excess_in_order(own)).sum()) for game, own in parts)
    return DriftFindings(
        planned=planned,
        needed=planned + excess,
        short=[one for part in parts for one in _rates_too_low(*part, tolerance)],
        spare=spare,
        absent=[problem.players[one] for one in np.flatnonzero(counts < FEWEST_READINGS)],
        not_planned=not_planned,
        costliest=max(_costliest(*part) for part in parts)[1:] if parts else None,
        silent=[newer.columns[one] for one in silent],
    )


def _without_scarce(newer: Readings) -> Readings:
    """A quantity that has failed must not hide the sensor's others."""
    scarce = (~newer.by_sensor(np.isnan(newer.values))).sum(axis=1) < FEWEST_READINGS
    scarce &= ~scarce.all(axis=1, keepdims=True)
    if not scarce.any():
        return newer
    return replace(newer, values=np.where(scarce.ravel(), np.nan, newer.values))


def _costliest(game: Game, rows: ScoredRows) -> tuple[float, str, int]:
    excess = game.by_player(np.nan_to_num(game.model.excess_given_rest(rows)))
    row, player = divmod(int(excess.argmax()), len(game.names))
    return float(excess.max()), game.names[player], int(rows.times[row])


def _rates_too_low(game: Game, rows: ScoredRows, tolerance: Tolerance) -> Iterator[RateTooLow]:
    """One odd player spoils what it tells of the others. So each is taken out before the next."""
    left = list(range(len(game.names)))
    while left:
        part, own = game.restrict(left), rows.restrict(game.sensors(left))
        constraints = constraints_of(part, own)
        if not (broken := [one for some in constraints for one in some.broken(tolerance)]):
            return
        # A stuck sensor is cheap by itself, which must not make up for misleading the others.
        blame = constraints[0].own_excess - np.minimum(constraints[-1].own_excess, 0)
        ranking = np.argsort(-blame, kind="stable").tolist()
        worst = ranking[0]
        # Where two have parted, taking out either mends it, and the log cannot tell which moved.
        blamed = [worst] + [
            one
            for one in ranking[1:2]
            if blame[one] > blame[worst] / 2 and _fits_without(part, own, one, tolerance)
        ]
        names = tuple(part.names[one] for one in sorted(blamed))
        showing = [one for one in broken if names[0] in one.group] or broken
        shortfall = max(showing, key=lambda one: one.margin)
        yield RateTooLow(names, shortfall, _find_onset(part, own, worst))
        left = [one for at, one in enumerate(left) if at not in blamed]


def _fits_without(game: Game, rows: ScoredRows, player: int, tolerance: Tolerance) -> bool:
    others = [one for one in range(len(game.names)) if one != player]
    rest = constraints_of(game.restrict(others), rows.restrict(game.sensors(others)))
    return not any(some.broken(tolerance) for some in rest)


def _planned_anew(problem: Problem, newer: Readings, players: Sequence[int]) -> dict[str, float]:
    """The first players have the fewest readings, and are left out until the rest will plan."""
    left_out = 0
    while left_out < len(players):
        with contextlib.suppress(InputError):
            return _rates(problem, newer, sorted(players[left_out:]))
        left_out += 1 + left_out // 4
    return {}


def _rates(problem: Problem, newer: Readings, live: Sequence[int]) -> dict[str, float]:
    names = tuple(problem.players[one] for one in live)
    framings = tuple(problem.framings[one] for one in live)
    split = split_header(
        replace(problem, players=names, evidence=newer.select(names), framings=framings)
    )
    rates: dict[str, float] = {}
    for group in split.groups:
        means = problem.means_for([live[player] for player in group])
        solved = solve(split.estimate.source.restrict(group), problem.planner, means).rates
        rates |= {names[one]: float(rate.bits) for one, rate in zip(group, solved, strict=True)}
    return rates


def _rates_too_high(
    game: Game, rows: ScoredRows, anew: dict[str, float], problem: Problem, tolerance: Tolerance
) -> Iterator[RateTooHigh]:
    rates = solve(game.source, problem.planner, game.means).rates
    planned = np.array([float(rate.bits) for rate in rates])
    saved = planned - [anew.get(name, np.inf) for name in game.names]
    if not (worth := saved > _WORTH_SAVING * planned).any():
        return
    model, count = game.model, len(game.names)
    # A fair rate is a mean of rates given some of the others, from none to all.
    excesses = model.excess_alone(model.rows), model.excess_given_rest(model.rows)
    allowed, readings = np.zeros(count), game.readings(rows)
    for fitted in (game.by_player(chance.deviations(excess)) for excess in excesses):
        memory = chance.autocorrelation_time(fitted)
        errors = chance.standard_errors(fitted, readings / game.readings(model.rows), memory)
        parameters = game.by_player(model.parameters()).mean() / 2
        bias = chance.overfitting_bias(parameters, readings, memory)
        allowed = np.maximum(
            allowed, chance.critical_value(tolerance.false_alarms, count, 1) * errors + bias
        )
    for one in np.flatnonzero(worth & (saved > allowed)).tolist():
        name = game.names[one]
        yield RateTooHigh(name, float(planned[one]), anew[name], _find_onset(game, rows, one))


def _find_onset(game: Game, rows: ScoredRows, player: int) -> int | None:
    """The sample number of the likeliest start; `None` if no part of the rows is as before.

    It goes by each reading's rank among those of the fitted log, so that no outlier decides.
    """
    model = game.model
    sensors = [one for one in game.sensors([player]) if rows.seen[:, one].any()]
    best, onset = -np.inf, None
    for excess in (model.excess_alone, model.excess_given_rest):
        before, after = (excess(own)[:, sensors].sum(axis=1) for own in (model.rows, rows))
        seen = ~np.isnan(after)
        if seen.any() and not np.isnan(before).all():
            ranks = _centred_ranks(np.sort(before[~np.isnan(before)]), after[seen])
            gains = _gains(ranks)
            if gains.max() > best:
                start = int(gains.argmax())
                is_clear = gains[start] - gains[0] > _CLEAR_STEP
                best, onset = gains[start], int(rows.times[seen][start]) if is_clear else None
    return onset


def _gains(ranks: Floats) -> Floats:
    """The log-likelihood of a shift from each row on, against none. A shift may end, too."""

    def until(end: int) -> Floats:
        return np.asarray(ranks[:end][::-1].cumsum()[::-1] ** 2 / np.arange(end, 0, -1))

    ends = np.linspace(1, len(ranks), _ENDS).astype(int).tolist()
    lasting, passing = until(len(ranks)), max(map(until, ends), key=np.max)
    return passing if passing.max() > lasting.max() + _CLEAR_STEP else lasting


def _centred_ranks(before: Floats, after: Floats) -> Floats:
    """Of mean 0 and variance at most 1, if nothing has changed."""
    ranks = np.searchsorted(before, after, "left") + np.searchsorted(before, after, "right")
    return np.asarray((ranks / len(before) - 1) * np.sqrt(3))
