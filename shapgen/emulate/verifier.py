"""Verifying an output folder against a plan."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from shapgen.emit.rate_table import IMAGE_FILE
from shapgen.emulate.compare import Judge, Mismatch, differences
from shapgen.emulate.live_sets import Trials, choose_trials
from shapgen.emulate.registry import TARGETS, check_target_names
from shapgen.emulate.target import (
    BLOCK,
    Facts,
    Job,
    Run,
    TargetError,
    UnsuitableError,
    name_to_find,
)
from shapgen.emulate.verification import Failure, HeaderVerification, Outcome, Verification
from shapgen.errors import InputError, counted, listed, quoted
from shapgen.planning.plan import ClusterPlan, Plan
from shapgen.tables.image import DamagedImageError, ImageInfo, overhead, read_info
from shapgen.tables.table import choose_layouts
from shapgen.workers import Workers

PATIENCE_SECONDS = 10.0
_MOST_REPORTED = 3


def verify(
    plan: Plan, out: str | os.PathLike[str], *, targets: Iterable[str] | None = None
) -> Verification:
    """Run the files that are in `out`, and compare what they hand out with the reference.

    Without `targets`, every target that is installed runs. The result is true only if all passed.
    """
    return verify_with(plan, Path(out), targets, Workers())


def verify_with(
    plan: Plan, out: Path, targets: Iterable[str] | None, workers: Workers
) -> Verification:
    """`verify`, for a caller that has workers on this machine."""
    wanted = list(TARGETS) if targets is None else check_target_names(targets)
    if not out.is_dir():
        raise InputError(f"{out}: no such folder. Run `shapgen build` first, or name it with -o.")
    skipped = {name: hint for name in wanted if (hint := TARGETS[name].missing())}
    running = tuple(name for name in wanted if name not in skipped)
    tasks = [
        _Task(header, (out / header.name).absolute(), running, PATIENCE_SECONDS)
        for header in plan.headers
    ]
    seconds = 0.4 * len(tasks) * len(running)
    headers = workers.map("Verifying", _verify_header, tasks, seconds)
    ran = [sum(not outcome.unsuitable for outcome in header.outcomes) for header in headers]
    complete = min(ran) >= max(1, 0 if targets is None else len(wanted))
    return Verification(tuple(headers), skipped, complete)


@dataclass(frozen=True)
class _Task:
    cluster: ClusterPlan
    folder: Path
    targets: tuple[str, ...]
    patience: float


def _verify_header(task: _Task) -> HeaderVerification:
    cluster = task.cluster
    _, layouts = choose_layouts(cluster)
    trials = choose_trials(cluster, layouts)
    info, image_faults = _read_image(task)
    checker = _Checker(cluster, trials, Judge(cluster, layouts, trials.alive), info)
    size = overhead(cluster.name, cluster.sensors) + sum(layout.size for layout in layouts)
    patience = task.patience + size / 1e5  # a large image takes long to load and check
    live_sets = trials.packed()

    outcomes = []
    for name in task.targets:
        with tempfile.TemporaryDirectory(prefix="shapgen-", ignore_cleanup_errors=True) as scratch:
            job = Job(
                task.folder,
                cluster.device.prefix,
                cluster.sensors,
                size,
                live_sets,
                Path(scratch),
                patience,
            )
            outcomes.append(checker.outcome(name, job))
    failures = [failure for outcome in outcomes for failure in outcome.failures]
    failures += [Failure(IMAGE_FILE, cluster.name, fault) for fault in image_faults]
    return HeaderVerification(cluster.name, trials.description, tuple(outcomes), tuple(failures))


def _read_image(task: _Task) -> tuple[ImageInfo | None, list[str]]:
    """`table.bin` is verified by being whole, and being the image that each target ran."""
    try:
        info = read_info((task.folder / IMAGE_FILE).read_bytes())
    except (OSError, DamagedImageError) as error:
        return None, [f"{getattr(error, 'strerror', error)}; run `shapgen build`"]
    if (info.cluster, info.sensors) != (task.cluster.name, task.cluster.sensors):
        return None, [
            f"it is for {quoted(info.cluster)} with {listed(info.sensors)}; run `shapgen build`"
        ]
    return info, []


class _Checker:
    """Runs one header's targets. Once one has passed, the others need only give the same."""

    def __init__(
        self, cluster: ClusterPlan, trials: Trials, judge: Judge, info: ImageInfo | None
    ) -> None:
        self._cluster = cluster
        self._trials = trials
        self._judge = judge
        self._info = info
        self._passed: tuple[str, Run] | None = None

    def outcome(self, target: str, job: Job) -> Outcome:
        footprint = None
        try:
            run = TARGETS[target].run(job)
        except UnsuitableError as error:
            return Outcome(target, unsuitable=str(error))
        except TargetError as error:
            where = "" if error.call is None else f"{self._live_set(error.call)}: "
            faults = [f"{where}{error}"]
        else:
            footprint = run.footprint
            faults = [*self._described(self._mismatches(run)), *self._fact_faults(run.facts)]
            if not faults:
                self._passed = self._passed or (target, run)
        failures = tuple(Failure(target, self._cluster.name, fault) for fault in faults)
        return Outcome(target, failures, footprint)

    def _mismatches(self, run: Run) -> list[Mismatch]:
        if self._passed is None:
            return self._judge.mismatches(run.statuses, run.rates)
        name, passed = self._passed
        if np.array_equal(run.rates, passed.rates) and np.array_equal(
            run.statuses, passed.statuses
        ):
            return []
        return self._judge.mismatches(run.statuses, run.rates) or differences(
            run, passed, name, self._cluster.sensors
        )

    def _described(self, mismatches: Sequence[Mismatch]) -> Iterator[str]:
        for mismatch in mismatches[:_MOST_REPORTED]:
            yield f"{self._live_set(mismatch.call)}: {mismatch.message}"
        if len(mismatches) > _MOST_REPORTED:
            yield f"it is wrong for {counted(len(mismatches) - _MOST_REPORTED, 'more live set')}"

    def _fact_faults(self, facts: Facts) -> Iterator[str]:
        wanted = self._cluster.device.fraction_bits
        if facts.fraction_bits != wanted:
            yield f"its FRACTION_BITS is {facts.fraction_bits}, and the topology's {wanted}"
        rate, fraction_bits, samples = BLOCK
        if facts.block_bits != (bits := -(-rate * samples >> fraction_bits)):
            yield f"block_bits{BLOCK} gives {facts.block_bits}, and should give {bits}"
        sensors, name = self._cluster.sensors, name_to_find(self._cluster.sensors)
        if not facts.open_status and name in sensors and facts.found_index != sensors.index(name):
            yield f"finding {quoted(name)} gives {facts.found_index}, not {sensors.index(name)}"
        if facts.open_status:
            yield f"its built-in image is damaged: opening it gives the error {facts.open_status}"
        elif self._info and facts.table_id != self._info.table_id:
            yield f"it holds table {facts.table_id:08x}, and {IMAGE_FILE} {self._info.table_id:08x}"

    def _live_set(self, call: int) -> str:
        return self._trials.describe(call, self._cluster.sensors)
