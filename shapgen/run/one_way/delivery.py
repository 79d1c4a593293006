"""`replay` of one cluster on a one-way link: what was sent, and the share of it that arrived.

Every sensor puts a row for every sample, with gaps where the log has none, and sends at `payload`
whenever a packet is due. The packets to the sink hold what arrived.

The struct that it compares with gives each quantity the whole bytes that its range in the log
needs, and each packet a counter's byte. It has no repeats, and sends no empty rows.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapgen.codec.format import GAP
from shapgen.codec.framing.packets import Packet
from shapgen.codec.uplink.cost import COUNTER_BYTES
from shapgen.run.network import Radio, Symbols
from shapgen.run.one_way.link import Marks, Uplinked, forward_rows, send_rows
from shapgen.run.one_way.losses import USUAL_BURST, least_burst, lost_packets
from shapgen.run.one_way.programs import OneWayCode
from shapgen.run.targets.target import Target


@dataclass(frozen=True)
class Delivery:
    """Packets are in the order sent."""

    counts: dict[str, dict[str, int]]
    """By sensor."""
    compared: dict[str, Any]
    """The rows that arrive at this loss, when it is independent and when it is in bursts."""
    packets: list[Packet]
    to_sink: list[Packet]


def deliver(
    target: Target,
    code: OneWayCode,
    symbols: Symbols,
    capacity: int,
    radio: Radio,
    watch: Callable[[int], None],
) -> Delivery:
    """`symbols` go sensor by sensor. Each sensor puts every row, so its counter is the sample's.

    Raises `TargetError`.
    """
    names, due = code.uplink.sensors, code.uplink.model.rows
    sensors = np.split(symbols, len(names), axis=1)
    uplinked = send_rows(target, code, sensors, capacity, watch)
    burst = radio.burst or max(USUAL_BURST, least_burst(radio.loss))
    compared = {"burst": burst, "independent": 0, "in_bursts": 0}
    row_bytes = _row_bytes(symbols.reshape(-1, sensors[0].shape[1]))
    counts, received, packets = {}, [], []
    for name, rows, own in zip(names, sensors, uplinked, strict=True):
        seed = [radio.seed, zlib.crc32(name.encode())]
        losses = {
            kind: lost_packets(len(own.packets), radio.loss, length, np.random.default_rng(seed))
            for kind, length in (("independent", None), ("in_bursts", burst))
        }
        arrivals = {kind: own.carried(lost) for kind, lost in losses.items()}
        for kind, arrived in arrivals.items():
            compared[kind] += _whole_rows(rows, arrived)
        kind = "in_bursts" if radio.burst else "independent"
        counts[name] = _counts(rows, own, losses[kind], arrivals[kind])
        counts[name]["struct_bytes"] = _struct_bytes(rows, row_bytes, due, capacity)
        received.append(np.where(arrivals[kind], own.read, GAP))
        packets += [
            (one.rows, Packet(name, one.data, is_lost))
            for one, is_lost in zip(own.packets, losses[kind].tolist(), strict=True)
        ]
    packets.sort(key=lambda pair: pair[0])
    to_sink = forward_rows(target, code, np.hstack(received))
    return Delivery(counts, compared, [packet for _, packet in packets], to_sink)


def _counts(rows: Symbols, own: Uplinked, lost: Marks, arrived: Marks) -> dict[str, int]:
    taken = rows != GAP
    return {
        "rows": int(taken.any(axis=1).sum()),
        "rows_arrived": _whole_rows(rows, arrived),
        "readings": int(taken.sum()),
        "packets": len(own.packets),
        "packets_lost": int(lost.sum()),
        "bytes": sum(len(packet.data) for packet in own.packets),
        "packets_back": 0,
        "bytes_back": 0,
        "wrong": int(own.wrong.sum()),
        "lost": int((taken & ~arrived).sum()),
        "unsent": int((taken & ~own.carried()).sum()),
    }


def _whole_rows(rows: Symbols, arrived: Marks) -> int:
    """A row counts if it has a reading, and all of its readings arrived."""
    taken = rows != GAP
    return int((taken.any(axis=1) & (arrived | ~taken).all(axis=1)).sum())


def _row_bytes(rows: Symbols) -> int:
    """Each quantity has the whole bytes that its range in the log needs."""
    columns = (column[column != GAP] for column in rows.T)
    spans = [int(np.ptp(column)) if column.size else 0 for column in columns]
    return sum(max(1, -(-span.bit_length() // 8)) for span in spans)


def _struct_bytes(rows: Symbols, row_bytes: int, due: int, capacity: int) -> int:
    """It has no repeats, and pays nothing for a row with no reading."""
    taken = (rows != GAP).any(axis=1)
    sizes = row_bytes * np.add.reduceat(taken.astype(np.int64), np.arange(0, len(taken), due))
    packets = -(-sizes // (capacity - COUNTER_BYTES))
    return int(sizes.sum() + COUNTER_BYTES * packets.sum())
