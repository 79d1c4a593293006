"""The uplink in a cluster's folder: its image, and what each of its public names must give."""

import math
import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink.image import UPLINK_FILE, read_uplink
from shapgen.codec.uplink.model import Quantity, UplinkCodec, UplinkModel
from shapgen.common.errors import listed, quoted
from shapgen.common.grid import exact
from shapgen.common.images import DamagedImageError
from shapgen.generate.device_grid import DeviceGrid
from shapgen.generate.text import identifiers
from shapgen.run.claims import Claim, constants
from shapgen.run.verify.codec.cases import CODES, Case, words
from shapgen.run.verify.codec.under_test import WrongImageError, check_values, grid_values

_VALUES = {
    "OK": 0,
    "READY": 1,
    "GAP": GAP,
    "SYMBOL_LIMIT": SYMBOL_LIMIT,
    **{f"ERROR_{name}": CODES[name] for name in ("ARGUMENT", "SYMBOL", "PACKET", "FULL")},
}
_EXPORTED = {
    "uplink": ["ERROR_FULL", "GAP", "OK", "READY"],
    "batch": ["ERROR_PACKET", "GAP", "OK"],
}
_LARGEST_DIGITS = 1 << 63


def read_uplink_under_test(folder: Path, wanted: UplinkCodec, is_pinned: bool) -> UplinkCodec:
    """Raises `WrongImageError`.

    A fitted model need not be that of the plan, as a fit's floats differ between machines.
    """
    try:
        codec = read_uplink((folder / UPLINK_FILE).read_bytes())
    except (OSError, DamagedImageError) as error:
        raise WrongImageError(UPLINK_FILE, getattr(error, "strerror", error)) from None
    if (codec.cluster, codec.sensors) != (wanted.cluster, wanted.sensors):
        raise WrongImageError(
            UPLINK_FILE, f"it is for {quoted(codec.cluster)} with {listed(codec.sensors)}"
        )
    model, planned = codec.model, wanted.model
    if (names := _names(model)) != _names(planned):
        raise WrongImageError(UPLINK_FILE, f"its quantities are {listed(names)}")
    values = [
        ("rows", model.rows, planned.rows),
        ("repeat", model.repeat, planned.repeat),
        ("period", model.period or 0, planned.period or 0),
    ]
    for one, other in zip(model.quantities, planned.quantities, strict=True):
        values += grid_values(one.name, one.grid, other.grid)
    check_values(UPLINK_FILE, values)
    if is_pinned and model != planned:
        raise WrongImageError(
            UPLINK_FILE, f"its model is {model.id:08x}, and {planned.id:08x} is pinned"
        )
    if not set(wanted.earlier) <= set(codec.models) or not set(codec.earlier) <= set(wanted.models):
        raise WrongImageError(
            UPLINK_FILE, "its earlier models are not those that the topology lists"
        )
    return codec


def _names(model: UplinkModel) -> list[str]:
    return [quantity.name for quantity in model.quantities]


def claims_of(prefix: str, module: str, model: UplinkModel, payload: int) -> list[Claim]:
    """For the end whose module is `uplink` or `batch`."""
    macro, stated, names = prefix.upper(), f"{prefix}_quantities", _names(model)
    sizes = {"ROWS": model.rows, "REPEAT": model.repeat, "PAYLOAD": payload}
    claims = [
        *constants(prefix, _VALUES, {module: _EXPORTED[module]}),
        *constants(prefix, sizes, {"quantities": sizes}),
        Claim(f"{macro}_QUANTITY_COUNT", f"len({stated}.QUANTITIES)", len(names)),
    ]
    for index, (name, tail) in enumerate(zip(names, identifiers(names), strict=True)):
        claims.append(Claim(f"{macro}_COLUMN_OF_{tail}", None, index))
        claims.append(Claim(None, f"{stated}.QUANTITIES[{index}]", name))
    period = model.period
    in_c = f"{macro}_PERIOD == {period!r}" if period else None
    return [*claims, Claim(in_c, f"int({stated}.PERIOD == {period!r})", 1)]


def stated_cases(model: UplinkModel) -> Iterator[Case]:
    """For firmware/harness/stated.h."""
    yield Case(f"its built-in model, which must be that of {UPLINK_FILE}", b"F", model.encode())
    for index, quantity in enumerate(model.quantities):
        probes = [one for one in _probes(quantity) if abs(one[0]) < _LARGEST_DIGITS]
        yield Case(
            f"the grid of {quoted(quantity.name)}, which must be in {quantity.grid}",
            b"".join(b"G" + struct.pack("<Bhq", index, *one[1::-1]) for one in probes),
            words(*(symbol for _, _, symbol in probes)),
        )


def _probes(quantity: Quantity) -> Iterator[tuple[int, int, int]]:
    """Digits, decimals and symbols. Edges are tried where 64 bits hold the grid exactly."""
    step, offset = (Fraction(exact(one)) for one in (quantity.grid.step, quantity.grid.offset))
    decimals = DeviceGrid.of(quantity.grid).decimals
    scale = Fraction(10) ** decimals

    def probe(digits: int, places: int) -> tuple[int, int, int]:
        symbol = math.floor((digits / Fraction(10) ** places - offset) / step + Fraction(1, 2))
        return digits, places, symbol if -SYMBOL_LIMIT <= symbol < SYMBOL_LIMIT else SYMBOL_LIMIT

    for symbol in (quantity.origin, -1000):
        yield probe(round((offset + symbol * step) * scale), decimals)
    if ((offset - step / 2) * scale).denominator == (step * scale).denominator == 1:
        for symbol in (-SYMBOL_LIMIT, quantity.origin, SYMBOL_LIMIT):
            edge = int((offset + symbol * step - step / 2) * scale)
            yield from (probe(edge, decimals), probe(10 * edge - 1, decimals + 1))
        yield probe(round((offset + quantity.origin * step) * scale / 10), decimals - 1)
