"""What tables and a codec cost on a device, and what the safe rule gives up.

Code is all the flash that a link takes, but for `assign`'s table. RAM counts the caller's buffers,
which are 2,034 bytes on an encoder or a sensor. The header's instructions are for 3,072 rows of the
log that it was not fitted to, and the others' for seeded readings.
"""

import ctypes
import itertools
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import shapgen
from benchmarks.halves import built_on_first_half, published_symbols
from benchmarks.measure import CASES, heading, row
from shapgen.codec.format import GAP
from shapgen.planning.plan import Plan
from shapgen.run.network import Radio, Scenario, Symbols
from shapgen.run.targets.registry import TARGETS
from shapgen.run.verify.codec.decoder import check_decoder
from shapgen.run.verify.codec.encoder import check_encoder
from shapgen.run.verify.codec.inputs import MOST_BUFFER, EncoderInput
from shapgen.run.verify.codec.protocol import check_protocol, header_cost
from shapgen.run.verify.codec.sensor import check_sensor
from shapgen.run.verify.codec.under_test import read_codec_under_test
from shapgen.run.verify.verification import CodecCost, Verification

_LOGS = {"Met mast": ("met-mast", 0, 0.1), "Irish wind": ("irish-wind", 0, 1.0)}
_PROCESSORS = ("cortex-m0", "cortex-m4")
_ROWS = 3_072
_PATIENCE_SECONDS = 60.0


def verified(plan: Plan, out: Path) -> Verification:
    if not (verification := shapgen.verify(plan, out)):
        raise AssertionError(verification.failures)
    return verification


def footprints(plan: Plan, out: Path, cluster: str) -> None:
    (header,) = (header for header in verified(plan, out).headers if header.name == cluster)
    sensors = len(plan.clusters[cluster].sensors)
    for outcome in header.outcomes:
        if cost := outcome.footprint:
            sizes = cost.code, cost.code_with_reader, cost.table, cost.ram, cost.stack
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


def codec_costs(out: Path) -> None:
    """What `verify` finds for the met mast, with its made-up readings."""
    plan = shapgen.plan(shapgen.load_topology(CASES / "met-mast.toml"))
    shapgen.build(plan, out)
    heading("Target", "Part", "Code", "RAM", "Of it, buffers", "Stack", "A sample")
    for outcome in verified(plan, out).headers[0].outcomes:
        for cost in outcome.codec_costs:
            sizes = (f"{size:,}" for size in (cost.code, cost.ram, cost.buffers, cost.stack))
            row(outcome.target, cost.part, *sizes, f"{cost.steps:,} {cost.step_unit}")


def costs_on(plan: Plan, folder: Path, rows: Symbols, name: str) -> Iterator[CodecCost | None]:
    """Each part's cost on these readings, which must all come back. `sensor` is the first one."""
    design, target = plan.headers[0].design, TARGETS[name]
    assert design
    subject = read_codec_under_test(folder, "shapgen", design, _PATIENCE_SECONDS)
    codec = subject.codec
    capacity = min(MOST_BUFFER, codec.framing.message_size)
    trials = [
        EncoderInput(sensor.name, index, sensor.model, 0, capacity, tuple(column), is_typical=True)
        for index, (sensor, column) in enumerate(zip(codec.sensors, rows.T.tolist(), strict=True))
    ]
    yield check_encoder(target, subject, trials)
    yield check_sensor(target, subject, trials)
    decoder, sizes = check_decoder(target, subject, trials, design.settings.header_ram)
    yield decoder
    scenario = Scenario.patient(rows, codec.framing.block, Radio())
    yield header_cost(codec, scenario, check_protocol(target, subject, scenario), sizes)


def work_on_logs(logs: dict[str, NDArray[np.float64]]) -> None:
    """Instructions a sample, on rows that follow the half to which the codec was fitted."""
    heading("Log", "Target", "Encoder", "Sensor", "Decoder", "Header", "Header's stack")
    for log, symbols in logs.items():
        unseen = symbols[len(symbols) // 2 :][:_ROWS]
        rows = np.nan_to_num(unseen, nan=GAP).astype(np.int32)
        with built_on_first_half(symbols) as (plan, folder):
            for target in _PROCESSORS:
                costs = [one for one in costs_on(plan, folder / "build/main", rows, target) if one]
                row(log, target, *(f"{cost.steps:,}" for cost in costs), costs[-1].stack)


def main() -> None:
    if not CASES.is_dir():
        print("Skipped: the Intel Lab log is not beside the repository.")
        return
    five, one = (
        shapgen.plan(shapgen.load_topology(CASES / f"{name}.toml"))
        for name in ("intel-lab", "intel-lab-one-cluster")
    )
    with tempfile.TemporaryDirectory() as name:
        out = Path(name)
        heading(
            "Sensors",
            "Target",
            "Code",
            "With reader",
            "Table",
            "RAM",
            "Stack",
            "Slowest call",
        )
        for plan, cluster in ((five, "northeast"), (one, "main")):
            shapgen.build(plan, out)
            footprints(plan, out, cluster)
        print()
        failures(one, out)
        print()
        codec_costs(out)
    print()
    work_on_logs({name: published_symbols(*case) for name, case in _LOGS.items()})
