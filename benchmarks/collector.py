"""A collector's backhaul, against passing on its sensors' uplinks as they came.

The first half of a log is fitted, and the second goes through collector_loop.c. The price of the
saving is delay: a row waits for its repeats, and then for its block to end.
"""

import random
import runpy
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks import collecting
from benchmarks.collecting import BOOT, FLUSH, Event
from benchmarks.measure import CASES, heading, row
from shapgen.codec.uplink.image import read_uplink
from shapgen.codec.uplink.packets import Uplink, read_packet

ROWS, CAPACITY, OVERHEAD = 4, 51, 13
SETTINGS = ((0, 0.0, 256), (0, 0.0, 32), (12, 0.25, 256))
"""Repeat, loss and block."""


def _compare(
    first: NDArray[np.int64], second: NDArray[np.int64], repeat: int, loss: float, block: int
) -> list[str]:
    """The symbols are by sensor, row and quantity. An uplink needs a byte to name its sender."""
    dice, events, length = random.Random(0), [], second.shape[1]
    came = np.zeros(second.shape, bool)
    with tempfile.TemporaryDirectory() as name:
        header = collecting.built(Path(name), first, rows=ROWS, repeat=repeat, block=block)
        model = read_uplink((header / "uplink.bin").read_bytes()).model
        uplinks = [Uplink(model) for _ in second]
        for sample, sensor in np.ndindex(length, len(second)):
            is_due = uplinks[sensor].put(second[sensor, sample].tolist())
            while is_due and (packet := uplinks[sensor].packet(CAPACITY)):
                if dice.random() >= loss:
                    events.append(Event(sample, sensor=sensor, packet=packet))
                    _, _, age, start, rows = read_packet([model], packet)
                    end = sample + 1 - age
                    came[sensor, end - len(rows) : end, start : start + len(rows[0])] = True
        program = [collecting.compiled(header)]
        last = Event(length + model.held, FLUSH)
        collected = collecting.collect(program, [Event(0, BOOT), *events, last])
        table, _ = collecting.decoded(header, collected, length)
    np.testing.assert_array_equal(table, np.hstack(list(np.where(came, second, np.nan))))
    sizes = [1 + len(one.packet) for one in events], [len(one) for _, one in collected.packets]
    cells = [f"{came.mean():.1%}"]
    for overhead in (0, OVERHEAD):
        plain, packed = ((sum(own) + overhead * len(own)) / length for own in sizes)
        cells += [f"{plain:.1f}", f"{packed:.1f}", f"{packed / plain:.2f}"]
    return cells


def main() -> None:
    logs = runpy.run_path(str(CASES.parent / "node_logs.py"))
    print(f"Bytes a sample, of all nodes; then with {OVERHEAD} bytes of overhead a packet.\n")
    heading("Log", "Repeat", "Loss", "Block", "Came", *["As they came", "Collected", "Ratio"] * 2)
    for name in ("molene", "ulb"):
        first, second = map(logs["cube"], logs["halves"](logs["LOGS"][name]()))
        title = f"{name}, {len(second)} nodes of {second.shape[2]}, {second.shape[1]} rows"
        for repeat, loss, block in SETTINGS:
            row(title, repeat, f"{loss:.0%}", block, *_compare(first, second, repeat, loss, block))
