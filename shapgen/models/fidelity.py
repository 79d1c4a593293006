"""How well a grid holds a sensor's readings, in figures and in the words that all commands use."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal
from typing import Self

import numpy as np

from shapgen.codec.format import SYMBOL_LIMIT
from shapgen.common.errors import counted, listed, quoted
from shapgen.common.grid import Grid, plain
from shapgen.game.types import Floats

_MOST_NAMED = 4
_FEWEST_RISES = 8


@dataclass(frozen=True)
class Fidelity:
    """A column's `step`, `offset` and `wrap` (0 for none), as under `grids` in a plan.

    Of its `readings`, `rounded` lie off the grid, by `largest_error` at most, and `turned` come
    back a whole wrap away, as 360 does as 0. A meter with a codec has the `room` left above its
    highest reading, and its `rise` in the log.
    """

    step: float
    offset: float
    wrap: float
    readings: int
    rounded: int
    largest_error: float
    turned: int
    room: float | None
    rise: float | None

    @classmethod
    def of(cls, column: Floats, grid: Grid, has_codec: bool) -> Self:
        readings = column[~np.isnan(column)]
        errors = grid.errors(readings)
        turned = np.count_nonzero(grid.nearest(readings) // grid.turn) if grid.wrap else 0
        room = rise = None
        if has_codec and not grid.wrap and is_meter(readings):
            room = float(plain(grid.offset + (SYMBOL_LIMIT - 1) * grid.step - readings.max()))
            rise = float(plain(readings[-1] - readings[0]))
        return cls(
            *(grid.step, grid.offset, grid.wrap, len(readings), int(np.count_nonzero(errors))),
            *(_rounded_up(errors.max(initial=0)), int(turned), room, rise),
        )


def is_meter(readings: Floats) -> bool:
    """Whether readings, with no gaps among them, rise and hardly ever fall."""
    changes = np.diff(readings)
    rises, falls = np.count_nonzero(changes > 0), np.count_nonzero(changes < 0)
    return bool(rises >= _FEWEST_RISES and 50 * falls <= rises and readings[-1] > readings[0])


def _rounded_up(error: float) -> float:
    """To three digits, and still a bound. The first rounding takes off the floats' own error."""
    return float(Context(prec=3, rounding=ROUND_CEILING).plus(Decimal(f"{error:.6g}")))


def rounding_words(sensors: Mapping[str, Fidelity]) -> Iterator[str]:
    """What will not come back as it was logged. Nothing if all will."""
    rounded = {name: one for name, one in sensors.items() if one.rounded}
    for step in dict.fromkeys(one.step for one in rounded.values()):
        alike = {name: one for name, one in rounded.items() if one.step == step}
        yield (
            f"a step of {plain(step)} rounds {sum(one.rounded for one in alike.values()):,} of the "
            f"{counted(sum(one.readings for one in alike.values()), 'reading')} of "
            f"{listed(list(alike), _MOST_NAMED)}, by at most "
            f"{max(one.largest_error for one in alike.values()):g}."
        )
    for name, one in sensors.items():
        if one.turned:
            yield (
                f"`wrap` moves {counted(one.turned, 'reading')} of {quoted(name)} by whole turns, "
                f"to lie from {plain(one.offset)} to below {plain(one.offset + one.wrap)}."
            )


def room_words(sensors: Mapping[str, Fidelity]) -> Iterator[str]:
    """How far the meters can rise, from the one that will run out first."""
    meters = sorted(
        (one.room / one.rise, name, one.room)
        for name, one in sensors.items()
        if one.room is not None and one.rise
    )
    for times, name, room in meters[:_MOST_NAMED]:
        more = len(meters) - _MOST_NAMED if name == meters[:_MOST_NAMED][-1][1] else 0
        yield (
            f"{quoted(name)} keeps rising, and has room for {room:,.9g} more, which is "
            f"{times:,.{0 if times >= 10 else 2}f} times its rise in the log. Then its encoder "
            "refuses readings until `offset` is raised."
        ) + (f" The room of {counted(more, 'other meter')} lasts longer." if more > 0 else "")


def sentences(words: Iterator[str]) -> list[str]:
    """Warnings start in lower case, and lines of results do not."""
    return [text[0].upper() + text[1:] for text in words]
