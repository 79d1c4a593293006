"""Running a cluster's sensors and header together, through firmware/harness/network.c or .py."""

import enum
import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.format import BLOCK_MASK, GAP, worst_size
from shapgen.codec.model import Codec
from shapgen.run.targets.target import (
    BRIEF_SAMPLES,
    HARNESSES,
    Job,
    Measures,
    Program,
    Target,
    TargetError,
    missing_files,
)

OFF = GAP + 2
"""In the place of a symbol: the sensor has no power, and boots afresh when it next has."""
NOTHING = GAP + 3
"""In the place of a symbol: the header gave no reading."""

FLUSH, SETTLE, REBOOT_HEADER, UNCOUNTED = 0x100, 0x200, 0x400, 0x800
"""Flags of an order, whose low byte is a count of ticks."""

SENSOR_FOLDER = "sensor"

_HEAD = struct.Struct("<5I")
_CERTAIN = 1 << 15
_STRIDE, _LONG_STRIDE = 4_001, 1_000_003
_STEPS_A_SECOND = 50_000_000
_PATIENCE_SECONDS = 120.0
_BRIEF_WITH_SEARCHES = 4_000  # samples, for which optimising takes as long as it saves
_LINKED_IN_HEADER = (
    *("codec_open", "header_init", "header_set_time", "header_tick"),
    *("header_receive", "header_step", "table_open", "codec_image", "image"),
)

Symbols = NDArray[np.int32]


class EventKind(enum.IntEnum):
    """Of a record in the harness's output."""

    UP = 0
    UP_LOST = 1
    DOWN = 2
    DOWN_LOST = 3
    TO_SINK = 4
    READINGS = 5
    LOST = 6
    REFUSED = 7


@dataclass(frozen=True)
class Radio:
    """The chance, for each packet either way, that it is lost, comes twice, or comes late."""

    loss: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    seed: int = 0
    burst: float | None = None
    """On a one-way link, the mean count of packets that are lost in a row."""


@dataclass(frozen=True)
class Scenario:
    """What happens to a cluster: a row of symbols for each sample, and an order after each."""

    symbols: Symbols
    orders: NDArray[np.int32]
    radio: Radio = field(default_factory=Radio)
    first_block: int = 0
    queue_bytes: int | None = None
    """Of each sensor. By default there is room for a block, whatever it holds."""
    one_way: int = 0
    """So many of the first sensors have no way back."""

    @classmethod
    def patient(cls, symbols: Symbols, block: int, radio: Radio) -> "Scenario":
        """Each block is confirmed before the next sample, and the last is flushed."""
        orders = np.zeros(len(symbols), dtype=np.int32)
        orders[block - 1 :: block] = SETTLE
        orders[-1] = SETTLE | FLUSH
        return cls(symbols, orders, radio)


class TracedPacket(NamedTuple):
    """One transmission. `sensor` is who sent it or was sent it, and `sample` when."""

    kind: EventKind
    sensor: int
    sample: int
    data: bytes


@dataclass(frozen=True)
class Traffic:
    """All that happened. The arrays have the shape of the scenario's symbols."""

    codec_id: int
    packets: tuple[TracedPacket, ...]
    readings: Symbols
    """What the header gave out."""
    contradicted: int
    """Readings that it gave twice with different values, or for a sample that was never taken."""
    reported: NDArray[np.bool_]
    """The samples that it reported as lost."""
    refused: NDArray[np.bool_]
    """Those that their sensor did not take."""
    output: bytes = field(repr=False)
    measures: Measures | None


def run_network(
    target: Target,
    folder: Path,
    prefix: str,
    codec: Codec,
    scenario: Scenario,
    watch: Callable[[int], None] | None = None,
    counts_steps: bool = False,
    patience: float | None = None,
    most_output: int = 1 << 30,
) -> Traffic:
    """Run the code in a header's folder. Raises `TargetError`.

    `watch` is told about how many samples have been dealt with. `patience` is the seconds that a
    block may take, and `most_output` the bytes of repeated packets, before it counts as hanging.
    A processor gives the header's size and stack, and with `counts_steps` its instructions to 1%.
    """
    queue_bytes = scenario.queue_bytes or 3 * worst_size(codec.framing.block) + 256
    radio = scenario.radio
    chances = (round(_CERTAIN * chance) for chance in (radio.loss, radio.repeat, radio.delay))
    dice = int(np.random.default_rng(radio.seed).integers(1, 1 << 29))
    settings = [scenario.first_block, dice, *chances, queue_bytes, scenario.one_way]
    rows = np.column_stack([scenario.orders, scenario.symbols]).astype("<i4")
    job = Job(
        pieces=[np.array(settings, dtype="<u4").tobytes() + rows.tobytes()],
        most_output=most_output + 1_000 * rows.size,
        patience=patience or _PATIENCE_SECONDS,
        most_steps=int(_STEPS_A_SECOND * (patience or _PATIENCE_SECONDS)),
        stride=_STRIDE if counts_steps else _LONG_STRIDE,
        watch=watch and (lambda size: watch(size // 5)),
    )
    brief_samples = _BRIEF_WITH_SEARCHES if codec.withholds else BRIEF_SAMPLES
    is_brief = not counts_steps and scenario.symbols.size < brief_samples
    result = target.run(replace(_program(folder, prefix, queue_bytes), is_brief=is_brief), job)
    if len(result.output) < 4:
        raise TargetError("its built-in table or models do not open; run `shapgen build`")
    try:
        return _traffic(result.output, result.measures, codec, scenario)
    except (struct.error, ValueError, IndexError):
        raise TargetError("it gave something that is no event of this cluster") from None


def _program(folder: Path, prefix: str, queue_bytes: int) -> Program:
    for_c = (
        f'#include "{prefix}_header.h"\n#include "{prefix}_rates.h"\n#include "node_sensor.h"\n'
        f"#define HEADER(name) {prefix}_##name\n"
        f"#define HEADER_MACRO(NAME) {prefix.upper()}_##NAME\n"
        f"#define QUEUE_SIZE {queue_bytes}\n"
    )
    files = {
        "under_test.h": for_c.encode(),
        "under_test.py": f"PREFIX = {prefix!a}\n".encode(),
        **dict(_as_node(folder / SENSOR_FOLDER, prefix)),
    }
    sized = (tuple(f"{prefix}_{name}" for name in _LINKED_IN_HEADER),)
    return Program(folder, f"{prefix}_header", HARNESSES / "network", files, sized=sized)


def _as_node(folder: Path, prefix: str) -> Iterator[tuple[str, bytes]]:
    """The sensors' files under another prefix, as the header has files of the same names."""
    paths = [*folder.glob(f"c/{prefix}_*"), *folder.glob(f"micropython/{prefix}_*.py")]
    if not paths:
        raise missing_files(folder)
    for path in paths:
        text = re.sub(rb"\b%s_" % prefix.encode(), b"node_", path.read_bytes())
        yield (
            path.name.replace(prefix, "node", 1),
            re.sub(rb"\b%s_" % prefix.upper().encode(), b"NODE_", text),
        )


def _traffic(output: bytes, measures: Measures | None, codec: Codec, scenario: Scenario) -> Traffic:
    shape = scenario.symbols.shape
    readings = np.full(shape, NOTHING, dtype=np.int32)
    marks = {kind: np.zeros(shape, dtype=np.bool_) for kind in (EventKind.LOST, EventKind.REFUSED)}
    packets, contradicted, at = [], 0, 4
    while at < len(output):
        kind, sensor, block, offset, size = _HEAD.unpack_from(output, at)
        data = output[at + _HEAD.size : (at := at + _HEAD.size + size)]
        sample = (block - scenario.first_block & BLOCK_MASK) * codec.framing.block + offset
        if kind == EventKind.READINGS:
            given = np.frombuffer(data, dtype="<i4")
            cells = readings[sample : sample + len(given), sensor]
            given_before = (cells != NOTHING) & (cells != given[: len(cells)])
            contradicted += len(given) - len(cells) + int(given_before.sum())
            cells[:] = given[: len(cells)]
        elif kind in marks:
            marks[kind][sample : sample + int.from_bytes(data, "little"), sensor] = True
        else:
            packets.append(TracedPacket(EventKind(kind), sensor, sample, data))
    codec_id = int.from_bytes(output[:4], "little")
    return Traffic(
        codec_id,
        tuple(packets),
        readings,
        contradicted,
        marks[EventKind.LOST],
        marks[EventKind.REFUSED],
        output,
        measures,
    )
