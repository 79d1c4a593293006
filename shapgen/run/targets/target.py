"""What a target is given, the folder in which it works, and what it gives back.

A target knows nothing of rates or codecs. It runs a `Program`: a folder of generated code, and a
harness from firmware/harness/ that turns input bytes into output bytes. It reports a crash or a
hang with the output up to there. A processor also measures size, stack and instructions.

Register a new `Target` in registry.py. New code to run needs a harness in C and one in MicroPython,
and a `Program` as in run/verify/rates/harness.py.
"""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from shapgen.common.resources import bundled

HARNESSES = bundled("firmware") / "harness"
BRIEF_SAMPLES = 250_000
"""A codec that only codes is `is_brief` for fewer."""


@dataclass(frozen=True)
class Program:
    """Generated code, and a harness that turns a stream of input into one of output."""

    folder: Path
    """It holds `c/`, `micropython/` and perhaps `mpy/`. Nothing is written there."""
    module: str
    """The C header or MicroPython module, less its suffix, that the harness uses."""
    harness: Path
    """Less its `.c` or `.py`. The C defines `harness_main`, and the other `run(source, sink)`."""
    files: Mapping[str, bytes]
    """What the harness includes, links, imports or opens."""
    measured: tuple[str, ...] = ()
    """The functions that the harness calls under `MEASURE`."""
    sized: tuple[tuple[str, ...], ...] = ()
    """Groups of symbols. Each is linked by itself, with all that it uses, to find its size."""
    avr_chip: str = "atmega1284p"
    sources: tuple[str, ...] = ()
    """The C files that it needs, if not all."""
    is_brief: bool = False
    """Whether optimising it for this machine would take longer than it saves."""


@dataclass(frozen=True)
class Job:
    """A program's input, and the limits past which it counts as hanging."""

    pieces: Sequence[bytes]
    """The input. A target with little memory may start the harness afresh between two pieces."""
    most_output: int
    patience: float
    """The seconds that may pass with no more output."""
    most_steps: int
    """The instructions that may pass in a measured call, or outside one."""
    stride: int | None = None
    """For a harness that uses `SAMPLE`: the instructions from one look at it to the next."""
    watch: Callable[[int], None] | None = None
    """Is told the size of the output as it grows, on a target whose output is a file."""


@dataclass(frozen=True)
class Size:
    """The bytes that a linker keeps for a group of symbols."""

    flash: int
    """Code, constants, the first values of variables, and the compiler's and library's routines."""
    static_ram: int
    """Variables, and on an AVR the constants that are not kept in program memory."""


@dataclass(frozen=True)
class Measures:
    """What a program costs on a processor."""

    sizes: tuple[Size, ...]
    """One for each of the program's `sized` groups."""
    stack: int
    """The most bytes of any measured call."""
    most_steps: int | None
    """Of one call. Sampling does not find it."""
    total_steps: int | None
    """Of the measured calls that count. A 32-bit processor finds it only by sampling."""
    step_unit: str = "instructions"


@dataclass(frozen=True)
class Result:
    """All that a harness wrote."""

    output: bytes = field(repr=False)
    measures: Measures | None = None


class TargetError(Exception):
    """The program did not build, crashed or hung, after it wrote `output`."""

    def __init__(self, message: str, output: bytes = b"") -> None:
        super().__init__(message)
        self.output = output


class UnsuitableError(Exception):
    """The program is too large for the target's processor, through no fault of its files."""


class Target(Protocol):
    """A place to run generated code."""

    @property
    def name(self) -> str: ...

    def missing(self) -> str | None:
        """How to get what it needs, if something is not installed."""

    def run(self, program: Program, job: Job) -> Result:
        """Build the program, and run it to its end. Raises `TargetError`."""


@contextlib.contextmanager
def scratch_folder(program: Program) -> Iterator[Path]:
    """A temporary folder that holds the harness's own files."""
    with tempfile.TemporaryDirectory(prefix="shapgen-", ignore_cleanup_errors=True) as folder:
        for name, content in program.files.items():
            Path(folder, name).write_bytes(content)
        yield Path(folder)


def make_streams(scratch: Path, job: Job) -> Path:
    """For a target with files: write the input, and give the file that the output goes to."""
    (scratch / "input.bin").write_bytes(b"".join(job.pieces))
    output = scratch / "output.bin"
    output.touch()
    return output


def missing_files(folder: Path) -> TargetError:
    """The error for generated code that is not all there."""
    return TargetError(f"files are missing from {folder}; run `shapgen build`")
