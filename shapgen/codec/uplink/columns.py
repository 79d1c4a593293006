"""One quantity of a packet's rows, as choices of the range coder.

It shares the codec's forecast. Like the device's column.c and shapgen_column.py, it is one routine
that both writes and reads. The server's JavaScript only reads.
"""

from collections.abc import Sequence

from shapgen.codec.coding.predictor import Forecast, clamp
from shapgen.codec.coding.range_coder import MalformedError
from shapgen.codec.format import GAP, SYMBOL_LIMIT, TOTAL_BITS
from shapgen.codec.uplink import format as f
from shapgen.codec.uplink.choices import Coder, code_bits
from shapgen.codec.uplink.model import Prior, Quantity

Cells = Sequence[list[int]]
"""By row and quantity. Those of quantities that the packet lacks are gaps."""

_CHANCE_SHIFT = TOTAL_BITS - f.CHANCE_BITS
_WHOLE_SHARE = 1 << f.CHANCE_BITS


def shortest(change: int, turn: int) -> int:
    """A change between two symbols of a turn, taken the short way round."""
    if turn and 2 * abs(change) > turn:
        return change - turn if change > 0 else change + turn
    return change


def code_column(
    coder: Coder, quantities: Sequence[Quantity], cells: Cells, index: int, first: int | None
) -> None:
    """`first` is the packet's first quantity, or None if it has no gaps."""
    quantity = quantities[index]
    prior, previous, far_chance = quantity.first, quantity.origin, f.FIRST_FAR_CHANCE
    fast = slow = prior.scale  # Two running means of the error's size.
    spike, pace = prior.spike << _CHANCE_SHIFT, 0
    way_back: tuple[int, int, int] | None = None
    for row, own in enumerate(cells):
        symbol = own[index]
        if first is not None and coder.flag(_gap_chance(cells, row, index, first), symbol == GAP):
            own[index] = GAP
            continue
        change = shortest(symbol - previous, quantity.turn)
        if way_back:  # The last reading may have been a wild one.
            other = shortest(symbol - way_back[0], quantity.turn)
            if coder.flag(f.BACK_CHANCE, abs(other) < abs(change) >> f.BACK_BITS):
                (previous, fast, slow), change, far_chance = way_back, other, f.FAR_CHANCE

        mean = _mean(quantities, prior, cells, row)
        scale = (fast + slow) * f.SCALE_GAIN >> f.SCALE_GAIN_BITS
        forecast = Forecast(mean, scale, spike + 1, prior.unit)
        change, chance = _code_change(coder, forecast, far_chance, change)
        way_back = (previous, fast, slow) if pace and not chance else None
        previous = own[index] = _moved(previous, change, quantity.turn)
        far_chance = f.FAR_CHANCE if chance else f.FAR_AGAIN_CHANCE
        if not pace:
            prior, pace = quantity.later, f.FIRST_PACE
            fast = slow = prior.scale
            spike = prior.spike << _CHANCE_SHIFT
            continue

        # A repeat says nothing of the scale, for the share of its chance that was set aside.
        share = forecast.share_set_aside(chance) if chance and not change else 0
        error = min(abs(forecast.error(2 * change)), forecast.outlier)
        rest = _WHOLE_SHARE - share
        fast += _step(error - fast, max(pace, f.LEAST_FAST_PACE) * rest >> f.CHANCE_BITS)
        slow += _step(error - slow, pace * rest >> f.CHANCE_BITS)
        spike += _step((share << _CHANCE_SHIFT) - spike, max(pace, f.LEAST_SPIKE_PACE))
        pace -= pace >> 2


def _step(way: int, pace: int) -> int:
    return way * pace + (1 << f.PACE_BITS - 1) >> f.PACE_BITS


def _gap_chance(cells: Cells, row: int, index: int, first: int) -> int:
    def is_gap(row: int, index: int) -> bool:
        return row >= 0 and index >= first and cells[row][index] == GAP

    if (beside := is_gap(row, index - 1)) != is_gap(row - 1, index - 1):
        return f.GAP_SPREADS if beside else _WHOLE_SHARE - f.GAP_SPREADS
    return _WHOLE_SHARE - f.GAP_CHANCE if is_gap(row - 1, index) else f.GAP_CHANCE


def _mean(quantities: Sequence[Quantity], prior: Prior, cells: Cells, row: int) -> int:
    mean = prior.bias
    for index, lag, is_level, weight, shift, limit in prior.terms:
        if weight and row + is_level > lag:
            symbol = cells[row - lag][index]
            before = quantities[index].origin if is_level else cells[row - lag - 1][index]
            change = shortest(symbol - before, quantities[index].turn)
            if GAP not in (symbol, before) and not abs(change) >> limit:
                mean += clamp(weight * change >> shift, 1 << f.TERM_BITS)
    return mean


def _code_change(coder: Coder, forecast: Forecast, far_chance: int, change: int) -> tuple[int, int]:
    """The change, and the chance of its bucket, which is 0 if it was far."""
    if not coder.flag(far_chance, coder.is_far(forecast, change)):
        lowest, chance = coder.bucket(forecast, change)
        return lowest and lowest + code_bits(coder, forecast.raw_bits, change - lowest), chance

    number = 2 * change if change >= 0 else -2 * change - 1
    usual = (forecast.scale >> f.FAR_SCALE_SHIFT).bit_length() + forecast.coarseness
    usual = min(usual, f.LONGEST_FAR - 1)
    more = max(0, number.bit_length() - usual)
    if coder.flag(f.VERY_FAR_CHANCE, more >> f.FAR_BITS > 0):
        more = (1 << f.FAR_BITS) + code_bits(coder, f.VERY_FAR_BITS, more - (1 << f.FAR_BITS))
    else:
        more = code_bits(coder, f.FAR_BITS, more)
    if usual + more > f.LONGEST_FAR:
        raise MalformedError
    bits = usual + more - (more > 0)  # The highest of a longer number is 1.
    number = code_bits(coder, bits, number) | (more > 0) << bits
    return number >> 1 ^ -(number & 1), 0


def _moved(symbol: int, change: int, turn: int) -> int:
    if turn and 2 * abs(change) <= turn:
        return (symbol + change) % turn
    if turn or not -SYMBOL_LIMIT <= symbol + change < SYMBOL_LIMIT:
        raise MalformedError
    return symbol + change
