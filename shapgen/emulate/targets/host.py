"""The C, compiled for this machine."""

import os
import shlex
import shutil

from shapgen.emulate.c_build import HARNESSES, MCU_EXTRA, prepare, zig
from shapgen.emulate.processes import compile_with, run_harness
from shapgen.emulate.target import Job, Run, read_run


class Host:
    """Uses the compiler that `CC` names, or else the first that it finds."""

    name = "host"

    def missing(self) -> str | None:
        return None if _compiler() else f"install gcc or clang and set CC, or {MCU_EXTRA}"

    def run(self, job: Job) -> Run:
        sources, flags = prepare(job)
        program = job.scratch / "harness.exe"  # a name that every system will run
        command = [*(_compiler() or ()), *flags, "-O1", HARNESSES / "host.c", *sources]
        compile_with([*command, "-o", program], job.scratch)
        (job.scratch / "live.bin").write_bytes(job.live_sets.tobytes())
        results = job.scratch / "results.bin"
        results.touch()
        trouble = run_harness([program], job, results)
        return read_run(job, results.read_bytes(), trouble)


def _compiler() -> list[str] | None:
    if named := os.environ.get("CC", "").strip():
        words = [named] if shutil.which(named) else shlex.split(named)
        program = shutil.which(words[0])
        return [os.path.abspath(program), *words[1:]] if program else None  # noqa: PTH100
    found = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
    return [found] if found else zig()
