"""The ways in which a cluster could send its readings, each tried on its log.

- A struct for each sample: a counter, and whole bytes for each quantity. It has no delay, and loses
  each lost packet's row.
- One-way, at several `rows` and `repeat`.
- No answers: the bare encoders of a two-way codec, which lose a block with any packet lost.
- Two-way, at several `block`s; and joint, where sensors would withhold.

Only the first two carry several quantities. The struct and the bare encoders are only there to
compare with. Each is tried on rows that its model was not fitted to, and a sensor is taken to send
gaps wherever the log has none of its readings.

With no `[codec]` there is nothing to choose, and each sensor's planned bits are taken to leave when
they fill a packet, or at `max_delay`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shapgen.codec.fitting.design import Design, Fit, design_codec
from shapgen.codec.fitting.trial import try_models
from shapgen.codec.ram import choose_sizes
from shapgen.codec.settings import CodecSettings
from shapgen.codec.uplink.cost import struct_size
from shapgen.codec.uplink.format import MOST_HELD, MOST_ROWS
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.trial import Batches, try_batches
from shapgen.common.errors import InputError, counted
from shapgen.common.grid import Grid
from shapgen.models.evidence import Readings, by_column
from shapgen.radio import blocks
from shapgen.radio.radios import Radios
from shapgen.radio.traffic import Traffic

_USUAL_ROWS = (1, 4, 16)
_USUAL_BLOCKS = (64, 256)
_SHORTEST_BLOCK = 8  # Fewer samples go better in a one-way packet.
_LONGEST_BLOCK = 1024
_MOST_COPIES = 5


@dataclass(frozen=True)
class Choice:
    """One way to send. `traffic` and `arrives` go by sensor."""

    kind: str
    name: str
    waits: Sequence[float]
    """The most sample periods that a reading waits."""
    traffic: Sequence[Traffic]
    arrives: Sequence[float]
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Of `[codec]`. There are none for a choice that is shown only to compare with."""
    is_current: bool = False
    needs: str = ""
    """What must change in the topology besides."""


@dataclass(frozen=True)
class Trials:
    """The slow part of the comparison, which needs the log but not the rates."""

    struct_size: int
    batches: Mapping[tuple[int, int], Sequence[Batches]]
    """By `rows` and `repeat`."""
    shares_grids: bool
    is_pinned: bool
    designs: Sequence[Design]


def run_trials(
    readings: Readings,
    fit: Fit,
    subgames: Sequence[Sequence[int]],
    design: Design,
    radios: Radios,
    pinned: UplinkModel | None,
) -> Trials:
    """`design` is the cluster's own."""
    settings, sensors = design.settings, readings.sensors
    within = _rows_within_delay(radios, sensors)
    symbols = readings.by_sensor(by_column(Grid.symbols, readings.grids, readings.values))
    width = len(readings.quantities)
    alike: dict[tuple[Grid, ...], list[int]] = {}
    for at in range(len(sensors)):
        alike.setdefault(readings.grids[at * width : (at + 1) * width], []).append(at)

    batches = {}
    for rows, repeat in _batch_sizes(settings, within, radios, sensors):
        found: dict[int, Batches] = {}
        for grids, some in alike.items():
            model = pinned if pinned and (pinned.rows, pinned.repeat) == (rows, repeat) else None
            tried = try_batches(
                symbols[some],
                readings.samples,
                grids,
                rows=rows,
                repeat=repeat,
                payload=settings.payload,
                pinned=model,
                is_rough=not settings.is_one_way
                or (rows, repeat) != (settings.rows, settings.repeat),
            )
            found.update(zip(some, tried, strict=True))
        batches[rows, repeat] = [found[at] for at in range(len(sensors))]
    designs = list(_designs(readings, fit, subgames, design, within)) if width == 1 else []
    return Trials(struct_size(symbols), batches, len(alike) == 1, pinned is not None, designs)


def codec_choices(
    trials: Trials, current: CodecSettings, losses: Sequence[float], gains: Sequence[float]
) -> Iterator[Choice]:
    """`gains` is what each sensor's rate saves against coding alone."""
    count = len(losses)
    traffic = [_in_packets(trials.struct_size, current.payload)] * count
    arrives = [
        (1 - loss) ** sum(one.up.values()) for loss, one in zip(losses, traffic, strict=True)
    ]
    yield Choice("struct", "a struct for each sample", [0] * count, traffic, arrives)

    for (rows, repeat), tried in trials.batches.items():
        yield Choice(
            "one-way",
            f"one-way, {counted(rows, 'row')}" + f" + {repeat} repeated" * (repeat > 0),
            [rows - 1] * count,
            [Traffic(one.sizes) for one in tried],
            [one.arriving(loss) for one, loss in zip(tried, losses, strict=True)],
            {"link": "one-way", "rows": rows, "repeat": repeat},
            current.is_one_way and (rows, repeat) == (current.rows, current.repeat),
            "" if trials.shares_grids else "one `step`, `offset` and `wrap` for all its sensors",
        )

    for design in trials.designs:
        block = design.settings.block
        waits, is_same = [block - 1] * count, not current.is_one_way and block == current.block
        if block == current.block:
            pairs = zip(design.messages, losses, strict=True)
            sent = [blocks.unanswered(one, current.payload, loss) for one, loss in pairs]
            name = f"no answers, blocks of {block}"
            yield Choice("encoder", name, waits, [one[0] for one in sent], [one[1] for one in sent])
        withholds = any(design.saved)
        for joint in (False, True)[: 1 + withholds]:
            kind = "joint" if joint else "two-way"
            yield Choice(
                kind,
                f"{kind}, blocks of {block}",
                waits,
                blocks.answered(design, losses, gains if joint else None),
                [1.0] * count,
                {"link": "two-way", "block": block, "joint": joint},
                is_same and joint == (withholds and current.joint),
            )


def at_rates(rates: Mapping[str, float], radios: Radios) -> Choice:
    """With no codec: each sensor's bits leave when they fill a packet, or can wait no longer."""
    waits, traffic = [], []
    for name, bits in rates.items():
        link = radios.link(name)
        rows = max(1, int(8 * link.max_payload / bits)) if bits > 1e-9 else 1
        rows = min(rows, _rows_within_delay(radios, [name]) or rows)
        waits.append(rows - 1)
        traffic.append(_in_packets(int(np.ceil(rows * bits / 8 - 1e-9)), link.max_payload, rows))
    arrives = [1 - radios.link(name).loss for name in rates]
    return Choice("rates", "the planned rates", waits, traffic, arrives, is_current=True)


def _in_packets(size: int, payload: int, rows: int = 1) -> Traffic:
    traffic, (full, rest) = Traffic(), divmod(size, payload)
    traffic.up[payload] += full / rows
    traffic.up[rest] += (rest > 0) / rows
    return traffic


def _rows_within_delay(radios: Radios, sensors: Sequence[str]) -> int | None:
    delays = ((radios.link(name).max_delay, radios.period(name)) for name in sensors)
    most = (1 + int(delay / period + 1e-9) for delay, period in delays if delay is not None)
    return min(most, default=None)


def _batch_sizes(
    settings: CodecSettings, within: int | None, radios: Radios, sensors: Sequence[str]
) -> list[tuple[int, int]]:
    """A few of every size, and more about the longest that may be recommended."""
    longest = min(within or (settings.rows if settings.is_one_way else settings.block), MOST_ROWS)
    sizes = {(rows, 0) for rows in (*_USUAL_ROWS, longest)} | {(_USUAL_ROWS[1], 2 * _USUAL_ROWS[1])}
    if settings.is_one_way:
        sizes.add((settings.rows, settings.repeat))
    links, copies = radios.links(sensors), 1
    while copies < _MOST_COPIES and any(1 - one.loss**copies < one.min_delivery for one in links):
        copies += 1
    if copies > 1:  # Repeats go only where there is room, so a shorter batch may be the one to fit.
        sizes |= {
            (rows, min((copies - 1) * rows, MOST_HELD - rows))
            for rows in (longest, *_USUAL_ROWS, 2, 8, 32)
            if rows <= longest
        }
    return sorted(sizes)


def _designs(
    readings: Readings, fit: Fit, subgames: Sequence[Sequence[int]], own: Design, within: int | None
) -> Iterator[Design]:
    """Two-way and joint, at a few lengths of block."""
    lengths = {*_USUAL_BLOCKS, own.settings.block}
    if within and within >= _SHORTEST_BLOCK:
        lengths.add(min(within, _LONGEST_BLOCK))
    symbols, times = readings.filled(readings.lacking).symbols()
    for block in sorted(lengths):
        settings = own.settings.model_copy(
            update={"link": "two-way", "joint": True, "block": block}
        )
        if settings == own.settings:
            yield own
            continue
        try:
            framing = choose_sizes(len(fit.sensors), settings).framing
        except InputError:  # `header_ram` has no room for this choice.
            continue
        trial = fit.trial
        if framing != trial.models[0].framing:
            trial = try_models(symbols, times, [framing] * len(fit.sensors))
        yield design_codec(own.codec.cluster, replace(fit, trial=trial), subgames, settings)
