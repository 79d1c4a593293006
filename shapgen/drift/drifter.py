"""Holding every header of a topology against a newer log."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shapgen.checks.back_test import covering_margin
from shapgen.drift.header import FEWEST_READINGS, Findings, Task, check_header
from shapgen.errors import InputError, listed
from shapgen.logs.log import Log
from shapgen.planning.cluster import Problem
from shapgen.planning.inputs import read_newer
from shapgen.planning.planner import pose
from shapgen.topology.models import ReadingsModel
from shapgen.topology.topology import Topology
from shapgen.workers import Workers

FORMAT = 1
FALSE_ALARMS = 2e-3  # of each kind

Drift = dict[str, Any]
"""What `drift --json` prints."""


def drift(topology: Topology, logs: Sequence[Path], workers: Workers) -> Drift:
    """The plan is made again from the topology's own log."""
    if not isinstance(topology.source, ReadingsModel):
        raise InputError(
            f"{topology.path}: source.model: only a plan from a log can be held against another. "
            'Use model = "readings".'
        )
    problems, _ = pose(topology, topology.headers, workers)
    sensors = list(dict.fromkeys(name for one in problems for name in one.evidence.sensors))
    with workers.stage("Reading the newer log"):
        newer, log = read_newer(topology, topology.source, logs, sensors)
    workers.progress.say(log.summary)

    alarms = FALSE_ALARMS / len(problems)
    tasks = [Task(one, newer.select(one.evidence.sensors), alarms) for one in problems]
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
        "warnings": warnings + [text for one, own in found for text in _doubts(one.name, own)],
    }


def _entry(problem: Problem, findings: Findings, log: Log) -> dict[str, Any]:
    def since(sample: int | None) -> dict[str, Any]:
        row = 0 if sample is None else int(np.searchsorted(log.samples, sample))
        return {"sample": sample or 0, "since": log.describe_row(row)}

    return {
        "planned": findings.planned,
        "needed": findings.needed,
        "margin": problem.device.margin,
        "codec": problem.codec is not None,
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


def _doubts(name: str, findings: Findings) -> Iterator[str]:
    if findings.absent:
        yield (
            f"{name}: the newer log has under {FEWEST_READINGS} readings of "
            f"{listed(findings.absent)}, which count as dead."
        )
    if findings.not_planned:
        yield f"{name}: no saving was looked for, as it cannot be planned: {findings.not_planned}"
