"""Verifying a one-way sensor's uplink, and its header's reader and packer, on one target."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shapgen.codec.format import GAP
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import MalformedError, read_packet, send
from shapgen.run.one_way.programs import OneWayCode, reading
from shapgen.run.targets.target import Target, UnsuitableError
from shapgen.run.verify.codec.cases import CODES, Case, cost_of, run_cases, words
from shapgen.run.verify.codec.decoder import check_packets, image_case, packing_case
from shapgen.run.verify.codec.encoder import AVR_CHIP
from shapgen.run.verify.codec.inputs import typical_symbols
from shapgen.run.verify.codec.under_test import CodecUnderTest, header_claims
from shapgen.run.verify.uplink.inputs import MOST_PACKET, UplinkInputs, typical_rows
from shapgen.run.verify.uplink.under_test import claims_of, stated_cases
from shapgen.run.verify.verification import CodecCost

MOST_ON_AVR_CHIP = 1_200
"""The bytes of rows that leave an ATmega328P room for a packet and a stack."""
MOST_ON_LARGE_AVR = 12_000

_MOST_AVR_IMAGE = 4_000  # beside a packer of 16 channels and its buffers
_MOST_AVR_PAYLOAD = 1_024
_PACKETS_A_CASE, _MOST_OTHERS = 16, 64
_PACKED_ROWS, _MOST_PACKED_GROUPS = 24, 3
_STRIDE = 127


@dataclass(frozen=True)
class OneWayUnderTest:
    """The code to verify, and what to try it with."""

    code: OneWayCode
    packer: CodecUnderTest
    inputs: UplinkInputs
    seed: int

    @property
    def model(self) -> UplinkModel:
        return self.code.uplink.model

    @property
    def payload(self) -> int:
        return self.code.codec.framing.payload


def rows_size(model: UplinkModel) -> int:
    """The bytes in which a device keeps its rows."""
    return 4 * model.held * len(model.quantities)


def check_uplink(target: Target, subject: OneWayUnderTest) -> CodecCost | None:
    """Raises `TargetError` or `UnsuitableError`."""
    model, inputs = subject.model, subject.inputs
    claims = claims_of(subject.code.prefix, "uplink", model, subject.payload)
    program = subject.code.uplink_program(MOST_PACKET, claims)
    _refuse_large_rows(target, model)
    if rows_size(model) <= MOST_ON_AVR_CHIP:
        program = replace(program, avr_chip=AVR_CHIP)
    answered = run_cases(
        target,
        program,
        [*stated_cases(model), *inputs.cases],
        state_words=1,
        patience=subject.packer.patience,
        stride=_STRIDE,
        claims=claims,
    )
    (state,), packets = answered.state_sizes, len(inputs.typical)
    cost = cost_of("uplink", answered.measures, packets, state=state, buffers=0)
    return cost and replace(cost, rows=rows_size(model))


def _refuse_large_rows(target: Target, model: UplinkModel) -> None:
    if target.name == "avr" and rows_size(model) > MOST_ON_LARGE_AVR:
        raise UnsuitableError(f"an AVR takes at most {MOST_ON_LARGE_AVR:,} bytes of rows")


def check_batch(target: Target, subject: OneWayUnderTest) -> CodecCost | None:
    """Raises `TargetError` or `UnsuitableError`."""
    model, typical = subject.model, subject.inputs.typical
    claims = claims_of(subject.code.prefix, "batch", model, subject.payload)
    _refuse_large_rows(target, model)
    answered = run_cases(
        target,
        subject.code.batch_program(MOST_PACKET + 1, claims),
        [*stated_cases(model), *_reading_cases(subject)],
        state_words=1,
        patience=subject.packer.patience,
        stride=_STRIDE,
        claims=claims,
    )
    # The reader takes its model through a plain pointer, which on an AVR is into RAM.
    (state,), size = answered.state_sizes, len(model.encode())
    state += size * (target.name == "avr")
    cost = cost_of("batch", answered.measures, len(typical), state=state, buffers=0, model=size)
    return cost and replace(cost, rows=rows_size(model))


def _reading_cases(subject: OneWayUnderTest) -> Iterator[Case]:
    model, dice, others = subject.model, random.Random(subject.seed), subject.inputs.others
    yield from _readings("typical packets", model, subject.inputs.typical, counts=True)
    others = others[:: -(-len(others) // _MOST_OTHERS) or 1]
    yield from _readings("unusual packets", model, others)
    some = [subject.inputs.typical[0], *others[::4]]
    yield from _readings("damaged packets", model, list(_damaged(some, dice)))
    for earlier in subject.code.uplink.earlier:
        if rows_size(earlier) <= rows_size(model):  # or C must be compiled with more cells
            packets = list(send(earlier, typical_rows(earlier, 5, dice), MOST_PACKET))
            yield from _readings(f"packets of the model {earlier.id:08x}", earlier, packets)


def _damaged(packets: Sequence[bytes], dice: random.Random) -> Iterator[bytes]:
    """A reader may take some for sound, but then only as the reference does."""
    yield b""
    yield bytes([packets[0][0] ^ 1]) + packets[0][1:]
    for packet in packets:
        at = dice.randrange(1, len(packet))
        yield from (packet[:at], packet + b"\0", packet[:at] + dice.randbytes(len(packet) - at))
        yield packet[:at] + b"\xff" * (len(packet) - at)


def _readings(
    description: str, model: UplinkModel, packets: Sequence[bytes], counts: bool = False
) -> Iterator[Case]:
    """A few at a time, as an AVR's input shares its flash."""
    for start in range(0, len(packets), _PACKETS_A_CASE):
        some = packets[start : start + _PACKETS_A_CASE]
        answer = b"".join(_answer(model, packet) for packet in some)
        yield Case(description, reading(model, some, counts), answer)


def _answer(model: UplinkModel, packet: bytes) -> bytes:
    try:
        _, counter, age, first, rows = read_packet([model], packet)
    except MalformedError:
        return words(CODES["PACKET"], 0)
    head = (0, len(rows), counter, model.counter_limit, age, first, len(rows[0]))
    return words(*head, *(symbol for row in rows for symbol in row))


def check_packer(target: Target, subject: OneWayUnderTest) -> CodecCost | None:
    """Its packets must decode to its rows. Raises `TargetError` or `UnsuitableError`."""
    packer, codec = subject.packer, subject.code.codec
    is_large = len(packer.image) > _MOST_AVR_IMAGE or subject.payload > _MOST_AVR_PAYLOAD
    if target.name == "avr" and is_large:
        raise UnsuitableError(
            f"an AVR takes at most {_MOST_AVR_IMAGE:,} bytes of models, and a payload of "
            f"{_MOST_AVR_PAYLOAD:,}"
        )
    groups, dice = range(len(codec.groups))[-_MOST_PACKED_GROUPS:], np.random.default_rng(0)
    columns = [column for group in groups for column in codec.groups[group]]
    rows = np.full((_PACKED_ROWS, len(codec.sensors)), GAP, dtype=np.int32)
    for column in columns:
        rows[:, column] = typical_symbols(codec.sensors[column].model, _PACKED_ROWS, dice)
    rows[4:8, columns[: len(subject.model.quantities)]] = GAP  # a lost packet
    rows[12, columns[-1]] = -9999
    claims = header_claims(packer, is_one_way=True)
    answered = run_cases(
        target,
        subject.code.packer_program(claims),
        [image_case(packer), packing_case(codec, groups, rows)],
        state_words=2,
        patience=packer.patience,
        stride=_STRIDE,
        claims=claims,
    )
    check_packets(codec, len(groups), rows, answered.rest, "its packets")
    (state, buffers), samples = answered.state_sizes, _PACKED_ROWS * len(columns)
    return cost_of("packer", answered.measures, samples, state=state, buffers=buffers)
