"""From log files to the text of a topology file that builds.

Where each column is a sensor, constant ones and counts of time are left out, with a warning.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.fitting.trial import FEWEST_IF_LATE, FEWEST_READINGS, can_code, readings_needed
from shapgen.codec.format import SYMBOL_LIMIT
from shapgen.codec.ram import ample_ram
from shapgen.codec.settings import CodecSettings
from shapgen.common.errors import InputError, counted, listed
from shapgen.common.grid import Grid
from shapgen.logs.cells import STAMP
from shapgen.logs.options import FileOptions, LogOptions
from shapgen.logs.reader import read_log
from shapgen.logs.table.header import Expected
from shapgen.models.estimators.outliers import without_strays
from shapgen.models.estimators.support import rows_needed
from shapgen.models.evidence import Readings, by_column
from shapgen.models.fidelity import is_meter, room_words, rounding_words
from shapgen.planning.init.columns import (
    GivenGrid,
    Numbers,
    as_one_column,
    choose_grids,
    without_faults,
)
from shapgen.planning.init.grouping import (
    add_late,
    correlated_groups,
    fewest_groups,
    shared_rows,
    well_observed,
)
from shapgen.planning.init.roles import guess_roles
from shapgen.planning.init.sample import sample_logs
from shapgen.planning.init.scale import grid_doubts, grid_keys
from shapgen.planning.init.warnings import unread_columns
from shapgen.planning.init.writing import radio_text, topology_text
from shapgen.planning.topology.explain import checked

COORDINATE = re.compile(r"(.*[._ ])?(lat|lon|lng|latitude|longitude)", re.IGNORECASE)
_MOST_FIXED_PLACES = 8


@dataclass(frozen=True)
class Guess:
    """A topology file's text, and what the reader said of the logs."""

    text: str
    summary: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()


def guess_topology(
    files: Sequence[Path],
    folder: Path,
    given: dict[str, Any],
    step: Numbers = None,
    clusters: int | None = None,
    wrap: Numbers = None,
    link: str | None = None,
    radio: str | None = None,
) -> Guess:
    """Guess a topology to be saved in `folder`. `given` holds keys of reading that are known."""
    (given_grid := GivenGrid(step, wrap)).check()
    files = list({path.resolve(): path for path in files}.values())
    file_keys = {key: given[key] for key in FileOptions.model_fields if key in given}
    values = checked(LogOptions, {"value": given.get("value")}, "source").named_columns
    named = [*given.get("time", ()), *filter(None, [given.get("sensor")]), *values]
    expected = Expected(tuple(named), given.get("columns"), tuple(given.get("where", {}).items()))
    checked(LogOptions, {"time": "-", "timezone": given.get("timezone")}, "source")
    logs = sample_logs(files, checked(FileOptions, file_keys, "source"), expected)
    roles = guess_roles(logs, given)
    keys = dict(roles.keys)
    quantities = checked(LogOptions, keys, "source").quantities
    width = len(quantities)
    if width > 1 and link == "two-way":
        raise InputError(
            f"a two-way link carries one quantity. Choose one of {listed(quantities.names)} with "
            "`value`, or leave out --link."
        )
    is_one_way = link == "one-way" or (quantities.is_list and not link)
    if is_one_way and roles.exact_period:
        keys["period"] = roles.exact_period
    log = read_log(logs.paths, checked(LogOptions, keys, "source"), None)

    whole, doubts = log.readings, [*logs.warnings, *roles.warnings]
    if "missing" not in keys:
        whole, codes, of_codes = without_faults(whole, quantities)
        keys |= {"missing": codes} if codes else {}
        doubts += of_codes
    everyone, readings = quantities.sensors(log.sensors), as_one_column(whole, quantities)
    counters = [
        name
        for name, column in zip(everyone, readings.T, strict=True)
        if name in roles.counters and not _counts_pulses(column)
    ]
    measured = [column for column, name in enumerate(everyone) if name not in counters]
    if "value" not in keys and (fixed := _fixed(readings, everyone, measured)):
        measured = [column for column in measured if column not in fixed]
        doubts.append(
            f"left out {listed([everyone[column] for column in fixed])}, as constant or a "
            "fixed place. If one is a sensor, add it to `sensors`."
        )
    together, late = ([measured[n] for n in own] for own in well_observed(readings[:, measured]))
    groups = _groups(readings[:, together], [everyone[one] for one in together], clusters, width)
    groups = [[together[index] for index in group] for group in groups]
    if apart := add_late(readings, groups, late, not clusters, width):
        doubts.append(
            f"put {listed([everyone[column] for column in apart])} apart, as too seldom seen "
            "with the others. If they did run together, check `period`."
        )
    kept = sorted(column for group in groups for column in group)
    sensors, readings = [everyone[column] for column in kept], whole[:, quantities.places(kept)]

    names = ["main"] if len(groups) == 1 else [f"cluster-{n + 1}" for n in range(len(groups))]
    members = {
        name: [everyone[i] for i in group] for name, group in zip(names, groups, strict=True)
    }
    paths = _relative(logs.paths, folder)
    is_shared = is_one_way or quantities.is_list
    choices = choose_grids(readings, sensors, quantities, is_shared, given_grid)
    grids = {name: choice.grid for name, choice in choices.items()}
    by_place = tuple(grids.values()) * (len(sensors) if is_shared else 1)
    found = Readings(tuple(sensors), readings, log.samples, by_place, quantities=quantities)
    source = {"file": paths, **keys, **dict(grid_keys(grids, by_name=width > 1))}
    guessed = source.keys() - {
        "file",
        *given,
        *(key for key, one in vars(given_grid).items() if isinstance(one, float)),
    }
    if "value" not in keys:
        doubts += unread_columns(logs, log.left_out)
    if counters:
        doubts.append(
            f"left out {listed(counters)}, as counting time or rows. If one is a sensor, add it to "
            "`sensors`."
        )
    if seldom := [everyone[column] for column in sorted(set(measured) - set(kept))]:
        doubts.append(
            f"left out {listed(seldom)}, as too seldom seen with the others: a sensor needs "
            f"{FEWEST_IF_LATE} readings beside them. Log for longer, and check `period`, and that "
            "a sensor has the same name in all its files."
        )
    header_ram = None
    symbols = by_column(Grid.symbols, found.grids, found.filled(found.lacking).values)
    by_cluster = (symbols[:, quantities.places(np.searchsorted(kept, one))] for one in groups)
    if all(can_code(own, readings_needed(own)) for own in by_cluster):
        header_ram = max(CodecSettings().header_ram, ample_ram(max(map(len, groups))))
    else:
        doubts.append(
            f"there is no [codec], as that needs {FEWEST_READINGS} readings of each sensor, all "
            f"within {SYMBOL_LIMIT:,} steps of an offset. Log for longer, or use a coarser step."
        )
    held = replace(found, estimator="predictive" if header_ram else "gaussian").fidelity()
    doubts += [*grid_doubts(choices), *rounding_words(held)]
    own = [warning for name in found.columns for warning in log.sensor_warnings[name]]
    own += without_strays(readings, found.columns)[1]
    section = radio_text(radio, "period" in keys, roles.exact_period) if radio else ""
    return Guess(
        text=topology_text(source, guessed, members, doubts, header_ram, is_one_way, section),
        summary=log.summary,
        warnings=(*doubts, *log.warnings, *own),
        notes=tuple(room_words(held)),
    )


def _counts_pulses(column: NDArray[np.float64]) -> bool:
    """A slow meter also rises by ones, but unlike a count of rows or days it keeps no pace."""
    readings = column[~np.isnan(column)]
    waits = np.diff(np.flatnonzero(np.diff(readings)))
    return is_meter(readings) and bool(np.mean(abs(waits / np.median(waits) - 1) > 0.3) > 0.15)


def _fixed(readings: NDArray[np.float64], names: Sequence[str], columns: list[int]) -> list[int]:
    """Those that tell of the logger or of a place that it keeps to, unless all do."""
    is_fixed = np.fmin.reduce(readings) == np.fmax.reduce(readings)
    for one in (one for one in columns if COORDINATE.fullmatch(names[one])):
        is_fixed[one] = len(np.unique(readings[:, one])) <= _MOST_FIXED_PLACES
    fixed = [one for one in columns if is_fixed[one]]
    return fixed if len(fixed) < len(columns) else []


def _groups(
    readings: NDArray[np.float64], sensors: list[str], count: int | None, width: int
) -> list[list[int]]:
    """Make clusters that the planner has rows enough for. A sensor has `width` columns."""
    if not sensors:
        raise InputError("no sensor has readings to plan from. Check `time` and `value`.")
    if count and count > len(sensors):
        have = counted(len(sensors), "sensor")
        raise InputError(f"{have} cannot fill {count:,} clusters. Ask for fewer.")
    groups = correlated_groups(readings, count) if count else fewest_groups(readings, width)
    for group in groups:
        rows, needed = shared_rows(readings, group), rows_needed(len(group) * width)
        if rows >= needed:
            continue
        if len(sensors) > len(readings) and STAMP.fullmatch(sensors[-1]):
            mend = "The times seem to run along the header: transpose the table."
        elif len(group) > 1:
            mend = "Ask for more clusters, or log for longer."
        else:
            mend = "Log for longer, or check `time` and `period`."
        raise InputError(
            f"too few rows: a cluster of {listed([sensors[i] for i in group], 3)} needs "
            f"{needed:,}, and has {rows:,} once they are lined up. {mend}"
        )
    return groups


def _relative(paths: Sequence[Path], folder: Path) -> list[str]:
    # A file itself may be a link, whose own name is the sensor's.
    parents = {parent: parent.resolve() for parent in {path.parent for path in paths}}
    start = folder.resolve()
    return [_from(start, parents[path.parent] / path.name) for path in paths]


def _from(start: Path, whole: Path) -> str:
    try:
        return Path(os.path.relpath(whole, start)).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        return whole.as_posix()
