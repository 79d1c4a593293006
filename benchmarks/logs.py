"""Reading logs, against `pandas.read_csv` alone. Run as `python -m benchmarks.logs`."""

import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from shapgen.logs.options import LogOptions
from shapgen.logs.reader import read_log

MOTES = 54
PERIOD = 31
REPEATS = 3
QUANTITIES = ("temperature", "humidity", "light", "voltage")
BY_DATE = {"time": ("date", "time"), "period": PERIOD}
BY_COUNT = {"time": "epoch"}


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak_mib: float


def write_long(path: Path, rows: int) -> None:
    """A log shaped like the whole Intel Lab one: a row per packet, with jitter and losses."""
    random = np.random.default_rng(0)
    sent = np.flatnonzero(random.random(rows * 5 // 4) < 0.9)[:rows]
    epoch, mote = np.divmod(sent, MOTES)
    microseconds = (epoch * PERIOD + random.uniform(-5, 5, rows)) * 1e6
    stamps = (np.datetime64("2004-02-28") + microseconds.astype("m8[us]")).astype(str).tolist()
    frame = pd.DataFrame(
        {
            "date": [stamp[:10] for stamp in stamps],
            "time": [stamp[11:] for stamp in stamps],
            "epoch": epoch,
            "mote": mote + 1,
            **{name: random.normal(20, 3, rows).round(4) for name in QUANTITIES},
        }
    )
    frame.to_csv(path, index=False)


def write_lean(path: Path) -> None:
    """Cut a long log down to a time, a sensor and a reading, which pandas reads fastest."""
    frame = pd.read_csv(path)
    frame["time"] = frame["date"] + " " + frame["time"].str[:8]
    frame[["time", "mote", "temperature"]].to_csv(path, index=False)


def write_wide(path: Path, rows: int, sensors: int) -> None:
    """A log with a column per sensor."""
    levels = np.array([f"{level / 100:.2f}" for level in range(1500, 2500)], object)
    random = np.random.default_rng(0)
    with path.open("w") as log:
        print(*(f"s{sensor}" for sensor in range(sensors)), sep=",", file=log)
        for _ in range(rows):
            print(",".join(random.choice(levels, sensors)), file=log)


def measure(job: Callable[[], object]) -> Cost:
    """The best of some runs, each in a new process so that its peak memory is its own."""
    costs = []
    for _ in range(REPEATS):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            costs.append(pool.submit(_run, job).result())
    return Cost(*map(min, zip(*costs, strict=True)))


def _run(job: Callable[[], object]) -> Cost:
    wall, cpu = time.perf_counter(), time.process_time()
    job()
    return Cost(time.perf_counter() - wall, time.process_time() - cpu, _peak_mib())


def _peak_mib() -> float:
    if sys.platform != "linux":
        return float("nan")
    # Unlike getrusage, this does not inherit the peak of the parent.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _read(path: Path, keys: dict[str, object], sensors: Sequence[str] | None = None) -> None:
    read_log([path], LogOptions.model_validate(keys), sensors)


def _report(log: str, path: Path, jobs: dict[str, Callable[[], object]]) -> list[Cost]:
    costs = {"`pandas.read_csv`": measure(partial(pd.read_csv, path))}
    costs |= {name: measure(job) for name, job in jobs.items()}
    baseline, *ours = costs.values()
    for name, cost in costs.items():
        print(
            f"| {log} | {name} | {cost.wall:.2f} | {cost.cpu:.2f} "
            f"| {cost.cpu / baseline.cpu:.2f} | {cost.peak_mib:.0f} |",
            flush=True,
        )
    return ours


def main() -> None:
    print("| Log | Job | Wall (s) | CPU (s) | CPU against pandas | Peak (MiB) |")
    print("| --- | --- | ---: | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        roles: dict[str, object] = {"sensor": "mote", "value": "temperature"}
        jobs: dict[str, Callable[[], object]] = {
            "align by date and time": partial(_read, path, roles | BY_DATE),
            "align by packet count": partial(_read, path, roles | BY_COUNT),
        }
        costs = []
        for rows in (230_000, 2_300_000):
            write_long(path, rows)
            costs.append(_report(f"{rows:,} readings", path, jobs))
        write_lean(path)
        by_time = partial(_read, path, roles | {"time": "time", "period": PERIOD})
        _report(f"{rows:,} readings in 3 columns", path, {"align by time": by_time})
        write_wide(path, 2_000, 10_000)
        few = [f"s{sensor}" for sensor in range(0, 10_000, 500)]
        _report(
            "2,000 rows of 10,000 sensors",
            path,
            {"all sensors": partial(_read, path, {}), "20 sensors": partial(_read, path, {}, few)},
        )
    growth = max(large.cpu / small.cpu for small, large in zip(*costs, strict=True))
    print(f"\nTen times the rows cost at most {growth:.1f} times the CPU time.")


if __name__ == "__main__":
    main()
