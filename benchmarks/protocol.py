"""The protocol under every fault at once, and how fairly it shares the saving.

Five synthetic sensors run in the generated C. Up to 30% of packets are lost, 10% repeated and 10%
late, and nodes die and reboot. A sample may be reported lost, as its sensor was joining, full or
dead, but none may be wrong or lost quietly. Fairness is each sensor's part of the saving over 100
blocks, against its Shapley due.
"""

import os
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measure import heading, row
from benchmarks.simulation import Cluster, Fates, death, faulty_life, savings, shapley_shares
from shapgen.codec.format import REPAIR
from shapgen.run.network import EventKind

_SEEDS, _BLOCKS = 6, 2_000
_FAIR_BLOCKS = 100


def faults(folder: Path) -> None:
    heading(
        "Payload",
        "Blocks",
        "Repairs",
        "Samples",
        "Delivered",
        "Reported lost",
        "Wrong",
        "Lost quietly",
    )
    for payload in (222, 11):
        cluster = Cluster.build(
            folder, (1, 1.5, 2, 2, 3), block=32, payload=payload, packet_overhead=0
        )
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            totals = np.sum(list(threads.map(partial(live, cluster), range(_SEEDS))), axis=0)
        row(payload, *(f"{count:,}" for count in (totals[1] // 32, *totals)))


def live(cluster: Cluster, seed: int) -> tuple[int, ...]:
    """The repairs in one faulty life, and the fates of its samples."""
    traffic = cluster.run(scenario := faulty_life(cluster, _BLOCKS, seed))
    repairs = sum(one.kind == EventKind.UP and one.data[0] >= REPAIR for one in traffic.packets)
    return repairs, *Fates.of(scenario, traffic)


def fairness(folder: Path) -> None:
    noises = (2, 3, 5, 9, 16)
    cluster = Cluster.build(folder, noises, packet_overhead=0)
    traffic = cluster.run(scenario := death(cluster, _FAIR_BLOCKS, seed=1))
    heading("Part of the saving", *(f"Noise {noise}" for noise in noises))
    for dead, first in enumerate((0, _FAIR_BLOCKS)):
        saved = savings(cluster, scenario, traffic, first, first + _FAIR_BLOCKS)[dead:]
        shares = {"Due": shapley_shares(noises[dead:]), "Had": saved / saved.sum()}
        for name, parts in shares.items():
            when = "after one dies" if dead else "all alive"
            row(f"{name}, {when}", *[""] * dead, *(f"{part:.1%}" for part in parts))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        faults(Path(name))
        print()
        fairness(Path(name))
