"""Fitting a codec to the first half of a log, and sending the second through the generated C.

The published logs are not shipped, and are read from ../shared.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import shapgen
from benchmarks.measure import CASES
from shapgen.common.grid import Grid
from shapgen.logs.reader import read_log
from shapgen.planning.plan import Plan
from shapgen.planning.topology.sections import ReadingsModel
from shapgen.planning.topology.topology import source_files


def published_symbols(case: str, cluster: int, step: float) -> NDArray[np.float64]:
    """A cluster's symbols, with a row for every sample and NaN for a gap."""
    topology = shapgen.load_topology(CASES / f"{case}.toml")
    assert isinstance(topology.source, ReadingsModel)
    log = read_log(source_files(topology), topology.source, topology.clusters[cluster].sensors)
    symbols = np.full((log.samples[-1] + 1, len(log.sensors)), np.nan)
    symbols[log.samples] = Grid(step).symbols(log.readings)
    return symbols


@contextlib.contextmanager
def built_on_first_half(
    symbols: NDArray[np.float64], sections: str = "", /, **keys: int | bool
) -> Iterator[tuple[Plan, Path]]:
    """A plan, and a folder with `topology.toml`, `build/` and the rest of the log, `second.csv`."""
    with tempfile.TemporaryDirectory() as name:
        folder, half = Path(name), len(symbols) // 2
        heading = ",".join(["row", *(f"s{sensor}" for sensor in range(symbols.shape[1]))])
        for file, rows in (("first.csv", symbols[:half]), ("second.csv", symbols[half:])):
            numbered = np.column_stack([np.arange(len(rows)), rows])
            np.savetxt(folder / file, numbered, "%.0f", ",", header=heading, comments="")
        lines = [
            '[source]\nmodel = "readings"\nfile = "first.csv"\ntime = "row"\nstep = 1\n[codec]'
        ]
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        (folder / "topology.toml").write_text("\n".join([*lines, sections]))
        plan = shapgen.plan(shapgen.load_topology(folder / "topology.toml"))
        shapgen.build(plan, folder / "build")
        yield plan, folder


def send_second_half(
    symbols: NDArray[np.float64], sections: str = "", /, **keys: int | bool
) -> dict[str, Any]:
    """The cluster's part of `replay --json`, and as `plan` that of the plan's codec."""
    command = [sys.executable, "-m", "shapgen", "replay", "topology.toml", "second.csv", "--json"]
    with built_on_first_half(symbols, sections, **keys) as (_, folder):
        printed = subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout
        plan = json.loads((folder / "build/plan.json").read_bytes())["clusters"]["main"]["codec"]
    return {**json.loads(printed)["clusters"]["main"], "plan": plan}
