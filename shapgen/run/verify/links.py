"""What verifying a two-way codec and a one-way uplink share: tasks, and adding what they found."""

import contextlib
import hashlib
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

from shapgen.codec.fitting.design import Design
from shapgen.common.workers import Workers
from shapgen.generate.part import ARDUINO
from shapgen.planning.plan import ClusterPlan
from shapgen.run.network import Traffic
from shapgen.run.targets.target import TargetError, UnsuitableError
from shapgen.run.verify.codec.under_test import WrongImageError
from shapgen.run.verify.verification import CodecCost, Failure, HeaderVerification

_DATA_FILES = ("cluster", "models", "rates", "image", "quantities")
_CAPACITY = re.compile(rb"(?:MOST_\w+|FORWARD_SIZE|SEARCH_DEPTH)\b.*")


Task = TypeVar("Task")


@dataclass
class CodecResults:
    """What one task found."""

    faults: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    costs: list[CodecCost | None] = field(default_factory=list)
    traffic: Traffic | None = None

    @contextlib.contextmanager
    def of(self, part: str) -> Iterator[None]:
        """Note what goes wrong with a part, and go on to the next."""
        try:
            yield
        except TargetError as error:
            self.faults.append(f"the {part}: {error}")
        except UnsuitableError as error:
            self.left_out.append(f"the {part}, as {error}")


@dataclass(frozen=True)
class LinkTasks(Generic[Task]):
    """One header's, by target."""

    by_target: Mapping[str, Task]
    seconds_each: float
    conclude: Callable[[HeaderVerification, Mapping[str, CodecResults]], HeaderVerification]
    """Adds what they found to the header."""


def verify_links(
    description: str,
    prepare: Callable[[ClusterPlan], LinkTasks[Task] | None],
    check: Callable[[Task], CodecResults],
    clusters: Sequence[ClusterPlan],
    verified: Sequence[HeaderVerification],
    workers: Workers,
) -> list[HeaderVerification]:
    """A header for which `prepare` gives `None` stays as it is. It raises `WrongImageError`."""
    headers = {header.name: header for header in verified}
    links: dict[str, LinkTasks[Task]] = {}
    for cluster in clusters:
        try:
            if link := prepare(cluster):
                links[cluster.name] = link
        except WrongImageError as error:
            header = headers[cluster.name]
            failure = Failure(error.file, header.name, f"{error}; run `shapgen build`")
            headers[header.name] = replace(header, failures=(*header.failures, failure))

    tasks = [task for link in links.values() for task in link.by_target.values()]
    seconds = sum(link.seconds_each * len(link.by_target) for link in links.values())
    results = iter(workers.map(description, check, tasks, seconds))
    for name, link in links.items():
        by_target = {target: next(results) for target in link.by_target}
        headers[name] = link.conclude(headers[name], by_target)
    return list(headers.values())


def with_findings(
    header: HeaderVerification, by_target: Mapping[str, CodecResults]
) -> HeaderVerification:
    """Add them to each target's outcome."""
    outcomes, failures = [], list(header.failures)
    for outcome in header.outcomes:
        findings = by_target.get(outcome.target, CodecResults())
        own = [Failure(outcome.target, header.name, fault) for fault in findings.faults]
        failures += own
        outcomes.append(
            replace(
                outcome,
                failures=(*outcome.failures, *own),
                codec_costs=tuple(filter(None, findings.costs)),
                left_out=tuple(findings.left_out),
            )
        )
    return replace(header, outcomes=tuple(outcomes), failures=tuple(failures))


def with_trial(header: HeaderVerification, tried: str) -> HeaderVerification:
    """Add to the words on what was tried."""
    return replace(header, trials=f"{header.trials}; {tried}")


def one_for_each_language(targets: Sequence[str]) -> list[str]:
    """The first of each."""
    return list({target == "micropython": target for target in reversed(targets)}.values())


class Digests(NamedTuple):
    """Of a header's folder. Neither covers its models."""

    code: bytes
    code_and_sizes: bytes


def digests_of(folder: Path, prefix: str, design: Design) -> Digests:
    """A header that withholds counts as having other code, as it runs more of it."""
    code = hashlib.sha256(bytes([design.codec.withholds]))
    sizes = hashlib.sha256(repr((design.settings, design.sizes)).encode())
    for path in sorted(folder.rglob(f"{prefix}_*.*")):
        if ARDUINO in path.relative_to(folder).parts:
            continue
        try:
            content = path.read_bytes()
        except OSError:
            continue  # the checks will say what is missing
        if path.stem.removeprefix(f"{prefix}_") in _DATA_FILES:
            sizes.update(b"\n".join(_CAPACITY.findall(content)))
        else:
            code.update(repr((path.relative_to(folder).as_posix(), content)).encode())
    return Digests(code.digest(), code.digest() + sizes.digest())
