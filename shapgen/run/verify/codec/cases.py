"""Giving a harness requests whose answers are known to the byte."""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shapgen.generate.context import CODEC_ERRORS, ERRORS
from shapgen.run.claims import Claim
from shapgen.run.targets.target import Job, Measures, Program, Target, TargetError
from shapgen.run.verify.verification import CodecCost

CODES = {error.name: error.code for error in (*ERRORS, *CODEC_ERRORS)}
"""Each error's, by its name."""

_STEPS_A_SECOND = 5_000_000
_ROOM_FOR_A_WRONG_ANSWER = 1 << 16


class Case(NamedTuple):
    """A request, and the reference's answer."""

    description: str
    request: bytes
    answer: bytes


@dataclass(frozen=True)
class HarnessReport:
    """What a harness that gave every answer said of its sizes, and what it cost."""

    state_sizes: tuple[int, ...]
    measures: Measures | None
    rest: bytes
    """What it wrote after the last answer."""


def words(*values: int) -> bytes:
    """As a harness writes them."""
    return struct.pack(f"<{len(values)}I", *(value & 0xFFFFFFFF for value in values))


def sized(packets: Iterable[bytes]) -> bytes:
    """Each after its size, and then 0."""
    return b"".join(words(len(packet)) + packet for packet in packets) + words(0)


def run_cases(
    target: Target,
    program: Program,
    cases: Sequence[Case],
    *,
    state_words: int,
    patience: float,
    stride: int,
    claims: Sequence[Claim] = (),
) -> HarnessReport:
    """Ask for the sizes of the state, and then each case. Raises `TargetError`, naming the case.

    With `claims`, which the program must have as files, the first false one follows the sizes.
    """
    start = 4 * (state_words + bool(claims))
    job = Job(
        pieces=[b"S", *(case.request for case in cases)],
        most_output=start + sum(len(case.answer) for case in cases) + _ROOM_FOR_A_WRONG_ANSWER,
        patience=patience,
        most_steps=int(_STEPS_A_SECOND * patience),
        stride=stride,
    )
    try:
        result = target.run(program, job)
    except TargetError as error:
        if len(error.output) >= start:
            _compare(cases, error.output[start:], str(error))
        raise
    _compare(cases, result.output[start:], "it stopped early")
    if number := int.from_bytes(result.output[4 * state_words : start], "little"):
        raise TargetError(claims[number - 1].fault(target.name))
    rest = result.output[start + sum(len(case.answer) for case in cases) :]
    return HarnessReport(
        struct.unpack_from(f"<{state_words}I", result.output), result.measures, rest
    )


def _compare(cases: Sequence[Case], output: bytes, if_short: str) -> None:
    start = 0
    for description, _, answer in cases:
        given = output[start : (start := start + len(answer))]
        for at, (byte, wanted) in enumerate(zip(given, answer, strict=False)):
            if byte != wanted:
                raise TargetError(
                    f"{description}: from byte {at:,} it gives {given[at : at + 6].hex(' ')}, "
                    f"and the reference {answer[at : at + 6].hex(' ')}"
                )
        if given != answer:
            raise TargetError(f"{description}: {if_short}")


def cost_of(
    part: str, measures: Measures | None, samples: int, *, state: int, buffers: int, model: int = 0
) -> CodecCost | None:
    """Only a processor has measures. `model` is the bytes of one that the caller keeps in flash."""
    if measures is None:
        return None
    (size,) = measures.sizes
    return CodecCost(
        part,
        code=size.flash + model,
        state=state + size.static_ram,
        buffers=buffers,
        stack=measures.stack,
        steps=round((measures.total_steps or 0) / max(1, samples)),
        step_unit=measures.step_unit,
    )
