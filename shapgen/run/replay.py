"""Sending a log through the generated code, and counting what goes on the air."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from shapgen.codec.format import GAP
from shapgen.codec.framing.packets import Packet
from shapgen.codec.model import Codec
from shapgen.codec.uplink.model import UplinkCodec
from shapgen.common.errors import InputError, counted, listed, located
from shapgen.common.grid import Grid
from shapgen.common.limits import RAW_BITS
from shapgen.common.workers import Progress
from shapgen.generate.output.manifest import read_manifest
from shapgen.logs import limits
from shapgen.logs.log import Log
from shapgen.logs.reader import read_log
from shapgen.models.estimators.predictive import refuse_out_of_range
from shapgen.models.evidence import by_column
from shapgen.models.fidelity import Fidelity
from shapgen.planning.document import Entry
from shapgen.planning.topology.sections import ReadingsModel
from shapgen.planning.topology.topology import Header, Topology, source_files
from shapgen.run.airtime import radio_figures
from shapgen.run.decode import load_codec, load_uplink
from shapgen.run.network import NOTHING, EventKind, Radio, Scenario, Symbols, Traffic, run_network
from shapgen.run.one_way.delivery import Delivery, deliver
from shapgen.run.one_way.programs import OneWayCode
from shapgen.run.recording import make_capture_folder, packets_of, record
from shapgen.run.targets.registry import TARGETS
from shapgen.run.targets.target import Target, TargetError

FORMAT = 1

Replay = dict[str, Any]
"""What `replay --json` prints."""

Tally = dict[str, Any]

_COUNTERS = {
    EventKind.UP: ("packets", "bytes"),
    EventKind.UP_LOST: ("packets", "bytes"),
    EventKind.DOWN: ("packets_back", "bytes_back"),
    EventKind.DOWN_LOST: ("packets_back", "bytes_back"),
}
_SUMMED = ("readings", "packets", "bytes", "packets_back", "bytes_back", "wrong", "lost")


@dataclass(frozen=True)
class BuiltCodec:
    """One cluster's folder, its models, and its part of the plan."""

    header: Header
    folder: Path
    codec: Codec
    entry: Entry
    uplink: UplinkCodec | None = None
    """For a one-way link. The codec then has a "sensor" for each of the log's columns."""

    @property
    def sensors(self) -> tuple[str, ...]:
        return self.uplink.sensors if self.uplink else tuple(one.name for one in self.codec.sensors)


def built_codecs(topology: Topology, out: Path) -> list[BuiltCodec]:
    """One for each cluster. Nothing is planned again."""
    if not (headers := [header for header in topology.clusters if header.codec]):
        raise InputError(
            f"{topology.path}: there is no codec to replay. Add a [codec] section, which needs "
            "a log of readings, and run `shapgen build`."
        )
    if not out.is_dir():
        raise InputError(f"{out}: no such folder. Run `shapgen build` first, or name it with -o.")
    return [_built(header, out / header.name) for header in headers]


def _built(header: Header, folder: Path) -> BuiltCodec:
    codec, manifest = load_codec(folder), read_manifest(folder)
    if manifest is None or "codec" not in manifest.entry:
        raise InputError(f"{folder}: the record of its plan is missing. Run `shapgen build`.")
    uplink = load_uplink(folder) if manifest.entry["codec"].get("link") == "one-way" else None
    if uplink and len(codec.sensors) != len(uplink.sensors) * len(uplink.model.quantities):
        raise InputError(f"{folder}: its images are of different builds. Run `shapgen build`.")
    return BuiltCodec(header, folder.absolute(), codec, manifest.entry, uplink)


def changed_keys(built: BuiltCodec, source: ReadingsModel) -> Iterator[str]:
    """The keys of the topology that no longer say what the folder was built with."""
    header, sensors = built.header, built.codec.sensors
    if header.sensors not in (None, built.sensors):
        yield "sensors"
    quantities = source.quantities
    names = cycle(quantities.names) if quantities.is_list else built.sensors
    grids = [(source.grid(name), one.grid) for name, one in zip(names, sensors, strict=False)]
    for key in ("step", "offset", "wrap"):
        if any(getattr(stated, key) != getattr(grid, key) for stated, grid in grids):
            yield key
    if built.uplink and built.uplink.model.period != source.period:
        yield "period"
    yield from (key for key, value in header.codec or () if built.entry["codec"][key] != value)


def replay(
    topology: Topology,
    logs: Sequence[Path],
    out: Path,
    radio: Radio,
    capture: Path | None,
    target_name: str | None,
    jobs: int,
    progress: Progress,
) -> Replay:
    """Without logs, send the topology's own. Raises TargetError if the code does not run.

    The JSON has `format`, `ok`, `target`, `loss`, `burst`, `seed`, `raw_bits`, `warnings` and
    `clusters`. `exact` is `ok` with no reading lost, rounded or turned, and only then does the
    command say "exactly".

    - A cluster has `link`, `samples`, `packet_overhead`, `sensors`, their `total`, and `to_sink`.
      The last three count `readings`, `packets`, `bytes`, and `bits` a reading without overhead.
      Its `grids` and any `radio` are as in a plan, but for this log. The latter adds the
      `planned_airtime_a_day`.
    - Sensors and the total add `packets_back`, `bytes_back`, `wrong` and `lost`, and on a two-way
      link the plan's `alone`, `expected` and `bound`.
    - On a one-way link they add `rows`, `rows_arrived`, `packets_lost`, `unsent` and
      `struct_bytes`. The cluster adds `payload`, and `rows_arriving`: how many do if losses are
      `independent`, and `in_bursts` of length `burst`.
    """
    clusters, target, source = built_codecs(topology, out), _target(target_name), topology.source
    assert isinstance(source, ReadingsModel)  # no other has a codec
    if radio.burst and not any(built.uplink for built in clusters):
        raise InputError(f"--burst is for one-way links, and {topology.path} has none.")
    for built in clusters:
        _refuse_other_quantities(built, source)
    if capture:
        make_capture_folder(capture)
    with progress.stage("Reading the log", None):
        names = [sensor.name for built in clusters for sensor in built.codec.sensors]
        log = read_log(logs or source_files(topology), source, names)
    progress.say(log.summary)
    if target.name == "micropython" and not target_name:
        progress.say("With no C compiler, this runs the MicroPython. That can take minutes.")
    symbols = []
    for built in clusters:
        with located(built.header.name):
            symbols.append(symbols_of(log, built.codec, follows_turns=not built.uplink))

    def send(built: BuiltCodec, rows: Symbols) -> Tally:
        watch = _progress_callback(advance, rows.size)
        over_link = _send_one_way if built.uplink else _send_two_way
        try:
            figures, within, to_sink = over_link(target, built, rows, radio, watch)
        except TargetError as error:
            raise TargetError(f"{built.header.name} on {target.name}: {error}") from None
        watch(rows.size)
        if (radios := built.header.radios).general:
            within = list(within)
            figures["radio"] = radio_figures(radios, built.sensors, len(rows), within, built.entry)
        if capture:
            record(capture, built.codec.cluster, within, to_sink)
        return figures | {"grids": _grids(log, built.codec)}

    # The work is in other processes, so threads are enough.
    total = sum(rows.size for rows in symbols)
    with progress.stage("Sending", total) as advance, ThreadPoolExecutor(jobs) as threads:
        tallies = list(threads.map(send, clusters, symbols))
    is_ok = not any(one["total"]["wrong"] or missing(one["total"]) for one in tallies)
    is_whole = is_ok and not any(one["total"]["lost"] for one in tallies)
    grids = [grid for one in tallies for grid in one["grids"].values()]
    return {
        "format": FORMAT,
        "ok": is_ok,
        "exact": is_whole and not any(grid["rounded"] or grid["turned"] for grid in grids),
        "target": target.name,
        "loss": radio.loss,
        "burst": radio.burst,
        "seed": radio.seed,
        "raw_bits": RAW_BITS,
        "clusters": {built.header.name: one for built, one in zip(clusters, tallies, strict=True)},
        "warnings": list(_warnings(log, clusters, source, radio)),
    }


def missing(counts: Tally) -> int:
    """The readings that the code failed to deliver. A one-way link need only send them."""
    return int(counts["unsent" if "unsent" in counts else "lost"])


def _refuse_other_quantities(built: BuiltCodec, source: ReadingsModel) -> None:
    """The log is read by the topology's names, and so could fill the wrong columns."""
    names = tuple(sensor.name for sensor in built.codec.sensors)
    if built.uplink and source.quantities.columns(built.sensors) != names:
        raise InputError(
            f"{built.folder}: the topology's `value` has changed since the build. "
            "Run `shapgen build`."
        )


Outcome = tuple[Tally, Iterable[Packet], Iterable[Packet]]
"""The figures, the packets within the cluster, and those to the sink."""


def _send_two_way(
    target: Target, built: BuiltCodec, rows: Symbols, radio: Radio, watch: Callable[[int], None]
) -> Outcome:
    scenario = Scenario.patient(rows, built.codec.framing.block, radio)
    prefix = built.header.device.prefix
    traffic = run_network(target, built.folder, prefix, built.codec, scenario, watch)
    return tally(built, rows, traffic), *packets_of(built.codec, traffic)


def _send_one_way(
    target: Target, built: BuiltCodec, rows: Symbols, radio: Radio, watch: Callable[[int], None]
) -> Outcome:
    assert built.uplink
    assert built.header.codec
    code = OneWayCode(built.folder, built.header.device.prefix, built.uplink, built.codec)
    payload, each = built.header.codec.payload, rows.size // len(built.sensors)
    delivery = deliver(target, code, rows, payload, radio, lambda done: watch(done * each))
    return _one_way_tally(built, len(rows), payload, delivery), delivery.packets, delivery.to_sink


def _one_way_tally(built: BuiltCodec, samples: int, payload: int, delivery: Delivery) -> Tally:
    counts = delivery.counts.values()
    total = {key: sum(one[key] for one in counts) for key in next(iter(counts))}
    forwarded = [len(packet.data) for packet in delivery.to_sink]
    return {
        "link": "one-way",
        "samples": samples,
        "payload": payload,
        "packet_overhead": built.codec.packet_overhead,
        "total": _with_bits(total),
        "rows_arriving": delivery.compared,
        "to_sink": _to_sink(total["readings"] - total["lost"], forwarded),
        "sensors": {name: _with_bits(one) for name, one in delivery.counts.items()},
    }


def _grids(log: Log, codec: Codec) -> dict[str, dict[str, Any]]:
    """What the built grids make of this log."""
    columns = dict(zip(log.sensors, log.readings.T, strict=True))
    return {one.name: vars(Fidelity.of(columns[one.name], one.grid, True)) for one in codec.sensors}


def _target(name: str | None) -> Target:
    """The C where there is a compiler."""
    choices = [TARGETS[name]] if name else [TARGETS["host"], TARGETS["micropython"]]
    for target in choices:
        if not target.missing():
            return target
    hints = "; or ".join(str(target.missing()) for target in choices)
    raise InputError(f"nothing here can run the generated code: {hints}.")


def _progress_callback(advance: Callable[[int], None], total: int) -> Callable[[int], None]:
    """Turns how many samples are done into how many more."""
    shown = 0

    def watch(done: int) -> None:
        nonlocal shown
        advance(min(done, total) - shown)
        shown = min(done, total)

    return watch


def _warnings(
    log: Log, clusters: Sequence[BuiltCodec], source: ReadingsModel, radio: Radio
) -> Iterator[str]:
    yield from log.warnings
    for built in clusters:
        name, sensors = built.header.name, [sensor.name for sensor in built.codec.sensors]
        if keys := list(changed_keys(built, source)):
            yield (
                f"{name}: the topology has changed {listed(keys)} since the build, and this is "
                "the codec that was built. Run `shapgen build`."
            )
        if (planned := built.entry.get("radio_choices", {}).get("loss", radio.loss)) != radio.loss:
            yield (
                f"{name}: its plan is for a `loss` of {planned:g}, and this replay for "
                f"{radio.loss:g}. To compare them, give --loss {planned:g}."
            )
        if radio.burst and not built.uplink:
            yield f"{name}: its link is two-way, so its losses are independent in spite of --burst."
        for sensor in sensors:
            yield from (f"{name}: {warning}" for warning in log.sensor_warnings[sensor])


def symbols_of(log: Log, codec: Codec, follows_turns: bool = True) -> Symbols:
    """A row for every sample from the log's first to its last, whether or not it has one."""
    names = [sensor.name for sensor in codec.sensors]
    if (count := int(log.samples[-1]) + 1) * len(names) > limits.CELLS:
        raise InputError(
            f"the log spans {count:,} samples, which for {counted(len(names), 'sensor')} is over "
            f"the limit of {limits.CELLS:,} cells. Look for a wrong time in it, or split it."
        )
    grids = [sensor.grid for sensor in codec.sensors]
    convert = Grid.followed if follows_turns else Grid.symbols
    taken = by_column(convert, grids, log.readings[:, list(map(log.sensors.index, names))])
    refuse_out_of_range(taken, names, grids)
    symbols = np.full((count, len(names)), GAP, dtype=np.int32)
    symbols[log.samples] = np.nan_to_num(taken, nan=GAP)
    return symbols


def tally(built: BuiltCodec, symbols: Symbols, traffic: Traffic) -> Tally:
    """Every packet that was sent counts, whether or not it arrived."""
    counts = Counter[tuple[int, str]]()
    for packet in traffic.packets:
        if packet.kind in _COUNTERS:
            packets, size = _COUNTERS[packet.kind]
            counts.update({(packet.sensor, packets): 1, (packet.sensor, size): len(packet.data)})
    taken, given = symbols != GAP, traffic.readings != NOTHING
    cells = {
        "readings": taken,
        "wrong": given & (traffic.readings != symbols),
        "lost": taken & ~given,
    }
    for key, marks in cells.items():
        counts.update({(index, key): int(count) for index, count in enumerate(marks.sum(axis=0))})

    sensors = {}
    for index, sensor in enumerate(built.codec.sensors):
        rate = built.entry["rates"][sensor.name]
        planned = {
            "alone": rate["alone"],
            "expected": built.entry["codec"]["expected_rates"][sensor.name],
            "bound": rate["bits"],
        }
        sensors[sensor.name] = _with_bits({key: counts[index, key] for key in _SUMMED}) | planned

    total = _with_bits({key: sum(one[key] for one in sensors.values()) for key in _SUMMED})
    total["wrong"] += traffic.contradicted
    weights = taken.sum(axis=0) if total["readings"] else None
    for key in ("alone", "expected", "bound"):
        total[key] = float(np.average([one[key] for one in sensors.values()], weights=weights))
    forwarded = [len(packet.data) for packet in traffic.packets if packet.kind == EventKind.TO_SINK]
    return {
        "link": "two-way",
        "samples": len(symbols),
        "packet_overhead": built.codec.packet_overhead,
        "total": total,
        "to_sink": _to_sink(total["readings"], forwarded),
        "sensors": sensors,
    }


def _to_sink(readings: int, sizes: Sequence[int]) -> Tally:
    return _with_bits({"readings": readings, "packets": len(sizes), "bytes": sum(sizes)})


def _with_bits(counts: dict[str, int]) -> Tally:
    return counts | {
        "bits": 8 * counts["bytes"] / counts["readings"] if counts["readings"] else None
    }
