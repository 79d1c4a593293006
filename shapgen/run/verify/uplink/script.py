"""Running the `server/decoder.js` that is in a folder against the reference."""

import json
import random
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink.format import LEAST_CAPACITY, TAG_BITS
from shapgen.codec.uplink.model import UplinkCodec, UplinkModel
from shapgen.codec.uplink.packets import Contents, MalformedError, read_packet, write_packet
from shapgen.common.errors import printable
from shapgen.generate.server import SCRIPT_FILE
from shapgen.run.receiving.clock import EPOCH
from shapgen.run.targets.javascript import NO_ENGINE, Engine, find_engine
from shapgen.run.targets.target import TargetError

_RECEIVED = 1_767_225_600_250  # In milliseconds.
_PACKETS, _MOST_ROWS = 16, 12  # Of each model's, and in each.
_LONGEST_EXCERPT = 200

# It follows the script, as a server's own call does.
_CALLS = """
;JSON.stringify(%s.map(function (bytes) {
  return decodeUplink({bytes: bytes, fPort: 1, recvTime: new Date(%d)});
}));
"""


@dataclass(frozen=True)
class ScriptResult:
    """What `check_script` found."""

    faults: tuple[str, ...] = ()
    tried: str | None = None
    """Such as `81 packets on QuickJS`."""
    not_run: str | None = None
    """Why, and how to mend that. It must be said, as the script is then unchecked."""


def check_script(
    codec: UplinkCodec,
    folder: Path,
    packets: Iterable[bytes] = (),
    *,
    seed: int = 0,
    patience: float = 10.0,
    engine: Engine | None = None,
) -> ScriptResult:
    """`folder` is the cluster's. Besides any `packets`, it tries each model's and damaged ones."""
    try:
        source = (folder / SCRIPT_FILE).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError):
        return ScriptResult((f"{SCRIPT_FILE} is missing or unreadable; run `shapgen build`",))
    if (engine := engine or find_engine()) is None:
        return ScriptResult(not_run=f"{SCRIPT_FILE} was not run, as {NO_ENGINE}")
    trials = list(dict.fromkeys([*packets, *_trials(codec, random.Random(seed))]))
    calls = _CALLS % (json.dumps([list(packet) for packet in trials]), _RECEIVED)
    try:
        fault = _first_fault(codec, trials, engine.json_of(source + calls, patience))
    except TargetError as error:
        fault = str(error)
    faults = (f"{SCRIPT_FILE}, on {engine.name}: {fault}",) if fault else ()
    return ScriptResult(faults, f"{len(trials):,} packets on {engine.name}")


def _first_fault(codec: UplinkCodec, packets: Sequence[bytes], results: object) -> str | None:
    if not isinstance(results, list) or len(results) != len(packets):
        return "it gives no result"
    for packet, result in zip(packets, results, strict=True):
        if fault := _fault(codec, packet, result):
            return f"for the packet {packet.hex() or 'of no bytes'}, {fault}"
    return None


def _fault(codec: UplinkCodec, packet: bytes, result: object) -> str | None:
    if not isinstance(result, dict):
        return f"it gives {_shown(result)}"
    try:
        contents = read_packet(codec.models, packet)
    except MalformedError:
        return None if result.get("errors") else "it gives no error, but no model made that"
    if result.get("errors"):
        return f"it gives the errors {_shown(result['errors'])}"
    data = result["data"] if isinstance(result.get("data"), dict) else {}
    samples, wanted = data.get("samples"), list(_samples(contents))
    if not isinstance(samples, list) or len(samples) != len(wanted):
        return f"it gives {_shown(samples)}, and the rows are {_shown(wanted)}"
    for sample, right in zip(samples, wanted, strict=True):
        if _with_floats(sample) != right:
            return f"it gives {_shown(sample)}, and the row is {_shown(right)}"
    if data.get("counter") != contents.counter:
        return f"it gives the counter {_shown(data.get('counter'))}, not {contents.counter}"
    if len(contents.rows[0]) < len(contents.model.quantities) and not result.get("warnings"):
        return "it does not warn that the row was split"
    return None


def _with_floats(value: object) -> object:
    """JSON shows a large float as a whole number that is only near it."""
    if isinstance(value, dict):
        return {key: _with_floats(one) for key, one in value.items()}
    return float(value) if type(value) is int else value


def _shown(value: object) -> str:
    text = printable(json.dumps(value, ensure_ascii=False))
    return text if len(text) <= _LONGEST_EXCERPT else f"{text[:_LONGEST_EXCERPT]}..."


def _samples(contents: Contents) -> Iterator[dict[str, object]]:
    model, _, newest, first, rows = contents
    oldest = newest + len(rows) - 1
    period = model.period or 0
    for age, row in zip(range(oldest, -1, -1), rows, strict=False):
        sample: dict[str, object] = {"age": age}
        if period and oldest * period * 1000 < _RECEIVED:
            time = EPOCH + timedelta(milliseconds=_RECEIVED - int(age * period * 1000 + 0.5))
            sample["time"] = time.isoformat(timespec="milliseconds").replace("+00:00", "Z")
        sample["readings"] = {
            quantity.name: None if symbol == GAP else float(quantity.grid.texts([symbol])[0])
            for quantity, symbol in zip(model.quantities[first:], row, strict=False)
        }
        yield sample


def _trials(codec: UplinkCodec, dice: random.Random) -> Iterator[bytes]:
    yield b""
    for model in codec.models:
        for number in range(_PACKETS):
            yield (packet := write_packet(_contents(model, dice, number)))
            if number % 2:
                yield packet[: dice.randrange(1, len(packet))]
                yield packet + dice.randbytes(2)
        yield bytes([model.tag]) + dice.randbytes(LEAST_CAPACITY)
        yield bytes([(model.tag + 1) % (1 << TAG_BITS)]) + packet[1:]


def _contents(model: UplinkModel, dice: random.Random, number: int) -> Contents:
    """The first is a packet of the usual kind. Some of the rest are late, split or troubled."""
    count = dice.randint(1, min(model.held, _MOST_ROWS)) if number else model.rows
    trouble = 0.2 * (number % 3 == 2)
    columns = []
    for quantity in model.quantities:
        # Changes of the size that the model expects, so that its every number counts.
        pace = 1 + (quantity.later.scale << quantity.later.unit >> 6)
        symbol, column = quantity.origin, []
        for _ in range(count):
            symbol += dice.choice((0, 1, 2)) * dice.randint(-pace, pace)
            symbol = own = max(-SYMBOL_LIMIT, min(SYMBOL_LIMIT - 1, symbol))
            if dice.random() < trouble:
                own = dice.choice((GAP, GAP, -9999, -SYMBOL_LIMIT, SYMBOL_LIMIT - 1))
            column.append(own % quantity.turn if quantity.turn and own != GAP else own)
        columns.append(column)
    first, rows = 0, tuple(zip(*columns, strict=True))
    if number % 4 == 3:
        first = dice.randrange(len(columns))
        rows = (rows[0][first : dice.randint(first + 1, len(columns))],)
    age = dice.randint(0, model.held - len(rows)) * (number % 2)
    return Contents(model, dice.randrange(model.counter_limit), age, first, rows)
