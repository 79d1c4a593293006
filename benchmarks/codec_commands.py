"""Whole commands on a topology that has a codec."""

import tempfile
from pathlib import Path

from benchmarks.commands import measure, write_fleet, write_topology
from benchmarks.measure import CASES, heading


def with_codec(topology: Path, copy: Path) -> Path:
    text = topology.read_text().replace('"../', f'"{topology.parent.parent.as_posix()}/')
    copy.write_text(text if "[codec]" in text else f"{text}\n[codec]\n")
    return copy


def published(folder: Path) -> None:
    out = folder / "out"
    for case, cluster, name in (
        ("met-mast", "mast", "met mast"),
        ("intel-lab-one-cluster", "main", "52 Intel motes"),
        ("intel-lab", None, "the same under five headers"),
    ):
        topology = with_codec(CASES / f"{case}.toml", folder / "topology.toml")
        measure(f"`build`, {name}", "build", topology, "-o", out, fresh=out)
        measure(f"`replay`, {name}", "replay", topology, "-o", out, "--capture", folder)
        for link, suffix in (("from the sensors", ""), ("to the sink", ".sink")) if cluster else ():
            capture = folder / f"{cluster}{suffix}.jsonl"
            measure(f"`decode`, {name}, {link}", "decode", out / str(cluster), capture)


def fleet(folder: Path, clusters: int, rows: int) -> float:
    write_fleet(folder, clusters, rows)
    topology, out = with_codec(write_topology(folder, clusters), folder / "t.toml"), folder / "out"
    work = f"`build`, {10 * clusters:,} sensors in tens, {rows:,} rows"
    return measure(work, "build", topology, "-o", out, fresh=out, repeats=1)


def main() -> None:
    heading("Command", "Seconds", "Peak (MiB)")
    with tempfile.TemporaryDirectory() as name:
        if CASES.is_dir():
            published(Path(name))
        short, long = (fleet(Path(name), 10, rows) for rows in (10_000, 100_000))
        fleet(Path(name), 1000, 2000)
    print(f"\nTen times the rows take {long / short:.1f} times as long.")
