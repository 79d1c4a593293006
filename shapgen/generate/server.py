"""`server/decoder.js`: a one-way link's decoder, for a LoRaWAN server.

Its `counter` is that of the last row that was put before the packet was made. It comes round, and
starts again at a reboot. A row's `age` counts back from there. Its `time` is `recvTime` less `age`
periods, and needs a `recvTime` that is a date, or text with a zone.

The Things Stack takes 40,960 bytes of script, which holds 32 quantities in four models or more.
`build` warns of a longer one, and of packets that may hold too many readings for a server's 100 ms.
"""

import json
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from shapgen.codec.format import SYMBOL_LIMIT, TAILS
from shapgen.codec.uplink.format import AT_TERMS, TERM_LAYOUT
from shapgen.codec.uplink.model import Prior, Quantity, UplinkCodec, UplinkModel
from shapgen.common.errors import counted
from shapgen.common.grid import Grid, exact

SCRIPT_FILE = "server/decoder.js"
MOST_SCRIPT_BYTES = 40_960
"""That The Things Stack takes."""
MOST_TIMELY_READINGS = 2048
"""In a packet. goja reads so many in under half of the 100 ms that a server allows."""

_WHOLE_LIMIT = 1 << 53  # A JavaScript number holds every whole number below this,
_MOST_PLACES = 22  # and the powers of ten up to this one.
_GROUP = 10**7


@dataclass(frozen=True)
class ScriptModel:
    """A model, with each quantity as a JavaScript literal."""

    tag: int
    id: str
    rows: int
    repeat: int
    period: str
    counter_bits: int
    gaps: int
    quantities: tuple[str, ...]


@dataclass(frozen=True)
class Script:
    """The template variable `script`."""

    models: tuple[ScriptModel, ...]
    has_long_grids: bool
    tails: str

    @classmethod
    def of(cls, codec: UplinkCodec) -> "Script":
        grids = [_grid(one.grid) for model in codec.models for one in model.quantities]
        has_long_grids = any(isinstance(grid[0], list) for grid in grids)
        return cls(tuple(map(_model, codec.models)), has_long_grids, _literal(TAILS))


def script_warnings(codec: UplinkCodec, size: int) -> Iterator[str]:
    """The limits of a server that a script of so many bytes is over."""
    if size > MOST_SCRIPT_BYTES:
        mend = "List fewer earlier models" if codec.earlier else "Shorten the quantities' names"
        yield (
            f"{SCRIPT_FILE} has {size:,} bytes, and The Things Stack takes at most "
            f"{MOST_SCRIPT_BYTES:,}. {mend}, or use `shapgen decode`."
        )
    if (most := codec.model.held * len(codec.model.quantities)) > MOST_TIMELY_READINGS:
        yield (
            f"a packet of steady readings may hold {most:,} of them, and {SCRIPT_FILE} may need "
            f"more than a server's 100 ms for over {MOST_TIMELY_READINGS:,}. Keep `rows` and "
            f"`repeat` to {counted(MOST_TIMELY_READINGS // len(codec.model.quantities), 'row')} "
            "together, or use `shapgen decode`."
        )


def _model(model: UplinkModel) -> ScriptModel:
    return ScriptModel(
        tag=model.tag,
        id=f"{model.id:08x}",
        rows=model.rows,
        repeat=model.repeat,
        period=repr(float(model.period or 0)).removesuffix(".0"),
        counter_bits=model.counter_bits,
        gaps=model.gaps,
        quantities=tuple(map(_quantity, model.quantities)),
    )


def _literal(value: object) -> str:
    """In ASCII, since JSON allows line separators in a string and ES5.1 does not."""
    return json.dumps(value, separators=(",", ":"))


def _quantity(one: Quantity) -> str:
    fields = (one.name, _grid(one.grid), one.origin, one.turn, _prior(one.first), _prior(one.later))
    return f"[{', '.join(map(_literal, fields))}]"


def _prior(prior: Prior) -> list[int]:
    terms = struct.iter_unpack(TERM_LAYOUT, prior.encode(0)[AT_TERMS:])
    return [*prior[:4], *(number for term in terms if term[-1] for number in term)]


def _grid(grid: Grid) -> list[object]:
    """The step and the offset as whole numbers, and the power of ten that they count."""
    decimals = exact(grid.step), exact(grid.offset)
    places = max(0, *(-int(one.as_tuple().exponent) for one in decimals))
    step, offset = (int(Fraction(one) * 10**places) for one in decimals)
    if SYMBOL_LIMIT * step + abs(offset) < _WHOLE_LIMIT and places <= _MOST_PLACES:
        return [step, offset, 10**places if 10**places < _WHOLE_LIMIT else float(10**places)]
    count = len(str(max(step, abs(offset)))) // 7 + 1
    return [_groups(step, count), _groups(offset, count), -places]


def _groups(number: int, count: int) -> list[int]:
    sign = -1 if number < 0 else 1
    return [sign * (abs(number) // _GROUP**at % _GROUP) for at in range(count)]
