"""The C, cross-compiled for a 32-bit microcontroller and run instruction by instruction."""

import importlib.util
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from shapgen.run.targets.c_build import (
    MCU_EXTRA,
    compile_objects,
    harness_sources,
    sources_and_flags,
    zig,
)
from shapgen.run.targets.elf import Executable
from shapgen.run.targets.processes import compile_with
from shapgen.run.targets.target import HARNESSES, Job, Program, Result, TargetError, scratch_folder

_LIBC = HARNESSES / "libc"


@dataclass(frozen=True)
class Microcontroller:
    """A processor that zig compiles for and Unicorn emulates."""

    name: str
    triple: str
    cpu: str

    def missing(self) -> str | None:
        found = zig() and all(map(importlib.util.find_spec, ("unicorn", "elftools")))
        return None if found else MCU_EXTRA

    def run(self, program: Program, job: Job) -> Result:
        from shapgen.run.targets.meter import Meter, sample

        sources, flags = sources_and_flags(program)
        flags += ["-fomit-frame-pointer", "-ffunction-sections", "-fdata-sections"]
        compiler = [*self._compiler, *flags, f"-I{_LIBC}"]
        with scratch_folder(program) as scratch:
            objects = compile_objects(compiler, [*sources, _LIBC / "string.c"], scratch)
            sizes = tuple(self._link(objects, roots, scratch).size for roots in program.sized)
            harness = harness_sources(program, "bare.c")
            objects += compile_objects([*compiler, "-DHARNESS_BARE"], harness, scratch)
            roots = ("harness_main", "harness_streams", "harness_buffer", *program.measured)
            roots += ("harness_count", "harness_floor") if job.stride else ()
            whole = self._link(objects, roots, scratch)
        if job.stride:
            output, measures = sample(self.name, whole, job, job.stride)
        else:
            output, measures = Meter(self.name, whole, program.measured, job).run()
        return Result(output, replace(measures, sizes=sizes))

    @property
    def _compiler(self) -> list[str]:
        # With no -g at all, zig would strip the symbols.
        return [*(zig() or ()), "-target", self.triple, f"-mcpu={self.cpu}", "-Os", "-g1"]

    def _link(self, objects: Sequence[Path], roots: Sequence[str], scratch: Path) -> Executable:
        """Link the roots, and what they use."""
        command: list[str | Path] = [
            *self._compiler,
            *objects,
            *("-Wl,--gc-sections", f"-Wl,-e,{roots[0]}", *(f"-Wl,-u,{one}" for one in roots[1:])),
            *("-o", "linked.elf"),
        ]
        try:
            # Zig takes seconds to build its routines for division and the like, so try without.
            compile_with([*command, "-nostdlib"], scratch)
        except TargetError:
            compile_with(command, scratch)
        executable = Executable.read(scratch / "linked.elf")
        for root in roots:
            if not executable.addresses.get(root):
                raise TargetError(f"it does not define {root}")
        return executable
