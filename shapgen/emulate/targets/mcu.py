"""The C, cross-compiled for a 32-bit microcontroller and run instruction by instruction."""

import importlib.util
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from shapgen.emulate.c_build import HARNESSES, MCU_EXTRA, READER_FUNCTIONS, prepare, zig
from shapgen.emulate.elf import Program
from shapgen.emulate.processes import compile_with
from shapgen.emulate.target import UNWRITTEN, Facts, Footprint, Job, Run, TargetError, read_run

if TYPE_CHECKING:
    from shapgen.emulate.cpu import Cpu

_FACTS = "harness_facts"

# An honest call spends far fewer instructions than this on each byte of its table.
_MOST_STEPS_PER_BYTE = 2_000
_MOST_STEPS_BESIDES = 1_000_000
_MOST_STEPS_TRACED = 200_000


@dataclass(frozen=True)
class Microcontroller:
    """A processor that zig compiles for and Unicorn emulates."""

    name: str
    triple: str
    cpu: str

    def missing(self) -> str | None:
        found = zig() and all(map(importlib.util.find_spec, ("unicorn", "elftools")))
        return None if found else MCU_EXTRA

    def run(self, job: Job) -> Run:
        from shapgen.emulate.cpu import Cpu, FaultError

        alone = self._link(job, "alone.elf", [], [])
        reader = [f"{job.prefix}_{function}" for function in READER_FUNCTIONS]
        whole = self._link(job, "whole.elf", [HARNESSES / "bare.c"], [_FACTS, *reader])
        most_steps = _MOST_STEPS_BESIDES + _MOST_STEPS_PER_BYTE * job.image_size
        results = bytearray()
        try:
            cpu = Cpu(self.name, whole)
            facts = cpu.buffer(4 * len(Facts._fields))
            if cpu.call(whole.addresses[_FACTS], (facts, 0), most_steps) is None:
                raise _HangError
            results += cpu.read(facts, 4 * len(Facts._fields))

            caller = _Caller(Cpu(self.name, alone), alone, job, most_steps)
            for live_set in job.live_sets:
                results += caller.call(live_set.tobytes())
            steps, stack = caller.costs()
        except FaultError as fault:
            return read_run(job, bytes(results), f"it crashed ({fault})")
        except _HangError:
            hang = f"it hangs: no return after {most_steps:,} instructions"
            return read_run(job, bytes(results), hang)

        with_reader = whole.code_size - whole.sizes[_FACTS]
        footprint = Footprint(
            alone.code_size, with_reader, job.image_size, whole.static_ram, stack, steps
        )
        return replace(read_run(job, bytes(results), None), footprint=footprint)

    def _link(self, job: Job, name: str, extra: list[Path], kept: list[str]) -> Program:
        """Link `assign`, the functions in `kept`, and what they call."""
        sources, flags = prepare(job)
        assign = f"{job.prefix}_assign"
        command: list[str | Path] = [
            *(zig() or ()),
            *("-target", self.triple, f"-mcpu={self.cpu}", "-Os", "-g", "-fomit-frame-pointer"),
            *("-ffunction-sections", "-fdata-sections", *flags),
            *sources,
            *extra,
            *("-Wl,--gc-sections", f"-Wl,-e,{assign}", *(f"-Wl,-u,{one}" for one in kept)),
            *("-o", name),
        ]
        try:
            # Zig takes seconds to build its support library, which only an edited template needs.
            compile_with([*command, "-nostdlib"], job.scratch)
        except TargetError:
            compile_with(command, job.scratch)
        program = Program.read(job.scratch / name)
        if not program.addresses.get(assign):
            raise TargetError(f"it does not define {assign}")
        return program


class _HangError(Exception):
    pass


class _Caller:
    """Calls `assign`, and keeps track of its slowest call.

    Counting each instruction is slow. So calls run under the highest count so far, and only one
    that passes it is measured.
    """

    def __init__(self, cpu: "Cpu", program: Program, job: Job, most_steps: int) -> None:
        self._cpu = cpu
        self._assign = program.addresses[f"{job.prefix}_assign"]
        self._unwritten = np.full(len(job.sensors), UNWRITTEN, dtype="<u4").tobytes()
        self._buffers = cpu.buffer(job.live_sets.shape[1]), cpu.buffer(len(self._unwritten))
        self._most_steps = most_steps
        self._longest, self._slowest = 1, b""

    def call(self, live_set: bytes) -> bytes:
        """The status and the rates, as a harness would write them."""
        while (status := self._attempt(live_set, self._longest)) is None:
            if self._attempt(live_set, self._most_steps) is None:
                raise _HangError
            too_few, enough = self._longest, self._most_steps
            while enough - too_few > 1:
                middle = min(2 * too_few, (too_few + enough) // 2)
                returned = self._attempt(live_set, middle) is not None
                too_few, enough = (too_few, middle) if returned else (middle, enough)
            self._longest, self._slowest = enough, live_set
        return status.to_bytes(4, "little") + self._cpu.read(self._buffers[1], len(self._unwritten))

    def costs(self) -> tuple[int, int]:
        """The most instructions and the most stack of the calls so far."""
        if self._longest > _MOST_STEPS_TRACED:
            return self._longest, self._cpu.stack_touched()
        # A trace also sees stack that is reserved and never written.
        self._cpu.write(self._buffers[0], self._slowest)
        steps, stack = self._cpu.trace(self._assign, self._buffers, self._most_steps)
        return steps, max(stack, self._cpu.stack_touched())

    def _attempt(self, live_set: bytes, limit: int) -> int | None:
        self._cpu.write(self._buffers[0], live_set)
        self._cpu.write(self._buffers[1], self._unwritten)
        return self._cpu.call(self._assign, self._buffers, limit)
