"""Verifying each header's codec on each target, and adding that to what was found of its rates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from shapgen.codec import ram
from shapgen.codec.model import Codec
from shapgen.common.errors import counted
from shapgen.common.workers import Workers
from shapgen.planning.plan import ClusterPlan
from shapgen.run.targets.registry import TARGETS
from shapgen.run.verify.codec.decoder import HeaderSizes, check_decoder
from shapgen.run.verify.codec.encoder import check_encoder
from shapgen.run.verify.codec.inputs import choose_inputs, choose_scenario
from shapgen.run.verify.codec.protocol import (
    capture_faults,
    check_protocol,
    disagreement,
    header_cost,
    tally,
)
from shapgen.run.verify.codec.sensor import check_sensor
from shapgen.run.verify.codec.under_test import CodecUnderTest, read_codec_under_test
from shapgen.run.verify.links import (
    CodecResults,
    LinkTasks,
    digests_of,
    one_for_each_language,
    verify_links,
    with_findings,
    with_trial,
)
from shapgen.run.verify.verification import HeaderVerification


@dataclass(frozen=True)
class CodecTask:
    """Unless it is thorough, it tries only what differs between clusters: the models."""

    subject: CodecUnderTest
    target: str
    header_ram: int
    seed: int
    is_thorough: bool


def check_codec(task: CodecTask) -> CodecResults:
    """Run each part that suits the target."""
    subject, target, findings = task.subject, TARGETS[task.target], CodecResults()
    trials = choose_inputs(subject.codec, task.seed, task.is_thorough)
    with findings.of("encoder"):
        findings.costs.append(check_encoder(target, subject, trials))
    if task.is_thorough and any(findings.costs):  # only a processor has costs
        with findings.of("sensor"):
            findings.costs.append(check_sensor(target, subject, trials))
    sizes = HeaderSizes()
    with findings.of("decoder"):
        cost, sizes = check_decoder(target, subject, trials, task.header_ram)
        findings.costs.append(cost)
    if not task.is_thorough:
        return CodecResults(findings.faults, findings.left_out)

    # No AVR has the RAM for a header and its sensors. The protocol would only repeat a fault.
    if target.name != "avr" and not findings.faults:
        with findings.of("protocol"):
            story = choose_scenario(subject.codec, task.seed)
            scenario = story.scenario if target.name == "host" else story.shortened()
            findings.traffic = traffic = check_protocol(target, subject, scenario)
            cost = header_cost(subject.codec, scenario, traffic, sizes)
            findings.costs.append(cost)
            findings.faults += _ram_faults(
                sizes.state, cost.stack if cost else ram.STACK, task.header_ram
            )
    return findings


def _ram_faults(state: int, stack: int, header_ram: int) -> Iterator[str]:
    """MicroPython states no size."""
    if state and state + stack > header_ram:
        yield (
            f"the header takes {state:,} bytes of state and {stack:,} of stack, "
            f"and header_ram is {header_ram:,}"
        )


def verify_codecs(
    clusters: Sequence[ClusterPlan],
    verified: Sequence[HeaderVerification],
    out: Path,
    targets: Sequence[str],
    patience: float,
    workers: Workers,
) -> list[HeaderVerification]:
    """Headers with no two-way codec stay as they are."""
    first_with: dict[bytes, str] = {}

    def prepare(cluster: ClusterPlan) -> LinkTasks[CodecTask] | None:
        if (design := cluster.design) is None or cluster.uplink:
            return None
        name, folder, prefix = cluster.name, out / cluster.name, cluster.device.prefix
        subject = read_codec_under_test(folder, prefix, design, patience)
        digests = digests_of(folder, prefix, design)
        runs_everywhere = first_with.setdefault(digests.code, name) == name
        first = first_with.setdefault(digests.code_and_sizes, name)
        tasks = {
            target: CodecTask(
                subject, target, design.settings.header_ram, cluster.seed, first == name
            )
            for target in (targets if runs_everywhere else one_for_each_language(targets))
        }
        conclude = partial(_conclude, subject.codec, cluster.seed, first)
        return LinkTasks(tasks, 3.0 if first == name else 0.8, conclude)

    return verify_links("Verifying the codec", prepare, check_codec, clusters, verified, workers)


def _conclude(
    codec: Codec,
    seed: int,
    first: str,
    header: HeaderVerification,
    by_target: Mapping[str, CodecResults],
) -> HeaderVerification:
    for target, fault in _traffic_faults(codec, seed, by_target):
        by_target[target].faults.append(f"the protocol: {fault}")
    if first != header.name:
        header = with_trial(header, f"the codec's models (its code is that of {first})")
    elif by_target:
        header = with_trial(header, _tried(by_target))
    return with_findings(header, by_target)


def _traffic_faults(
    codec: Codec, seed: int, by_target: Mapping[str, CodecResults]
) -> Iterator[tuple[str, str]]:
    """Once one target's packets decode, the others need only give the same."""
    traffics = {target: one.traffic for target, one in by_target.items() if one.traffic}
    passed = None
    for target, traffic in traffics.items():
        differs = passed and disagreement(traffic, traffics[passed], passed)
        if passed and not differs:
            continue
        story = choose_scenario(codec, seed)
        if fault := next(capture_faults(codec, story, traffic), differs):
            yield target, fault
        else:
            passed = target


def _tried(by_target: Mapping[str, CodecResults]) -> str:
    tallies = [tally(one.traffic) for one in by_target.values() if one.traffic]
    if not tallies:
        return "the encoder and the decoder"
    withheld, repairs = max(tallies)
    how = f"{counted(withheld, 'message')} withheld, {counted(repairs, 'repair')}"
    return f"the encoder, the decoder and the protocol ({how if withheld else 'nothing withheld'})"
