"""Verifying a header's plain decoder and packer, through harness/decoder.c or decoder.py."""

import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shapgen.codec.decoding.capture import decode_packets
from shapgen.codec.format import BLOCK_MASK, FRAGMENT, GAP, JOIN, WITHHELD
from shapgen.codec.framing.messages import encode_messages
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.image import CODEC_FILE, codec_id, encode_codec
from shapgen.codec.model import Codec
from shapgen.run.claims import Claim, claim_files, shared_module, under_test
from shapgen.run.network import Symbols
from shapgen.run.one_way.link import in_order
from shapgen.run.one_way.programs import packets_in, packing
from shapgen.run.targets.target import HARNESSES, Program, Target, TargetError, UnsuitableError
from shapgen.run.verify.codec.cases import CODES, Case, cost_of, run_cases, words
from shapgen.run.verify.codec.inputs import GIVEN, MOST_BUFFER, EncoderInput, typical_symbols
from shapgen.run.verify.codec.under_test import HEADER_MODULES, CodecUnderTest, header_claims
from shapgen.run.verify.verification import CodecCost

_LINKED = ("inbox_put", "decode", "codec_open", "codec_model", "codec_image")
_MOST_SYMBOLS = 256
_STRIDE = 251

# An AVR's compiler refuses a type of more than 32 KiB, and the image lies in 16 KiB of RAM.
_MOST_AVR_HEADER_RAM = 32_768
_MOST_AVR_DATA = 13_000

_ROWS = 9


class HeaderSizes(NamedTuple):
    """The bytes of a whole header's structures. MicroPython states none."""

    state: int = 0
    """The header, its codec and its table."""
    event: int = 0


def check_decoder(
    target: Target, subject: CodecUnderTest, trials: Sequence[EncoderInput], header_ram: int
) -> tuple[CodecCost | None, HeaderSizes]:
    """Gives the sizes of the whole header too. Raises `TargetError`, `UnsuitableError`."""
    data = len(subject.image) + subject.codec.framing.message_size
    if target.name == "avr" and (header_ram > _MOST_AVR_HEADER_RAM or data > _MOST_AVR_DATA):
        raise UnsuitableError(
            f"an AVR takes a header_ram of at most {_MOST_AVR_HEADER_RAM:,}, and "
            f"{_MOST_AVR_DATA:,} bytes of models and message"
        )
    cases = [*_image_cases(subject), *map(_decoding, trials), *_refusals(trials[0])]
    cases += [_shuffled(trial) for trial in trials if trial.sensor == GIVEN]
    rows, claims = choose_rows(subject.codec), header_claims(subject)
    last_group = [len(subject.codec.groups) - 1]
    if packs := target.name != "avr":  # it has no RAM for a packer beside a decoder
        cases.append(packing_case(subject.codec, last_group, rows))
    answered = run_cases(
        target,
        _program(subject, claims),
        cases,
        state_words=3,
        patience=subject.patience,
        stride=_STRIDE,
        claims=claims,
    )
    if packs:
        check_packets(subject.codec, 1, rows, answered.rest, "the packets of a logger's packer")
    state, *header = answered.state_sizes
    samples = sum(len(trial.samples) for trial in trials if trial.is_typical)
    buffers = subject.codec.framing.payload + 4 * subject.codec.framing.block  # packet, symbols
    cost = cost_of("decoder", answered.measures, samples, state=state, buffers=buffers)
    return cost, HeaderSizes(*header)


def image_case(subject: CodecUnderTest) -> Case:
    """Asks for the built-in image."""
    image_id = codec_id(subject.image)
    facts = words(0, image_id, image_id) + subject.image
    return Case(f"its built-in image, which must be {CODEC_FILE}", b"F", facts)


def _image_cases(subject: CodecUnderTest) -> Iterator[Case]:
    yield image_case(subject)

    codec = subject.codec
    lone = replace(codec.sensors[0], name="", team=0, covariances=(1,))
    image = encode_codec(replace(codec, cluster="", sensors=(lone,), groups=((0,),)), [0]).data
    shifted = replace(codec, cluster="", sensors=(replace(lone, error_shift=16),), groups=((0,),))
    others = {
        "another image": (image, 0),
        "a cut image": (image[:-1], CODES["LENGTH"]),
        "a damaged image": (image[:40] + bytes([image[40] ^ 1]) + image[41:], CODES["CRC"]),
        "what is no image": (b"x" + image[1:], CODES["MAGIC"]),
        "an image of another format": (image[:4] + b"\xff" + image[5:], CODES["FORMAT"]),
        "a malformed image": (encode_codec(shifted, [0]).data, CODES["STRUCTURE"]),
    }
    for description, (data, status) in others.items():
        yield Case(f"opening {description}", b"O" + _short(len(data)) + data, words(status))


def _decoding(trial: EncoderInput, packets: Sequence[bytes] | None = None) -> Case:
    request = _request(trial, packets or list(itertools.chain(*trial.messages)))
    return Case(trial.description, request, words(trial.block, 0, *trial.samples, 0))


def _shuffled(trial: EncoderInput) -> Case:
    """A message's fragments may come in any order, and twice."""
    packets = [
        packet
        for message in trial.messages
        for packet in (message[::-1] + message[:2] if len(message) > 1 else message)
    ]
    return _decoding(replace(trial, description=f"{trial.description}, reordered"), packets)


def _refusals(typical: EncoderInput) -> Iterator[Case]:
    model = typical.model
    trial = replace(typical, is_typical=False, symbols=typical.symbols[:1])
    (message,) = encode_messages(model, trial.symbols, trial.block)
    other = replace(model, id=model.id ^ 1)
    past = (trial.block - 64) & BLOCK_MASK
    refused = {
        "a cut message": [message[:-1]],
        "a message with a byte too many": [message + b"\0"],
        "a damaged message": [message[:-1] + bytes([message[-1] ^ 1])],
        "a message of another model": list(encode_packets(other, trial.symbols, trial.block)),
        "a message of a far block": list(encode_packets(model, trial.symbols, trial.block + 64)),
        "a message of a block long past": list(encode_packets(model, trial.symbols, past)),
        "a withheld message": [bytes([message[0] | WITHHELD]) + message[1:]],
        "a packet that is no message": [bytes([JOIN, 1, 0])],
        "a short fragment": [bytes([FRAGMENT, 0, 0])],
    }
    for description, packets in refused.items():
        answer = words(CODES["PACKET"], 0)
        yield Case(f"{description}, which it must refuse", _request(trial, packets), answer)


def _request(trial: EncoderInput, packets: Sequence[bytes]) -> bytes:
    body = b"".join(_short(len(packet)) + packet for packet in packets)
    return b"D" + trial.head() + _short(len(packets)) + body


def _short(value: int) -> bytes:
    return struct.pack("<H", value)


def _program(subject: CodecUnderTest, claims: Sequence[Claim]) -> Program:
    prefix, sizes = subject.prefix, {"MOST_PACKET": MOST_BUFFER, "MOST_SYMBOLS": _MOST_SYMBOLS}
    modules = ["harness", *(f"{prefix}_{module}" for module in HEADER_MODULES)]
    files = under_test(prefix, "header", sizes) | claim_files(claims, modules)
    files |= shared_module("packing")
    linked = tuple(f"{prefix}_{name}" for name in _LINKED)
    return Program(
        subject.folder, f"{prefix}_decoder", HARNESSES / "decoder", files, sized=(linked,)
    )


def choose_rows(codec: Codec) -> Symbols:
    """Typical readings of the last group, with one gap. The other sensors have only gaps."""
    dice, members = np.random.default_rng(0), codec.groups[-1]
    rows = np.full((_ROWS, len(codec.sensors)), GAP, dtype=np.int32)
    for sensor in members:
        rows[:, sensor] = typical_symbols(codec.sensors[sensor].model, _ROWS, dice)
    rows[_ROWS // 2, members[0]] = GAP
    return rows


def packing_case(codec: Codec, groups: Sequence[int], rows: Symbols) -> Case:
    """It must come last, as its answer is left for `check_packets`."""
    return Case("packing rows", b"".join(packing(codec, group, rows) for group in groups), b"")


def check_packets(codec: Codec, groups: int, rows: Symbols, output: bytes, whose: str) -> None:
    """Raises `TargetError` unless the packets of so many groups decode to the rows."""
    decoded = decode_packets(codec, in_order(packets_in(output, groups)))
    if decoded.refused or not np.array_equal(np.nan_to_num(decoded.symbols, nan=GAP), rows):
        raise TargetError(f"{whose} do not decode to its rows")
