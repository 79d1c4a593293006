"""The C on an 8-bit AVR, where `int` has 16 bits and tables lie in program memory."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np

from shapgen.emulate.c_build import HARNESSES, READER_FUNCTIONS, prepare
from shapgen.emulate.processes import compile_with, run_harness, without_colours
from shapgen.emulate.target import (
    Facts,
    Footprint,
    Job,
    Run,
    TargetError,
    UnsuitableError,
    read_run,
)

_CHIP = "atmega1284p"
_COMPILER = ("avr-gcc", f"-mmcu={_CHIP}", "-Os")
_LARGEST_OBJECT = 32_767
_MOST_SENSORS = 3_500  # their rates fill the chip's 16 KiB of RAM
_LIVE_BYTES_PER_PROGRAM = 24_000  # with the table, within the 64 KiB that pgm_read_byte reaches


class Avr:
    """Uses avr-gcc and simavr."""

    name = "avr"

    def missing(self) -> str | None:
        found = all(map(shutil.which, ("avr-gcc", "avr-size", "simavr")))
        return None if found else "install avr-gcc and simavr (Debian: gcc-avr avr-libc simavr)"

    def run(self, job: Job) -> Run:
        if job.image_size > _LARGEST_OBJECT or len(job.sensors) > _MOST_SENSORS:
            raise UnsuitableError(
                f"an AVR holds a table of at most {_LARGEST_OBJECT:,} bytes and "
                f"{_MOST_SENSORS:,} sensors; lower flash_budget if the header is one"
            )
        sources, flags = prepare(job)
        sections = ["-ffunction-sections", "-fdata-sections"]
        compile_with([*_COMPILER, *flags, *sections, "-c", *sources], job.scratch)
        objects = [source.with_suffix(".o").name for source in sources]

        runs, cycles, stack = [], 0, 0
        per_program = _LIVE_BYTES_PER_PROGRAM // job.live_sets.shape[1]
        for start in range(0, len(job.live_sets), per_program):
            part = replace(job, live_sets=job.live_sets[start : start + per_program])
            try:
                run, measures = _simulate(part, flags, objects)
            except TargetError as error:
                raise TargetError(
                    str(error), None if error.call is None else start + error.call
                ) from None
            runs.append(run)
            cycles, stack = max(cycles, measures[0]), max(stack, measures[1])

        alone, _ = _linked_size(job, objects, ("assign",))
        whole, ram = _linked_size(job, objects, ("assign", *READER_FUNCTIONS))
        return Run(
            runs[0].facts,
            np.concatenate([run.statuses for run in runs]),
            np.concatenate([run.rates for run in runs]),
            Footprint(alone, whole, job.image_size, ram, stack, cycles, "cycles"),
        )


def _simulate(job: Job, flags: list[str], objects: list[str]) -> tuple[Run, list[int]]:
    numbers = ",".join(map(str, job.live_sets.ravel().tolist()))
    (job.scratch / "live_sets.inc").write_text(numbers + "\n", encoding="ascii")
    compile_with([*_COMPILER, *flags, HARNESSES / "avr.c", *objects, "-o", "avr.elf"], job.scratch)

    expected = len(Facts._fields) + len(job.live_sets) * (1 + len(job.sensors))
    serial = job.errors_file  # simavr prints the serial port there
    # A wild jump restarts the program, which would then print for ever.
    most_bytes = 16 * expected + 4096
    trouble = run_harness(
        ["simavr", "-m", _CHIP, "-f", "16000000", "avr.elf"], job, serial, most_bytes
    )
    printed = without_colours(serial.read_bytes())
    words = [int(word, 16) for word in re.findall(rb"([0-9a-f]{1,8})\|", printed)]
    if not trouble and len(words) != expected + 2:
        trouble = "it crashed"
    run = read_run(job, np.array(words[:expected], dtype="<u4").tobytes(), trouble)
    return run, words[expected:]


def _linked_size(job: Job, objects: list[str], functions: tuple[str, ...]) -> tuple[int, int]:
    """The flash other than the table, and the RAM, that these functions take."""
    roots = [f"-Wl,-u,{job.prefix}_{function}" for function in functions]
    link = [*_COMPILER, "-nostartfiles", "-Wl,--gc-sections", *roots, *objects, "-o", "sized.elf"]
    compile_with(link, job.scratch)
    sizes = subprocess.run(
        ["avr-size", "sized.elf"], cwd=job.scratch, capture_output=True, check=True
    )
    text, data, zeroed = map(int, sizes.stdout.splitlines()[1].split()[:3])
    return text - job.image_size, data + zeroed
