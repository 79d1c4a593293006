"""Building an output folder: first working out what would change, then writing that."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shapgen.common.errors import InputError, encodable_names
from shapgen.common.workers import Progress, Workers
from shapgen.generate.header import emit_header
from shapgen.generate.output.changes import Changes, compare, is_comparable
from shapgen.generate.output.deployed import refuse_models_in_output, replaced_models
from shapgen.generate.output.folder import (
    KEPT_FOLDER,
    MEMO_FILE,
    PLAN_FILE,
    REPORT_FILE,
    OutputFolder,
    folder_signature,
    report_id,
)
from shapgen.generate.output.keys import SourceMemo, header_key
from shapgen.generate.output.manifest import (
    MANIFEST_FILE,
    Manifest,
    hash_of,
    make_manifest,
    read_if_there,
)
from shapgen.generate.output.writer import FolderEdit, apply, exclusive, keep
from shapgen.generate.report import render_report
from shapgen.generate.templates import Templates
from shapgen.planning.cluster import Problem
from shapgen.planning.document import Document, Entry, as_json, document, entries_of
from shapgen.planning.plan import ClusterPlan, Plan
from shapgen.planning.planner import load_problems, solve_all
from shapgen.planning.topology.topology import Header, Topology


@dataclass(frozen=True)
class Proposal:
    """The edits that make a surveyed folder equal to a clean build."""

    edits: list[FolderEdit]
    files: Mapping[str, bytes]
    document: Document
    changes: Changes
    kept: Mapping[str, bytes]
    """Copies of users' files that stood in the place of generated ones."""


def propose_plan(
    plan: Plan, output: OutputFolder, templates: Templates, workers: Workers
) -> Proposal:
    """For a plan that is already made."""
    stale = [
        header
        for header in plan.headers
        if header.name in output.damaged
        or not output.has_key(header.name, header_key(header.digest, header.device, templates))
    ]
    return _propose(plan.topology, stale, plan.warnings, {}, output, templates, workers)


def propose_topology(
    topology: Topology, output: OutputFolder, templates: Templates, workers: Workers
) -> Proposal:
    """Read the source only if some header may have changed, and plan only those that have."""
    memo = SourceMemo.recall(output.out / MEMO_FILE, topology)
    digests, warnings = memo.known_digests(topology), memo.warnings
    posed: dict[str, Problem] = {}

    def has_key(header: Header) -> bool:
        key = header_key(digests.get(header.name, ""), header.device, templates)
        return output.has_key(header.name, key)

    def read(headers: list[Header]) -> None:
        nonlocal warnings
        if headers:
            problems, inputs = load_problems(topology, headers, workers)
            posed.update((problem.name, problem) for problem in problems)
            digests.update((problem.name, problem.digest) for problem in problems)
            warnings = inputs.warnings

    read([one for one in topology.headers if not has_key(one)])
    read([one for one in topology.headers if one.name in output.damaged and one.name not in posed])
    doubtful = (one for one in topology.headers if one.name in posed)
    stale = [posed[one.name] for one in doubtful if one.name in output.damaged or not has_key(one)]
    plans = solve_all(stale, workers)
    state = {MEMO_FILE: memo.updated(topology, digests, warnings).encode()}
    return _propose(
        topology, plans, (*topology.warnings, *warnings), state, output, templates, workers
    )


def _propose(
    topology: Topology,
    plans: Sequence[ClusterPlan],
    warnings: Sequence[str],
    state: Mapping[str, bytes],
    output: OutputFolder,
    templates: Templates,
    workers: Workers,
) -> Proposal:
    output.refuse_to_overwrite_summaries()
    refuse_models_in_output(topology, output)
    tasks = [(plan, templates, header_key(plan.digest, plan.device, templates)) for plan in plans]
    seconds = sum(0.005 if len(plan.sensors) <= 12 else 0.3 for plan in plans)
    emitted = workers.map("Generating code", _emit, tasks, seconds)

    manifests = dict(output.manifests)
    names = dict.fromkeys(header.name for header in topology.headers)
    occupied = {one.cluster for name in names if (one := output.occupant(name))}
    edits = [
        FolderEdit(name, {}, (*manifest.own_files(output.out / name), MANIFEST_FILE))
        for name, manifest in manifests.items()
        if name not in occupied
    ]
    for files, manifest in emitted:
        output.refuse_to_overwrite_header(manifest.cluster, files)
        manifests[manifest.cluster] = manifest
        edits.append(_edit(output, manifest.cluster, files | {MANIFEST_FILE: manifest.encode()}))

    entries = {name: manifests[name].entry for name in names}
    whole = document(entries, warnings)
    report = render_report(whole, templates)
    whole["report_id"] = report_id(report)
    summaries = {REPORT_FILE: report, PLAN_FILE: as_json(whole).encode()}
    stale = any(edit.changes_files for edit in edits) or any(
        read_if_there(output.out / name) != content for name, content in summaries.items()
    )
    restored = {name: tuple(files) for name, files in output.damaged.items() if name in names}
    changes = compare(_last_entries(output), entries, restored, stale)
    changes = replace(changes, replaced_models=tuple(replaced_models(output.out, edits)))
    kept = {
        f"{KEPT_FOLDER}/{hash_of(content)[:8]}/{name}": content
        for name, content in output.strangers(names)
    }
    return Proposal(edits, {**state, **summaries}, whole, changes, kept)


def _emit(task: tuple[ClusterPlan, Templates, str]) -> tuple[dict[str, bytes], Manifest]:
    plan, templates, key = task
    header = emit_header(plan, templates)
    return header.files, make_manifest(plan.name, key, header.files, header.entry)


def _edit(output: OutputFolder, name: str, files: Mapping[str, bytes]) -> FolderEdit:
    folder = output.out / name
    old = occupant.own_files(folder) if (occupant := output.occupant(name)) else []
    if folder.exists():
        write = {path: new for path, new in files.items() if read_if_there(folder / path) != new}
    else:
        write = dict(files)
    return FolderEdit(name, write, tuple(path for path in old if path not in files))


def _last_entries(output: OutputFolder) -> dict[str, Entry]:
    """From `plan.json`, so that headers which a killed build replaced still count as changed."""
    last = output.last_plan()
    if last is not None and is_comparable(last):
        return entries_of(last)
    return {name: one.entry for name, one in output.manifests.items() if one.entry}


@encodable_names()
def build(
    plan: Plan, out: str | os.PathLike[str], *, templates: str | os.PathLike[str] | None = None
) -> Changes:
    """Write a plan's files into a folder, touching only those that change, and say what did.

    Each template in the folder of templates replaces shapgen's own of the same path.

    The result has the headers `added`, `removed`, `changed` and `to_flash`, and whether the folder
    was `stale`. For one-way clusters it has `sensors_to_flash`, `servers_to_update` and
    `replaced_models`.
    """
    loaded, workers = Templates.load(None if templates is None else Path(templates)), Workers()
    done = write_build(
        Path(out), lambda output: propose_plan(plan, output, loaded, workers), workers.progress
    )
    return done.changes


def preview_build(
    out: Path, propose: Callable[[OutputFolder], Proposal]
) -> tuple[OutputFolder, Proposal]:
    """Work out a build, and write nothing."""
    try:
        output = OutputFolder.take(out)
        return output, propose(output)
    except OSError as error:
        raise InputError(f"{error.filename or out}: {error.strerror}. Make it readable.") from None


def write_build(
    out: Path, propose: Callable[[OutputFolder], Proposal], progress: Progress
) -> Proposal:
    """Work out a build, then write it. Bad input is found before anything is written."""
    while True:
        output, proposal = preview_build(out, propose)
        try:
            with exclusive(out, progress), progress.stage("Writing", None):
                # Otherwise another build got in first, and the proposal is for a folder that was.
                if folder_signature(out) == output.signature:
                    keep(out, proposal.kept)
                    keep(out, {one.copy: one.image for one in proposal.changes.replaced_models})
                    apply(out, proposal.edits, proposal.files)
                    return proposal
        except OSError as error:
            raise InputError(
                f"{out}: cannot write there: {error.strerror or error}. No header is half written. "
                "Free some space, or close what holds the folder, and build again."
            ) from None
