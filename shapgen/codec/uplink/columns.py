"""One quantity of a packet's rows, as choices of the range coder.

It shares the codec's forecast. Like the device's column.c and shapgen_column.py, it is one routine
that both writes and reads. The server's JavaScript only reads. Planning and decoding spend their
time here, so limits are spelt out where `min` and `max` would be slow.
"""

from collections.abc import Sequence

from shapgen.codec.coding.predictor import Forecast, clamp
from shapgen.codec.coding.range_coder import MalformedError
from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink import format as f
from shapgen.codec.uplink.choices import CHANCE_SHIFT, Coder, code_bits
from shapgen.codec.uplink.model import Prior, Quantity

Cells = Sequence[list[int]]
"""By row and quantity. Those of quantities that the packet lacks are gaps."""

_WHOLE_SHARE = 1 << f.CHANCE_BITS
_HALF_STEP = 1 << f.PACE_BITS - 1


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
    turn = quantity.turn
    prior, previous, far_chance = quantity.first, quantity.origin, f.FIRST_FAR_CHANCE
    fast = slow = prior.scale  # Two running means of the error's size.
    spike, pace = prior.spike << CHANCE_SHIFT, 0
    way_back: tuple[int, int, int] | None = None
    for row, own in enumerate(cells):
        symbol = own[index]
        if first is not None and coder.flag(_gap_chance(cells, row, index, first), symbol == GAP):
            own[index] = GAP
            continue
        change = shortest(symbol - previous, turn) if turn else symbol - previous
        if way_back:  # The last reading may have been a wild one.
            other = shortest(symbol - way_back[0], turn)
            if coder.flag(f.BACK_CHANCE, abs(other) < abs(change) >> f.BACK_BITS):
                (previous, fast, slow), change, far_chance = way_back, other, f.FAR_CHANCE

        mean = _mean(quantities, prior, cells, row) if prior.terms else prior.bias
        scale = (fast + slow) * f.SCALE_GAIN >> f.SCALE_GAIN_BITS
        forecast = Forecast(mean, scale, spike + 1, prior.unit)
        near, chance = coder.near(forecast, far_chance, change)
        change = near if chance else _code_far(coder, forecast, change)
        way_back = (previous, fast, slow) if pace and not chance else None
        previous = own[index] = _moved(previous, change, turn)
        far_chance = f.FAR_CHANCE if chance else f.FAR_AGAIN_CHANCE
        if not pace:
            prior, pace = quantity.later, f.FIRST_PACE
            fast = slow = prior.scale
            spike = prior.spike << CHANCE_SHIFT
            continue

        # A repeat says nothing of the scale, for the share of its chance that was set aside.
        share = forecast.share_set_aside(chance) if chance and not change else 0
        error, outlier = abs(forecast.error(2 * change)), forecast.outlier
        error = error if error < outlier else outlier
        fast_pace = pace if pace > f.LEAST_FAST_PACE else f.LEAST_FAST_PACE
        spike_pace = pace if pace > f.LEAST_SPIKE_PACE else f.LEAST_SPIKE_PACE
        rest = _WHOLE_SHARE - share
        fast += (error - fast) * (fast_pace * rest >> f.CHANCE_BITS) + _HALF_STEP >> f.PACE_BITS
        slow += (error - slow) * (pace * rest >> f.CHANCE_BITS) + _HALF_STEP >> f.PACE_BITS
        spike += ((share << CHANCE_SHIFT) - spike) * spike_pace + _HALF_STEP >> f.PACE_BITS
        pace -= pace >> 2


def _gap_chance(cells: Cells, row: int, index: int, first: int) -> int:
    beside = index > first and cells[row][index - 1] == GAP
    if beside != (index > first and row > 0 and cells[row - 1][index - 1] == GAP):
        return f.GAP_SPREADS if beside else _WHOLE_SHARE - f.GAP_SPREADS
    return _WHOLE_SHARE - f.GAP_CHANCE if row and cells[row - 1][index] == GAP else f.GAP_CHANCE


def _mean(quantities: Sequence[Quantity], prior: Prior, cells: Cells, row: int) -> int:
    mean = prior.bias
    for index, lag, is_level, weight, shift, limit in prior.terms:
        if weight and row + is_level > lag:
            symbol, source = cells[row - lag][index], quantities[index]
            before = source.origin if is_level else cells[row - lag - 1][index]
            change = shortest(symbol - before, source.turn) if source.turn else symbol - before
            if symbol != GAP != before and not abs(change) >> limit:
                mean += clamp(weight * change >> shift, 1 << f.TERM_BITS)
    return mean


def _code_far(coder: Coder, forecast: Forecast, change: int) -> int:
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
    return number >> 1 ^ -(number & 1)


def _moved(symbol: int, change: int, turn: int) -> int:
    if turn and 2 * abs(change) <= turn:
        return (symbol + change) % turn
    if turn or not -SYMBOL_LIMIT <= symbol + change < SYMBOL_LIMIT:
        raise MalformedError
    return symbol + change
