"""The public functions for any game. They check what users give, which the planner need not."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any, cast, overload

import numpy as np
from numpy.typing import NDArray

from shapgen.common.errors import InputError
from shapgen.game.decomposer import Decomposition, decompose
from shapgen.game.region import UndecidedError, Violation, corner, find_violation
from shapgen.game.shapley import exact_shapley, float_shapley
from shapgen.game.subsets import player_count
from shapgen.game.types import Bits, Floats, Player

_TABLE_MEND = "Give a list or a flat array of 2^n numbers, indexed by bit mask."


def finest_decomposer(
    entropy: Callable[[frozenset[Player]], Bits], players: Iterable[Player]
) -> Decomposition[Player]:
    """Split a submodular game into as many independent `subgames` as it has, in O(n^2) calls.

    The result's `extreme_point` is the greedy one for the order of the players; the subgames are
    the same for any order. Fractions and integers are compared exactly, and floats to within
    rounding error.
    """
    return decompose(_checked(entropy), players)


def greedy_point(
    entropy: Callable[[frozenset[Player]], Bits], order: Iterable[Player]
) -> dict[Player, Bits]:
    """Edmonds' extreme point: each player's entropy given those before it in `order`."""
    return corner(_checked(entropy), order)


def slepian_wolf_violation(
    entropy: Callable[[frozenset[Player]], Bits], rates: Mapping[Player, Bits]
) -> Violation[Player] | None:
    """Find a `group` whose `rate` is under what it `needed` for lossless decoding, or else None.

    Up to 16 players every constraint is tested, exactly if all numbers are rational. Larger games
    are settled by submodular minimisation, in floats, and raise InputError if those cannot decide.
    """
    if not hasattr(rates, "items"):
        raise InputError(f"the rates are a {type(rates).__name__}. Give a dict, by player.")
    bits, finite = _checked(entropy), {player: _plain(rate) for player, rate in rates.items()}
    for player, rate in rates.items():
        if rate == math.inf:  # no group gains from more than this
            finite[player] = max(0, bits(frozenset([player])))
        elif not _is_finite(rate):
            raise InputError(f"the rate of {player!r} is {rate!r}. Give a number of bits.")
    try:
        return find_violation(bits, finite)
    except UndecidedError as error:
        raise InputError(f"{error}. Raise them a little, or check each subgame alone.") from None


@overload
def shapley_value(table: Sequence[Fraction | int]) -> list[Fraction]: ...
@overload
def shapley_value(table: Sequence[float] | NDArray[Any]) -> Floats: ...
def shapley_value(table: Sequence[Fraction | float] | NDArray[Any]) -> list[Fraction] | Floats:
    """Give each player's Shapley value, from the 2^n values of a game indexed by bit mask.

    Python integers and fractions give a list of exact fractions; anything else an array of floats.
    """
    if isinstance(table, str) or not hasattr(table, "__getitem__") or _is_scalar(table):
        raise InputError(f"the table is a {type(table).__name__}. {_TABLE_MEND}")
    player_count(len(table))
    if isinstance(table, Mapping):
        if absent := [mask for mask in range(len(table)) if mask not in table]:
            raise InputError(f"the table has no key {absent[0]}. {_TABLE_MEND}")
        table = [table[mask] for mask in range(len(table))]
    if all(isinstance(value, int | Fraction) for value in table):
        return exact_shapley([Fraction(value) for value in table])

    values = _as_floats(table)
    with np.errstate(all="ignore"):
        rates = float_shapley(values)
    if not np.isfinite(rates).all():  # any such entry spoils them, so the table needs no search
        mask = int(np.where(np.isnan(values), np.inf, np.abs(values)).argmax())
        raise InputError(f"entry {mask} of the table is {values[mask]}. Give a number of bits.")
    return rates


def _as_floats(table: Sequence[Fraction | float] | NDArray[Any]) -> Floats:
    try:
        values = np.ma.filled(np.asanyarray(table), np.nan)
        if values.dtype.kind in "biufO" and values.size == len(table):
            return values.astype(np.float64, copy=False).ravel()
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"some entry of the table is not one real number. {_TABLE_MEND}")


def _checked(entropy: Callable[[frozenset[Player]], Bits]) -> Callable[[frozenset[Player]], Bits]:
    """The same function, which remembers its answers and refuses those that no entropy gives."""
    try:
        of_nobody = entropy(frozenset())
    except Exception:  # it need not be defined there
        of_nobody = 0
    if _is_finite(of_nobody) and of_nobody != 0:
        raise InputError(
            f"the entropy of the empty group is {of_nobody}. Make it 0, and if every group has "
            "that much too many, take it off them too."
        )

    @functools.cache
    def checked(group: frozenset[Player]) -> Bits:
        bits = entropy(group) if group else 0
        if not _is_finite(bits):
            raise InputError(f"the entropy of {set(group)!r} is {bits!r}. Give a number of bits.")
        return cast("Bits", _plain(bits))

    return checked


def _plain(value: Any) -> Any:
    """Sums of numpy's own integers overflow."""
    return value.item() if _is_scalar(value) else value


def _is_scalar(value: object) -> bool:
    return isinstance(value, np.generic | np.ndarray) and value.ndim == 0


def _is_finite(value: Any) -> bool:
    try:
        return isinstance(value, Rational) or math.isfinite(value)
    except TypeError:
        return False
