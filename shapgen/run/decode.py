"""Decoding with the models in a header's folder: a capture, to readings in CSV."""

import csv
import io
import json
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.decoding.capture import decode_packets
from shapgen.codec.decoding.table import NOT_DECODED, Decoded
from shapgen.codec.framing.packets import Packet
from shapgen.codec.image import CODEC_FILE, read_codec
from shapgen.codec.model import Codec
from shapgen.codec.uplink.format import UPLINK_MAGIC
from shapgen.codec.uplink.image import UPLINK_FILE, read_uplink
from shapgen.codec.uplink.model import UplinkCodec
from shapgen.common.errors import InputError, listed, located
from shapgen.common.grid import Grid
from shapgen.common.images import DamagedImageError
from shapgen.common.quantities import Quantities
from shapgen.common.workers import Workers
from shapgen.generate.output.manifest import stored_entry
from shapgen.logs import limits
from shapgen.logs.formats.text import file_error, read_bytes
from shapgen.planning.document import Entry
from shapgen.planning.topology.topology import SINK
from shapgen.run.receiving.capture import Batch, from_file
from shapgen.run.receiving.messages import Arrival, in_order
from shapgen.run.receiving.names import Names
from shapgen.run.receiving.received import Received, receive_all
from shapgen.run.receiving.receiver import Choices, Receiver

Capture = str | os.PathLike[str] | Iterable[tuple[str | None, bytes]]
_Image = TypeVar("_Image")
_CELLS_AT_ONCE = 1 << 20
_SAMPLE_LIMIT = 1 << 62


def decode(
    folder: str | os.PathLike[str], capture: Capture, *, start: int = 0
) -> Decoded | Received:
    """Turn packets into readings, from the sample to start at.

    The folder is a cluster's, or its codec.bin or uplink.bin. The capture is a file, or the pairs
    of sender and bytes that arrived, with None for the header.

    The result is true only if `ok`. Its array `readings` has a row for each number in `samples`, a
    column for each of `sensors`, and NaN for no reading. Each `refused` packet has `line`, `sender`
    and `reason`.

    - For one-way sensors it adds `warnings`, and the array `times`, or None if there are none.
    - Otherwise it adds `steps`, `block`, `start`, the `missing` runs (`sensor`, `first`,
      `samples`), each sensor's `grids` (`step`, `offset`, `wrap`), and the array `symbols`, which
      keeps the whole turns that were sent.
    """
    if isinstance(capture, str | os.PathLike):
        place, batches = str(capture), from_file(Path(capture))
    else:
        given = [Arrival(line, one, bytes(data)) for line, (one, data) in enumerate(capture, 1)]
        place, batches = "capture", iter([Batch(given, [], True)])
    choices = Choices(start)
    models, batches = models_for(Path(folder), batches, choices)
    if isinstance(models, UplinkCodec):
        return receive_all(Receiver(models, choices, has_list(Path(folder))), batches)
    with located(place):
        return decode_blocks(models, batches, choices, Workers())


def models_for(
    folder: Path, batches: Iterator[Batch], choices: Choices
) -> tuple[Codec | UplinkCodec, Iterator[Batch]]:
    """A one-way cluster has both kinds, and the senders tell which. Gives the batches back."""
    if not 0 <= choices.start < _SAMPLE_LIMIT:
        raise InputError(f"start is {choices.start}, and samples are counted from 0 to under 2^62.")
    if folder.is_file():
        if read_bytes(folder, limits.TEXT_BYTES).startswith(UPLINK_MAGIC):
            return _load(folder, read_uplink), batches
        return load_codec(folder), batches
    if not (folder / UPLINK_FILE).exists():
        return load_codec(folder), batches
    uplink, seen = load_uplink(folder), []
    for batch in batches:
        seen.append(batch)
        if batch.arrivals or batch.faults:
            break
    senders = {arrival.device for arrival in seen[-1].arrivals}
    return load_codec(folder) if senders == {None} else uplink, chain(seen, batches)


def decode_blocks(
    codec: Codec, batches: Iterable[Batch], choices: Choices, workers: Workers
) -> Decoded:
    """A two-way link's packets, or a header's. They are decoded when all have come."""
    every = list(batches)
    packets = _packets(codec, [one for batch in every for one in batch.arrivals], choices)
    lines = [packet.line for packet in packets]
    # The decoder goes by lines for the order, which an export's need not have.
    ordered = all(one < other for one, other in pairwise(lines))
    given = packets if ordered else [packet._replace(line=0) for packet in packets]
    decoded = decode_packets(codec, given, choices.start, workers)
    own = (one if ordered else one._replace(line=lines[one.line - 1]) for one in decoded.refused)
    refused = chain(own, *(batch.faults for batch in every))
    return replace(decoded, refused=tuple(sorted(refused, key=lambda refusal: refusal.line)))


def _packets(codec: Codec, arrivals: list[Arrival], choices: Choices) -> list[Packet]:
    """On a server, one device that is no sensor is the header."""
    senders = [one.device for one in arrivals]
    if arrivals and all(one.frame is not None for one in arrivals):
        sensors = [sensor.name for sensor in codec.sensors]
        names = Names(sensors, choices.sensors)
        arrivals = [one for one in in_order(arrivals) if choices.has_port(one) and names.of(one)]
        senders = [names.of(one) for one in arrivals]
        if len(others := sorted(set(filter(None, senders)) - set(sensors))) > 1:
            raise InputError(
                f"{listed(others)} are no sensors of this cluster, and it has one header. "
                "Choose with --sensor."
            )
        senders = [None if name in others else name for name in senders]
    return [
        Packet(sender, one.data, one.lost, one.line, one.receiver)
        for sender, one in zip(senders, arrivals, strict=True)
    ]


def load_codec(folder: Path) -> Codec:
    """Read the models in a cluster's folder, or in a file."""
    path = folder if folder.is_file() else folder / CODEC_FILE
    if not path.exists():
        if clusters := sorted(found.parent.name for found in folder.glob(f"*/{CODEC_FILE}")):
            raise file_error(folder, f"name one cluster's folder in it: {listed(clusters)}.")
        if folder.name == SINK:
            raise file_error(folder, "the sink has no codec. Name the folder of the cluster.")
        mend = "Add [codec] to the topology, and run" if folder.is_dir() else "Run"
        raise file_error(path, f"no such file. {mend} `shapgen build`.")
    return _load(path, read_codec)


def load_uplink(folder: Path) -> UplinkCodec:
    """Read the models in a one-way cluster's folder."""
    return _load(folder / UPLINK_FILE, read_uplink)


def _load(path: Path, read: Callable[[bytes], _Image]) -> _Image:
    try:
        return read(read_bytes(path, limits.TEXT_BYTES))
    except DamagedImageError as error:
        raise file_error(path, f"{error}. Restore it, or run `shapgen build`.") from None


def capture_bytes(packets: Iterable[Packet]) -> bytes:
    """A packet a line, in the order sent."""
    lines = []
    for packet in packets:
        fields: dict[str, object] = {"from": packet.sender}
        fields |= {} if packet.receiver is None else {"to": packet.receiver}
        fields |= {"hex": packet.data.hex()} | ({"lost": True} if packet.lost else {})
        lines.append(json.dumps(fields) + "\n")
    return "".join(lines).encode()


def csv_line(cells: Iterable[str]) -> str:
    """With a line feed at its end."""
    line = io.StringIO()
    # With its default line end, the writer quotes a name that holds either half of one.
    csv.writer(line).writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _entry(folder: Path) -> Entry:
    return stored_entry(folder.parent if folder.name in (CODEC_FILE, UPLINK_FILE) else folder)


def has_list(folder: Path) -> bool:
    """Whether the folder records that `value` was a list."""
    return "quantities" in _entry(folder)


def column_names(folder: Path, decoded: Decoded) -> tuple[str, ...]:
    """A two-way `codec.bin` names sensors. Only its folder tells if `value` was a list of one."""
    entry = _entry(folder)
    if "quantities" not in entry or tuple(entry["rates"]) != decoded.sensors:
        return decoded.sensors
    return Quantities(tuple(entry["quantities"]), is_list=True).columns(decoded.sensors)


def csv_pieces(decoded: Decoded) -> Iterator[str]:
    """The header row, and then some rows at a time."""
    yield csv_line(["sample", *decoded.sensors])
    stride = -(-_CELLS_AT_ONCE // len(decoded.sensors))
    for first in range(0, len(decoded.cells), stride):
        cells = decoded.cells[first : first + stride]
        samples = map(str, decoded.samples[first : first + stride].tolist())
        rows = zip(samples, *map(_column, cells.T, decoded.grids), strict=True)
        yield "\n".join(map(",".join, rows)) + "\n"


def _column(cells: NDArray[np.int32], grid: Grid) -> list[str]:
    symbols, places = np.unique(cells, return_inverse=True)
    known = symbols[symbols > NOT_DECODED].tolist()
    texts = [""] * (len(symbols) - len(known)) + grid.texts(known)
    return [texts[place] for place in places.tolist()]
