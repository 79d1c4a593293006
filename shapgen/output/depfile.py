"""A Makefile rule that names all that a build reads, for Make, Ninja and CMake."""

import contextlib
import re
from pathlib import Path

from shapgen.emit.templates import Templates
from shapgen.errors import InputError
from shapgen.output.folder import PLAN_FILE
from shapgen.topology.files import source_files
from shapgen.topology.topology import Topology


def check_depfile(path: Path) -> None:
    """Refuse a place that holds anything but an earlier depfile."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if (first := file.readline(10_000)) and not first.endswith(f"{PLAN_FILE}: \\\n".encode()):
            raise InputError(f"{path}: this is no depfile of shapgen's. Give --depfile a new name.")


def write_depfile(path: Path, topology: Topology, out: Path, templates: Templates) -> None:
    """The rule's target is `plan.json`."""
    files = source_files(topology)
    named = getattr(topology.source, "file", ())
    literal = {topology.folder / name for name in ([named] if isinstance(named, str) else named)}
    # A new file that matches a glob, or a new template, changes only its folder's time.
    folders = [file.parent for file in (*files, *templates.files()) if file not in literal]
    inputs = dict.fromkeys(
        [topology.folder / topology.path.name, *files, *templates.files(), *folders]
    )
    rule = " \\\n  ".join([f"{_escaped(out / PLAN_FILE)}:", *map(_escaped, inputs)]) + "\n"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(rule.encode(errors="surrogateescape"))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give --depfile a place to write.") from None


def _escaped(path: Path) -> str:
    return re.sub(r"([ #])", r"\\\1", path.absolute().as_posix()).replace("$", "$$")
