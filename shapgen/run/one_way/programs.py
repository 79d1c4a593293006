"""Our side of firmware/harness/uplink, batch and packer: their programs, requests and answers."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shapgen.codec.model import Codec
from shapgen.codec.uplink.model import UplinkCodec, UplinkModel
from shapgen.generate.text import identifiers
from shapgen.run.claims import Claim, claim_files, shared_module, under_test
from shapgen.run.network import SENSOR_FOLDER, Symbols
from shapgen.run.targets.target import HARNESSES, Program, TargetError

_PACKER_LINKS = (
    *("codec_open", "codec_image"),
    *("packer_init", "packer_put", "packer_flush", "packer_packet"),
)
_NO_ANSWER = "it gave something that is no answer"


@dataclass(frozen=True)
class OneWayCode:
    """A one-way cluster's folder, and the models in its two images."""

    folder: Path
    prefix: str
    uplink: UplinkCodec
    codec: Codec
    """For the header's packer. It has a "sensor" for each quantity of each real one."""

    def uplink_program(self, most_packet: int, claims: Sequence[Claim] = ()) -> Program:
        """For a sensor."""
        sizes = {"MOST_PACKET": most_packet, "WIDTH": len(self.uplink.model.quantities)}
        return Program(
            self.folder / SENSOR_FOLDER,
            f"{self.prefix}_uplink",
            HARNESSES / "uplink",
            self._stated_files("uplink", sizes, claims),
            sized=(self._named("uplink_init", "uplink_put", "uplink_packet"),),
        )

    def batch_program(self, most_packet: int, claims: Sequence[Claim] = ()) -> Program:
        """For the header's reader."""
        most_model = max(len(model.encode()) for model in self.uplink.models)
        sizes = {"MOST_PACKET": most_packet, "MOST_MODEL": most_model}
        return Program(
            self.folder,
            f"{self.prefix}_batch",
            HARNESSES / "batch",
            self._stated_files("batch", sizes, claims),
            sized=(self._named("batch_read"),),
        )

    def packer_program(self, claims: Sequence[Claim] = ()) -> Program:
        """For the header's packer."""
        return Program(
            self.folder,
            f"{self.prefix}_packer",
            HARNESSES / "packer",
            self._files("packer", {}, claims, "packing", ["rates", "codec"]),
            sized=(self._named(*_PACKER_LINKS),),
        )

    def _named(self, *names: str) -> tuple[str, ...]:
        return tuple(f"{self.prefix}_{name}" for name in names)

    def _stated_files(
        self, module: str, sizes: Mapping[str, int], claims: Sequence[Claim]
    ) -> dict[str, bytes]:
        tails = identifiers([quantity.name for quantity in self.uplink.model.quantities])
        grids = ", ".join(f"{self.prefix.upper()}_GRID_OF_{tail}" for tail in tails)
        return self._files(module, {**sizes, "GRIDS": grids}, claims, "stated", ["quantities"])

    def _files(
        self,
        module: str,
        sizes: Mapping[str, int | str],
        claims: Sequence[Claim],
        shared: str,
        others: list[str],
    ) -> dict[str, bytes]:
        modules = ["harness", *self._named(module, *others)] if claims else []
        files = under_test(self.prefix, module, sizes) | claim_files(claims, modules)
        return files | shared_module(shared)


class Sent(NamedTuple):
    """A packet, and how many rows had been put when it was made."""

    rows: int
    data: bytes


class Read(NamedTuple):
    """What a header made of a packet. The oldest row is first."""

    counter: int
    age: int
    first: int
    rows: Symbols


def sending(rows: Symbols, capacity: int) -> bytes:
    """Asks an uplink for the packets of these rows."""
    return b"R" + struct.pack("<HI", capacity, len(rows)) + rows.astype("<i4").tobytes()


def reading(model: UplinkModel, packets: Sequence[bytes], counts: bool = False) -> bytes:
    """Asks a reader for the rows of these packets."""
    coded = model.encode()
    head = struct.pack(f"<BH{len(coded)}sI", counts, len(coded), coded, len(packets))
    return b"B" + head + b"".join(struct.pack("<H", len(one)) + one for one in packets)


def packing(codec: Codec, group: int, rows: Symbols) -> bytes:
    """Asks a packer for the packets of one group's columns."""
    columns = list(codec.groups[group])
    head = struct.pack(f"<2H{len(columns)}HI", group, len(columns), *columns, len(rows))
    return b"P" + head + rows[:, columns].astype("<i4").tobytes()


def packets_in(output: bytes, requests: int) -> list[list[Sent]]:
    """The answers to so many requests for sending or packing. Raises `TargetError`."""
    answers: list[list[Sent]] = [[] for _ in range(requests)]
    at = 0
    try:
        for packets in answers:
            while size := struct.unpack_from("<I", output, at)[0]:
                packets.append(Sent(*struct.unpack_from(f"<I{size}s", output, at + 4)))
                at += 8 + size
            at += 4
    except struct.error:
        raise TargetError(_NO_ANSWER) from None
    return answers


def batches_in(output: bytes, packets: int) -> Iterator[Read | None]:
    """The answer to reading so many, with `None` for one that is refused. Raises `TargetError`."""
    at = 0
    for _ in range(packets):
        try:
            status, count = struct.unpack_from("<iI", output, at)
            at += 8
            if status:
                yield None
                continue
            counter, _, age, first, width = struct.unpack_from("<5I", output, at)
            cells = np.frombuffer(output, "<i4", count * width, at + 20)
        except (struct.error, ValueError, OverflowError):
            raise TargetError(_NO_ANSWER) from None
        at += 20 + cells.nbytes
        yield Read(counter, age, first, cells.reshape(count, width))
