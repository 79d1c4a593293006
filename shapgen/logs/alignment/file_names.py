"""The sensor that each file is of, where no column names it.

That is the file's stem, so `2024/hall.csv` and `2025/hall.csv`, or a copy of one, are all `hall`.
But `hall/temp.csv` and `loft/temp.csv`, over the same times, are `hall` and `loft`, or beside other
stems `hall/temp` and `loft/temp`.
"""

import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from shapgen.logs.alignment.stack import StackedRows
from shapgen.logs.time.zones import Seconds

_DEPTH = 4  # the stem, and the folders above it


def file_sensors(
    stack: StackedRows, times: Seconds | None, values: Seconds, asked: Sequence[str] | None
) -> list[str]:
    """Its stem. Where files of one stem run side by side, the folders that tell them apart."""
    paths = [_levels(part.origin.path) for part in stack.parts]
    is_one_stem = len({re.sub(r"\d", "", path[0]) for path in paths}) == 1
    names = [path[0] for path in paths]
    if times is not None and len(set(names)) < len(names):
        file = np.repeat(range(len(paths)), np.diff(stack.starts))
        rows = pd.DataFrame({"file": file, "time": times, "value": values}).dropna()
        rows = rows.sort_values("time", kind="stable")
        levels = (some for n in range(1, _DEPTH + 1) for some in combinations(range(_DEPTH), n))
        usable = (some[::-1] for some in levels if is_one_stem or 0 in some)
        choices = (["/".join(path[level] for level in some) for path in paths] for some in usable)
        names = next((one for one in choices if not _take_turns(rows, one)), names)
    # Fewer files, or later ones, may not need the folders that named the sensors at first.
    for lacking in [name for name in asked or () if name not in names]:
        for number, path in enumerate(paths):
            parts = set(lacking.split("/"))
            if parts <= set(path) and (is_one_stem or path[0] in parts):
                names[number] = names[number] if names[number] in (asked or ()) else lacking
    return names


def _levels(path: Path) -> list[str]:
    """`north` for north.csv and north.csv.gz, and then its folders, the nearest first."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return [stem, *reversed(path.parent.resolve().parts), *[""] * _DEPTH][:_DEPTH]


def _take_turns(rows: pd.DataFrame, names: list[str]) -> bool:
    """Whether the files of one name interleave. Those that follow or repeat one another do not."""
    named = rows.assign(name=pd.factorize(np.array(names))[0][rows["file"]])
    own = named.drop_duplicates(["name", "time", "value"]).groupby("name")["file"]
    return bool(own.diff().fillna(0).astype(bool).sum() > 2 * len(names) + len(rows) / 100)
