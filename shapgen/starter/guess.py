"""From log files to the text of a topology file that builds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shapgen.errors import InputError, counted
from shapgen.limits import MOST_SENSORS_PER_ESTIMATE
from shapgen.logs.header import Expected
from shapgen.logs.options import FileOptions, LogOptions
from shapgen.logs.reader import read_log
from shapgen.starter.document import topology_text
from shapgen.starter.grouping import correlated_groups, fewest_clusters, well_observed
from shapgen.starter.roles import guess_roles
from shapgen.starter.scale import guess_fault_codes, guess_step
from shapgen.starter.survey import survey_logs
from shapgen.topology.explain import checked


@dataclass(frozen=True)
class Guess:
    """A topology file's text, and what the reader said of the logs."""

    text: str
    summary: str
    warnings: tuple[str, ...]


def guess_topology(
    files: Sequence[Path],
    folder: Path,
    given: dict[str, Any],
    step: float | None = None,
    clusters: int | None = None,
) -> Guess:
    """Guess a topology to be saved in `folder`. `given` holds keys of reading that are known."""
    if step is not None and not 0 < step < np.inf:
        raise InputError("the step must be a number above 0.")
    files = list({path.resolve(): path for path in files}.values())
    file_keys = {key: given[key] for key in FileOptions.model_fields if key in given}
    named = [*given.get("time", ()), *(given[key] for key in ("sensor", "value") if key in given)]
    expected = Expected(tuple(named), given.get("columns"))
    survey = survey_logs(files, checked(FileOptions, file_keys, "source"), expected)
    keys, counters = guess_roles(survey, given)
    log = read_log(files, checked(LogOptions, keys, "source"), None)

    readings = log.readings
    if "missing" not in keys and (codes := guess_fault_codes(readings)):
        keys["missing"] = codes
        readings = np.where(np.isin(readings, codes), np.nan, readings)
    measured = [column for column, name in enumerate(log.sensors) if name not in counters]
    kept = [measured[index] for index in well_observed(readings[:, measured])]
    if not kept:
        raise InputError("no sensor has readings to plan from. Check `time` and `value`.")
    sensors, readings = [log.sensors[column] for column in kept], readings[:, kept]
    if clusters and clusters > len(sensors):
        count = counted(len(sensors), "sensor")
        raise InputError(f"{count} cannot fill {clusters:,} clusters. Ask for fewer.")
    groups = correlated_groups(
        readings, clusters or fewest_clusters(readings, MOST_SENSORS_PER_ESTIMATE)
    )

    names = ["main"] if len(groups) == 1 else [f"cluster-{n + 1}" for n in range(len(groups))]
    members = {name: [sensors[i] for i in group] for name, group in zip(names, groups, strict=True)}
    paths = [_relative(path, folder) for path in files]
    source = {"file": paths, **keys, "step": step or guess_step(readings, sensors)}
    guessed = source.keys() - {"file", *given, *(["step"] if step else [])}
    left_out = [log.sensors[column] for column in sorted(set(measured) - set(kept))]
    return Guess(
        text=topology_text(source, guessed, members, left_out),
        summary=log.summary,
        warnings=(*log.warnings, *(own for name in sensors for own in log.sensor_warnings[name])),
    )


def _relative(path: Path, folder: Path) -> str:
    # The file itself may be a link, whose own name is the sensor's.
    whole = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(whole, folder.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return whole.as_posix()
