"""Guessing which column holds the readings, and whether they are of one quantity.

Without `--value`, a log with a row or a file for each sensor gets all the columns that vary, but
for packet counts and fields such as `rssi`. Titles that are all `SENSOR/QUANTITY` are taken as
such. In any other single file, each column is a sensor.

A list of quantities gets a one-way link, on which each has one grid for all sensors.
"""

import re

import numpy as np
import pandas as pd

from shapgen.common.errors import InputError, listed, printable, quoted
from shapgen.common.limits import MOST_QUANTITIES
from shapgen.logs.table.names import folded
from shapgen.logs.time.zones import Seconds
from shapgen.planning.init.sample import Column
from shapgen.planning.init.timing import Groups, steps_within

VALUE_NAME = re.compile(r"(.*\.)?(_?value|val|reading|state)|(.*\.)?(\w*payload|object)\..*", re.I)
QUANTITY_NAME = re.compile(
    r"_?(field|measurement|quantity|metric|variable|parameter|phenomenon|unit)s?(_?name)?", re.I
)
_OF_THE_LINK = re.compile(
    r"(?<![a-z])(rssi|l?snr|lqi|f_?cnt|f_?port|seq(uence|no)?|sf|dr|spreading_?factor)(?![a-z])",
    re.I,
)
_MOST_LABELS = 50


def guess_values(columns: list[Column], sensors: Groups) -> tuple[list[Column], list[str]]:
    """Those that vary, and doubts. An id or a coordinate is the same in all of a sensor's rows."""
    numeric = [one for one in columns if (one.is_numeric and one.examples) or one.is_state]
    varying = [
        one for one in numeric if pd.Series(one.numbers).groupby(sensors).nunique().max() > 1
    ]
    varying = varying or numeric
    named = [column for column in varying if VALUE_NAME.fullmatch(column.name)]
    # Beside numbers, `true` and `false` are more often flags of the message.
    named = [column for column in named if column.is_numeric] or named
    varying = [column for column in varying if column.is_numeric] or varying
    if len(choices := named or varying) == 1:
        return choices, []
    measured = [column for column in choices if _is_measured(column, sensors)]
    if 0 < len(measured) <= MOST_QUANTITIES:
        names = listed([one.name for one in measured], MOST_QUANTITIES)
        doubt = f"took {names} for what each sensor measures"
        if others := [column.name for column in numeric if column not in measured]:
            doubt += f", and left out {listed(others)}"
        return measured, [f"{doubt}. To choose, run `init` again with --value for each."]
    if not varying:
        cells = (cell for column in reversed(columns) for cell in column.examples)
        if cell := next((cell for cell in cells if re.search(r"\d", cell)), None):
            raise InputError(
                f"no column seems to hold readings. Cells such as {quoted(cell[:40])} are not "
                "numbers: remove the other text."
            )
        raise InputError("no column seems to hold readings. Say which with `value`.")
    lines = "".join(
        f"\n  {quoted(column.name)}: {printable('  '.join(column.examples[:3]))}"
        for column in choices
    )
    raise InputError(
        f"several columns hold readings. Say which to plan for, up to {MOST_QUANTITIES}, "
        f"with `value` for each:{lines}"
    )


def _is_measured(column: Column, sensors: Groups) -> bool:
    """Not what a receiver adds, a count of the packets, or a field that few rows have."""
    if _OF_THE_LINK.search(column.name) or len(column.examples) < min(10, len(sensors) / 10):
        return False
    changes = steps_within(column.readings, sensors)
    return not (len(changes) and np.mean(changes == 1) > 0.8)


def refuse_mixed(columns: list[Column], value: Column, sensors: Groups, times: Seconds) -> None:
    """Raise `InputError` if some column says that a sensor's rows are of different quantities."""
    rows = pd.DataFrame({"sensor": sensors, "time": times, "value": value.readings}).dropna()
    rows = rows.sort_values(["sensor", "time"], kind="stable")
    labels = (one for one in columns if not one.is_stamp and 0 < one.codes.max() < _MOST_LABELS)
    for column in sorted(
        labels, key=lambda one: (not QUANTITY_NAME.fullmatch(one.name), one.is_numeric)
    ):
        kinds = pd.factorize(np.array(list(map(folded, pd.unique(column.texts)))))[0]
        if _parts_quantities(rows.assign(label=kinds[column.codes[rows.index]]), column):
            names = pd.unique(column.texts[rows.index]).tolist()
            raise InputError(
                f"the rows hold several quantities: {quoted(column.name)} is {listed(names)}. Keep "
                f"one, as with `where` {printable(f'{column.name}={names[0]}')}"
            )


def _parts_quantities(rows: pd.DataFrame, column: Column) -> bool:
    """Its name says so, or it changes within a round of readings, which then differ."""
    within, own = rows.groupby("sensor"), rows.groupby(["sensor", "label"])
    if not (is_switch := within["label"].diff().fillna(0) != 0).any():
        return False
    if QUANTITY_NAME.fullmatch(column.name):
        return True
    waits, own_waits = within["time"].diff(), own["time"].diff()
    is_clash = (waits == 0) & (within["value"].diff() != 0)
    if is_clash.mean() > 0.1 and (own_waits == 0).mean() < is_clash.mean() / 2:
        return not column.is_numeric or own.ngroups <= 10 * within.ngroups
    is_prompt = is_switch & (waits < own_waits.median() / 4)
    if column.is_numeric or is_prompt.mean() < 0.05:
        return False
    jumps, steps = within["value"].diff()[is_prompt].abs(), own["value"].diff().abs()
    return bool(jumps.median() > (0 if is_prompt.mean() > 0.3 else 2 * steps.mean()))
