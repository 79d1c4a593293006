"""What a target is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

UNWRITTEN = 0x3EADBEEF
"""What the harnesses put in the rates before each call."""


BLOCK = (0x2A5B7, 13, 70_001)
"""The rate, fraction bits and samples that the harnesses give `block_bits`: too much for 32 bits
before the shift, and not a whole number after it."""


def name_to_find(sensors: Sequence[str]) -> str:
    """The name that the harnesses look up: the last that suits a C string on a small processor."""
    return next((name for name in reversed(sensors) if "\0" not in name and len(name) < 64), "")


@dataclass(frozen=True)
class Job:
    """One header's generated files, and the live sets to call `assign` with."""

    folder: Path
    prefix: str
    sensors: tuple[str, ...]
    image_size: int
    live_sets: NDArray[np.uint8]
    """A row of packed bits for each call."""
    scratch: Path
    """An empty folder. Nothing is written among the generated files."""
    patience: float
    """The seconds that a call may take before it counts as a hang."""

    @property
    def errors_file(self) -> Path:
        """Where a harness's standard error goes."""
        return self.scratch / "errors.txt"


class Facts(NamedTuple):
    """What the code under test says of itself."""

    sensor_count: int
    fraction_bits: int
    open_status: int
    table_id: int
    found_index: int
    block_bits: int


@dataclass(frozen=True)
class Footprint:
    """What the C costs on a processor. Sizes are in bytes."""

    code: int
    """`assign` and all that it calls."""
    code_with_reader: int
    """With the functions that open and search a replaceable image, and `block_bits`."""
    table: int
    static_ram: int
    stack: int
    most_steps: int
    step_unit: str = "instructions"


@dataclass(frozen=True)
class Run:
    """The results of every call of a job."""

    facts: Facts
    statuses: NDArray[np.int32]
    rates: NDArray[np.uint32]
    footprint: Footprint | None = None


class TargetError(Exception):
    """The generated code did not build, crashed or hung; in call number `call`, if in one."""

    def __init__(self, message: str, call: int | None = None) -> None:
        super().__init__(message)
        self.call = call


class UnsuitableError(Exception):
    """The header is too large for the target's processor, through no fault of its files."""


class Target(Protocol):
    """A place to run generated code."""

    @property
    def name(self) -> str: ...

    def missing(self) -> str | None:
        """How to get what it needs, if something is not installed."""

    def run(self, job: Job) -> Run:
        """Call `assign` for each live set. Raises `TargetError` or `UnsuitableError`."""


def read_run(job: Job, results: bytes, trouble: str | None) -> Run:
    """Read a harness's words. If it ended in `trouble` or early, name the call that it was in."""
    words = np.frombuffer(results[: len(results) // 4 * 4], dtype="<u4")
    facts, calls = words[: len(Facts._fields)], words[len(Facts._fields) :]
    started = len(facts) == len(Facts._fields)
    if started and facts[0] != len(job.sensors):
        raise TargetError(
            f"it has {facts[0]} sensors, and the topology {len(job.sensors)}; run `shapgen build`"
        )
    done = len(calls) // (1 + len(job.sensors))
    if trouble or len(calls) != len(job.live_sets) * (1 + len(job.sensors)):
        in_call = started and done < len(job.live_sets)
        raise TargetError(trouble or "it stopped early", done if in_call else None)
    rows = calls.reshape(done, -1)
    return Run(Facts(*facts.astype(np.int32).tolist()), rows[:, 0].astype(np.int32), rows[:, 1:])
