"""Writing a replay's packets as captures."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from shapgen.codec.framing.packets import Packet
from shapgen.codec.model import Codec
from shapgen.common.errors import InputError
from shapgen.run.decode import capture_bytes
from shapgen.run.network import EventKind, Traffic


def make_capture_folder(folder: Path) -> None:
    """Done before the work, so that a wrong name wastes no time."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def record(folder: Path, cluster: str, within: Iterable[Packet], to_sink: Iterable[Packet]) -> None:
    """Write the packets between sensors and header, and those to the sink."""
    files = {
        f"{cluster}.jsonl": capture_bytes(within),
        f"{cluster}.sink.jsonl": capture_bytes(to_sink),
    }
    for name, content in files.items():
        try:
            (folder / name).write_bytes(content)
        except OSError as error:
            raise _unwritable(folder / name, error) from None


def packets_of(codec: Codec, traffic: Traffic) -> tuple[Iterator[Packet], Iterator[Packet]]:
    """Those between sensors and header, and those to the sink."""
    forwarded = (Packet(None, one.data) for one in traffic.packets if one.kind == EventKind.TO_SINK)
    return _within_cluster(codec, traffic), forwarded


def _within_cluster(codec: Codec, traffic: Traffic) -> Iterator[Packet]:
    for kind, sensor, _, data in traffic.packets:
        if kind in (EventKind.UP, EventKind.UP_LOST):
            yield Packet(codec.sensors[sensor].name, data, kind == EventKind.UP_LOST)
        elif kind != EventKind.TO_SINK:
            yield Packet(
                None, data, kind == EventKind.DOWN_LOST, receiver=codec.sensors[sensor].name
            )


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot write there: {error.strerror}. Give --capture a folder.")
