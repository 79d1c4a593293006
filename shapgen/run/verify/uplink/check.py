"""Verifying each one-way cluster's code on each target, and its script on an engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from shapgen.common.workers import Workers
from shapgen.generate.server import SCRIPT_FILE
from shapgen.planning.plan import ClusterPlan
from shapgen.run.one_way.programs import OneWayCode
from shapgen.run.targets.registry import TARGETS
from shapgen.run.verify.codec.under_test import read_codec_under_test
from shapgen.run.verify.links import (
    CodecResults,
    LinkTasks,
    digests_of,
    one_for_each_language,
    verify_links,
    with_findings,
    with_trial,
)
from shapgen.run.verify.uplink.inputs import choose_inputs
from shapgen.run.verify.uplink.parts import (
    MOST_ON_AVR_CHIP,
    MOST_ON_LARGE_AVR,
    OneWayUnderTest,
    check_batch,
    check_packer,
    check_uplink,
    rows_size,
)
from shapgen.run.verify.uplink.script import check_script
from shapgen.run.verify.uplink.under_test import read_uplink_under_test
from shapgen.run.verify.verification import Failure, HeaderVerification

_PARTS = {"uplink": check_uplink, "batch reader": check_batch, "packer": check_packer}


@dataclass(frozen=True)
class _Task:
    subject: OneWayUnderTest
    target: str


def _check(task: _Task) -> CodecResults:
    findings = CodecResults()
    for part, check in _PARTS.items():
        with findings.of(part):
            findings.costs.append(check(TARGETS[task.target], task.subject))
    size = rows_size(task.subject.model)
    if task.target == "avr" and MOST_ON_AVR_CHIP < size <= MOST_ON_LARGE_AVR:
        findings.left_out.append(f"the uplink on an ATmega328P, as its rows take {size:,} bytes")
    return findings


def verify_uplinks(
    clusters: Sequence[ClusterPlan],
    verified: Sequence[HeaderVerification],
    out: Path,
    targets: Sequence[str],
    patience: float,
    workers: Workers,
) -> list[HeaderVerification]:
    """Headers with no one-way link stay as they are."""
    first_with: dict[tuple[object, ...], str] = {}

    def prepare(cluster: ClusterPlan) -> LinkTasks[_Task] | None:
        if cluster.uplink is None or cluster.design is None:
            return None
        name, folder, prefix = cluster.name, out / cluster.name, cluster.device.prefix
        is_pinned = bool(cluster.uplink_outlook and cluster.uplink_outlook.pinned)
        uplink = read_uplink_under_test(folder, cluster.uplink, is_pinned)
        packer = read_codec_under_test(folder, prefix, cluster.design, patience)
        model, code = uplink.model, digests_of(folder, prefix, cluster.design).code
        first = first_with.setdefault((code, len(model.quantities), model.rows, model.repeat), name)
        inputs = choose_inputs(model, packer.codec.framing.payload, cluster.seed, first == name)
        subject = OneWayUnderTest(
            OneWayCode(folder, prefix, uplink, packer.codec), packer, inputs, cluster.seed
        )
        own = targets if first == name else one_for_each_language(targets)
        tasks = {target: _Task(subject, target) for target in own}
        return LinkTasks(tasks, 2.0, partial(_conclude, subject, first))

    return verify_links("Verifying the uplink", prepare, _check, clusters, verified, workers)


def _conclude(
    subject: OneWayUnderTest,
    first: str,
    header: HeaderVerification,
    by_target: Mapping[str, CodecResults],
) -> HeaderVerification:
    if first == header.name:
        header = with_trial(header, "the uplink, its reader and the packer")
    else:
        header = with_trial(header, f"the uplink's model (its code is that of {first})")
    return _with_script(with_findings(header, by_target), subject)


def _with_script(header: HeaderVerification, subject: OneWayUnderTest) -> HeaderVerification:
    code, packets = subject.code, [*subject.inputs.typical, *subject.inputs.others[::8]]
    result = check_script(
        code.uplink, code.folder, packets, seed=subject.seed, patience=subject.packer.patience
    )
    failures = [
        Failure(SCRIPT_FILE, header.name, fault.removeprefix(SCRIPT_FILE).lstrip(", "))
        for fault in result.faults
    ]
    header = replace(header, failures=(*header.failures, *failures), not_run=result.not_run)
    if not result.tried:
        return header
    header = with_trial(header, f"{SCRIPT_FILE} ({result.tried})")
    return replace(header, scripts_run=(SCRIPT_FILE,))
