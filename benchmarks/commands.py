"""Whole commands, from the interpreter's start to its exit."""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import CASES, CommandCost, command, heading, row

REPEATS = 3


def write_fleet(folder: Path, clusters: int, rows: int = 2000) -> None:
    """A log in which each ten sensors follow two causes of their own."""
    dice = np.random.default_rng(0)
    causes = dice.normal(size=(clusters, rows, 2)) @ dice.uniform(0.5, 2, (clusters, 2, 10))
    readings = 20 + np.hstack(list(causes)) + dice.normal(0, 0.3, (rows, 10 * clusters))
    names = ",".join(f"s{sensor}" for sensor in range(10 * clusters))
    np.savetxt(folder / "log.csv", readings, "%.2f", ",", header=names, comments="")


def write_topology(folder: Path, clusters: int, moved: bool = False) -> Path:
    sensors = [[f"s{10 * cluster + i}" for i in range(10)] for cluster in range(clusters)]
    if moved:
        sensors[1].append(sensors[0].pop())
    lines = ['[source]\nmodel = "readings"\nfile = "log.csv"\nstep = 0.1']
    lines += [f"[clusters.c{i}]\nsensors = {json.dumps(own)}" for i, own in enumerate(sensors)]
    (folder / "fleet.toml").write_text("\n".join(lines))
    return folder / "fleet.toml"


def write_gaussian(folder: Path, count: int) -> Path:
    names = ",".join(map(str, range(count)))
    near = 100 * 0.9 ** np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    np.savetxt(folder / "covariance.csv", near, delimiter=",", header=names, comments="")
    (folder / "gaussian.toml").write_text(
        '[source]\nmodel = "gaussian"\nfile = "covariance.csv"\nstep = 1'
    )
    return folder / "gaussian.toml"


def write_components(folder: Path, count: int) -> Path:
    lines = ['[source]\nmodel = "components"\n[source.entropy]\nsky = 1']
    lines += [f'c{i} = "{1 + i % 9}/7"' for i in range(count + 1)]
    lines += ["[source.observes]", *(f'{i} = ["sky", "c{i}", "c{i + 1}"]' for i in range(count))]
    (folder / "components.toml").write_text("\n".join(lines))
    return folder / "components.toml"


def report(work: str, costs: list[CommandCost]) -> float:
    seconds = float(np.median([cost.seconds for cost in costs]))
    row(work, f"{seconds:.2f}", f"{max(cost.peak_mib for cost in costs):,.0f}")
    return seconds


def measure(
    work: str, *arguments: str | Path, fresh: Path | None = None, repeats: int = REPEATS
) -> float:
    costs = []
    for _ in range(repeats):
        if fresh:
            shutil.rmtree(fresh, ignore_errors=True)
        costs.append(command(*arguments))
    return report(work, costs)


def stamps(out: Path) -> dict[Path, int]:
    return {path.relative_to(out): path.stat().st_mtime_ns for path in out.glob("c*/**/*.*")}


def main() -> None:
    heading("Command", "Seconds", "Peak (MiB)")
    measure("`--help`", "--help")
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name, "out")
        if CASES.is_dir():
            build = ("build", CASES / "intel-lab.toml", "-o", out, "--verify")
            measure("`build --verify`, Intel Lab, every installed target", *build, fresh=out)
            measure(
                "`plan`, Intel Lab as one cluster", "plan", CASES / "intel-lab-one-cluster.toml"
            )
        gaussian = write_gaussian(folder, 26)
        measure("`plan`, 26 Gaussian sensors, exact", "plan", gaussian)
        measure("`build`, the same", "build", gaussian, "-o", out, fresh=out)
        measure("`plan`, 10,000 sensors of `components`", "plan", write_components(folder, 10_000))

        plans = []
        for clusters in (100, 1000):
            write_fleet(folder, clusters)
            plans.append(
                measure(
                    f"`plan`, {clusters:,} clusters of 10", "plan", write_topology(folder, clusters)
                )
            )
        topology = write_topology(folder, 1000)
        full = measure("`build`, 1,000 clusters of 10", "build", topology, "-o", out, fresh=out)
        before = stamps(out)
        moves = [
            command("build", write_topology(folder, 1000, moved=turn % 2 == 0), "-o", out)
            for turn in range(REPEATS)
        ]
        moved = report("`build` after moving one sensor", moves)
        rewritten = {
            path.parts[0] for path, time in stamps(out).items() if before.get(path) != time
        }
    print(
        f"\nTen times the clusters take {plans[1] / plans[0]:.1f} times as long to plan. Moving a "
        f"sensor rewrites {len(rewritten)} headers, in {moved / full:.0%} of a full build's time."
    )
