"""Running a harness on an emulated processor, and measuring some of its calls."""

import struct
from collections.abc import Sequence

from shapgen.emulate.cpu import Cpu, FaultError, Snapshot
from shapgen.emulate.elf import Executable
from shapgen.emulate.target import Job, Measures, TargetError

_MOST_STEPS_TRACED = 200_000
_STREAMS = struct.Struct("<3I")  # harness_streams, in firmware/harness/bare.c


class _HangError(Exception):
    pass


class Meter:
    """Stops the harness at each measured function, and runs that call by itself.

    Watching each instruction is slow. So a call runs under the highest count so far, and only if
    it passes that, or the job wants a total, is it repeated from a snapshot to find its own.
    """

    def __init__(self, cpu: str, executable: Executable, measured: Sequence[str], job: Job) -> None:
        self._cpu = Cpu(cpu, executable)
        self._job = job
        self._addresses = executable.addresses
        self._slowest: Snapshot | None = None
        self._longest = self._total = self._stack = 0
        for function in measured:
            self._cpu.pause_at(self._addresses[function])
        self._cpu.allocate_at(self._addresses["harness_buffer"])

        data = b"".join(job.pieces)
        start, self._output = self._cpu.map(len(data)), self._cpu.map(job.most_output)
        self._cpu.write(start, data)
        streams = _STREAMS.pack(start, start + len(data), self._output)
        self._cpu.write(self._addresses["harness_streams"], streams)

    def run(self) -> tuple[bytes, Measures]:
        """The output, and all the measures but sizes. Raises `TargetError`."""
        cpu, most_steps = self._cpu, self._job.most_steps
        try:
            cpu.jump(self._addresses["harness_main"])
            while not cpu.run(most_steps, pausing=True):
                if not cpu.is_paused:
                    raise _HangError
                with cpu.returning_here():
                    self._measure_call()
        except FaultError as fault:
            raise TargetError(f"it crashed ({fault})", self._written()) from None
        except _HangError:
            hang = f"it hangs: no return after {most_steps:,} instructions"
            raise TargetError(hang, self._written()) from None

        output, steps, stack = self._written(), self._longest, self._stack
        if self._slowest and steps <= _MOST_STEPS_TRACED:
            # A trace also sees stack that is reserved and never written.
            cpu.restore(self._slowest)
            steps, reserved = cpu.trace(most_steps)
            stack = max(stack, reserved)
        return output, Measures((), stack, steps, self._total if self._job.wants_total else None)

    def _measure_call(self) -> None:
        start = self._cpu.snapshot()
        stack_depth = self._cpu.paint_stack()
        if not (self._longest and self._cpu.run(self._longest)):
            if not self._returns_within(start, self._job.most_steps):
                raise _HangError
            self._longest = self._count(start, self._longest, self._job.most_steps)
            self._slowest = start
            self._total += self._longest
        elif self._job.wants_total:
            self._total += self._count(start, 0, self._longest)
        self._stack = stack_depth(self._stack)

    def _count(self, start: Snapshot, too_few: int, enough: int) -> int:
        """Search for a call's instructions, and leave it finished."""
        while enough - too_few > 1:
            middle = min(2 * too_few + 256, (too_few + enough) // 2)
            returned = self._returns_within(start, middle)
            too_few, enough = (too_few, middle) if returned else (middle, enough)
        self._returns_within(start, enough)
        return enough

    def _returns_within(self, start: Snapshot, steps: int) -> bool:
        self._cpu.restore(start)
        return self._cpu.run(steps)

    def _written(self) -> bytes:
        *_, end = _STREAMS.unpack(self._cpu.read(self._addresses["harness_streams"], _STREAMS.size))
        size = min(max(0, end - self._output), self._job.most_output)  # a crash may have spoilt it
        return self._cpu.read(self._output, size)
