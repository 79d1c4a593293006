"""What a one-way link's code costs on a device, as `verify` finds it.

It has the mast's nine quantities, `rows = 4` and 51 bytes. Instructions are for a packet of seeded
readings, with putting its rows, or for one reading on the packer. A sensor links only the uplink.
Each quantity is 52 of its bytes, and a `wrap` adds about 170, once. With a wrap, arm-none-eabi-gcc
12 at -Os still makes it under 3 KiB. The caller adds a packet's buffer, and any `shapgen_symbol`.
"""

import tempfile
from pathlib import Path

import shapgen
from benchmarks import collecting
from benchmarks.device import verified
from benchmarks.measure import CASES, heading, row
from benchmarks.uplink import node_logs


def main() -> None:
    if not CASES.is_dir():
        print("It needs the published logs in ../shared.")
        return
    logs = node_logs()
    first, _ = logs.halves(logs.LOGS["weather"]())
    heading("Target", "Part", "Code", "Rows", "Other RAM", "Stack", "Instructions")
    with tempfile.TemporaryDirectory() as name:
        out = collecting.built(Path(name), logs.cube(first), rows=4, payload=51).parent
        plan = shapgen.plan(shapgen.load_topology(Path(name, "topology.toml")))
        (header,) = verified(plan, out).headers
    for outcome in header.outcomes:
        for cost in outcome.codec_costs:
            sizes = (cost.code, cost.rows, cost.ram - cost.rows, cost.stack)
            steps = f"{cost.steps:,} {cost.step_unit}".removesuffix(" instructions")
            row(outcome.target, cost.part, *(f"{size:,}" for size in sizes), steps)
