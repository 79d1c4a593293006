"""What the Intel Lab's tables cost on a device, and what the safe rule gives up."""

import ctypes
import itertools
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import shapgen
from benchmarks.measure import CASES, heading, row
from shapgen.planning.document import plan_document
from shapgen.planning.plan import Plan
from shapgen.planning.saving import Saving


def footprints(plan: Plan, out: Path, cluster: str) -> None:
    verification = shapgen.verify(plan, out)
    if not verification:
        raise AssertionError(verification.failures)
    (header,) = (header for header in verification.headers if header.name == cluster)
    sensors = len(plan.clusters[cluster].sensors)
    for outcome in header.outcomes:
        if cost := outcome.footprint:
            sizes = cost.code, cost.code_with_reader, cost.table, cost.static_ram, cost.stack
            row(
                sensors,
                outcome.target,
                *(f"{size:,}" for size in sizes),
                f"{cost.most_steps:,} {cost.step_unit}",
            )


def failures(plan: Plan, out: Path) -> None:
    """Call the generated C for every set of up to three dead motes."""
    sources = sorted((out / "main/c").glob("*.c"))
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", *sources, "-o", out / "rates.so"], check=True)
    assign = ctypes.CDLL(str(out / "rates.so")).shapgen_assign
    source = plan.clusters["main"].subgames[0].source
    rates = (ctypes.c_uint32 * source.size)()
    heading("Dead motes", "Live sets", "Mean above H(live)", "Most above", "Largest rate (bits)")
    for count in range(4):
        overheads, largest = [], 0
        for dead in itertools.combinations(range(source.size), count):
            live = set(range(source.size)) - set(dead)
            assign(sum(1 << mote for mote in live).to_bytes(8, "little"), rates)
            overheads.append(sum(rates) / 256 / float(source.entropy(live)) - 1)
            largest = max(largest, *rates)
        row(
            count,
            f"{len(overheads):,}",
            f"{np.mean(overheads):.1%}",
            f"{max(overheads):.1%}",
            f"{largest / 256:.2f}",
        )


def main() -> None:
    if not CASES.is_dir():
        print("Skipped: the Intel Lab log is not beside the repository.")
        return
    five, one = (
        shapgen.plan(shapgen.load_topology(CASES / f"{name}.toml"))
        for name in ("intel-lab", "intel-lab-one-cluster")
    )
    heading("Intel Lab", "Bits per sample", "Coded alone", "Saved")
    for name, plan in (("Five clusters", five), ("One cluster", one)):
        saving = Saving.of(plan_document(plan)["clusters"].values())
        row(name, f"{saving.together:.1f}", f"{saving.alone:.1f}", f"{saving.share:.1%}")
    print()
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        heading(
            "Sensors",
            "Target",
            "Code",
            "With reader",
            "Table",
            "Static RAM",
            "Stack",
            "Slowest call",
        )
        for plan, cluster in ((five, "northeast"), (one, "main")):
            shapgen.build(plan, out)
            footprints(plan, out, cluster)
        print()
        failures(one, out)
