"""A sample as choices of the range coder: a gap, a change in its bucket, an escape or an end."""

from shapgen.codec.coding.predictor import Forecast, Predictor
from shapgen.codec.coding.range_coder import MalformedError, Reader, Writer
from shapgen.codec.format import END, ESCAPE, GAP, LARGEST_CHANGE, SYMBOL_LIMIT, TOTAL_BITS


def write_sample(writer: Writer, predictor: Predictor, forecast: Forecast, symbol: int) -> int:
    """Write a symbol, `GAP` or `END`. Gives the chance of its bucket, which is 0 if it has none."""
    writer.flag(predictor.reading_chance(), symbol == GAP)
    if symbol == GAP:
        return 0
    if symbol == END:
        writer.escape(0)
        return 0
    change = symbol - predictor.previous
    start, chance = forecast.bucket(change)
    if not chance:
        writer.escape(change)
        return 0
    writer.choose(start, chance)
    if change:
        writer.bits(forecast.raw_bits, (change - (change > 0)) % (1 << forecast.raw_bits))
    return chance


def read_sample(reader: Reader, predictor: Predictor, forecast: Forecast) -> tuple[int, int]:
    """A symbol, `GAP` or `END`; and the chance of its bucket, which is 0 if it has none."""
    if reader.flag(predictor.reading_chance()):
        return GAP, 0
    while (target := reader.code // (reader.range >> TOTAL_BITS)) < ESCAPE:
        lowest, start, chance = locate(forecast, target)
        if not chance:
            if not reader.open:
                raise MalformedError
            reader.guess()
        elif reader.take(start, chance):
            change = lowest + reader.bits(forecast.raw_bits) if lowest else 0
            break
    else:
        reader.flag(ESCAPE)
        change, chance = reader.escape(), 0
        if not change:
            return END, 0
    if not -SYMBOL_LIMIT <= (symbol := predictor.previous + change) < SYMBOL_LIMIT:
        raise MalformedError
    return symbol, chance


def locate(forecast: Forecast, target: int) -> tuple[int, int, int]:
    """The bucket that holds a chance: its lowest change, where it starts, and its chance."""
    below, bits = forecast.below, forecast.raw_bits
    change = forecast.near(target)
    low = high = bucket = (change - 1 >> bits) + 1 if change > 0 else change >> bits
    start = end = -1
    step = 1
    while True:
        change = (bucket - 1 << bits) + 1 if bucket > 0 else bucket << bits
        if (edge := below(change)) > target:
            high, end = bucket, edge
        else:
            low, start, lowest = bucket, edge, change
        if start >= 0 and end >= 0:
            if high - low == 1:
                return lowest, start, end - start
            bucket = low + high >> 1
        elif (change if end < 0 else -change) > LARGEST_CHANGE:
            return 0, 0, 0
        else:
            bucket += step if end < 0 else -step
            step *= 2
