"""The seeded symbols that a codec is tried with: one sensor's runs, and a cluster's short life."""

import itertools
import struct
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import mul

import numpy as np
from numpy.typing import NDArray

from shapgen.codec.format import (
    BLOCK_MASK,
    END,
    FRAGMENT,
    GAP,
    KIND,
    LAST_FRAGMENT,
    LEAST_BUFFER,
    MOST_COARSENESS,
    MOST_WEIGHT,
    NEVER_WITHHOLDS,
    ORDER,
    SYMBOL_LIMIT,
    WEIGHT_BITS,
)
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.model import Codec, Framing, Model, SensorCodec
from shapgen.common.errors import quoted
from shapgen.run.network import FLUSH, OFF, SETTLE, UNCOUNTED, Radio, Scenario, Symbols

MOST_BUFFER = 640
"""With a packet as long, it fits the 2 KiB of an ATmega328P."""
GIVEN = 0xFFFF
"""In the place of a sensor: its model follows."""
LOWEST, HIGHEST = -SYMBOL_LIMIT, SYMBOL_LIMIT - 1
SPREAD_OF_MEAN_SIZE = 1.25  # of a normal distribution

_TYPICAL_SAMPLES = 768
_LONGEST_TYPICAL, _SHORTEST_TYPICAL = 256, 16

_MOST_IN_TEAM = 6
_LEAST_ROWS, _MOST_BLOCKS = 64, 12
_ROWS_AT_START, _ROWS_AT_END = 256, 4
_ROWS_ALONE, _ROWS_OF_ALL = 96, 6

# A header withholds what its helpers were seen to save, less a reserve. So the larger that is, the
# better the team agrees at first. Later it agrees better still, which keeps searches short.
_CLOSER_BY_RESERVE, _LATER_APART = 0.0025, 0.1


@dataclass(frozen=True)
class EncoderInput:
    """Symbols from the start of a block. `END` is a flush, and one follows the last."""

    description: str
    sensor: int
    """Whose built-in model it is, or `GIVEN`."""
    model: Model
    block: int
    capacity: int
    symbols: tuple[int, ...]
    is_typical: bool = False

    @cached_property
    def taken(self) -> list[int]:
        """Less the symbols that are out of range."""
        return [one for one in self.symbols if LOWEST <= one <= HIGHEST or one in (GAP, END)]

    @cached_property
    def samples(self) -> list[int]:
        return [one for one in self.taken if one != END]

    @cached_property
    def messages(self) -> list[list[bytes]]:
        """The reference's packets, by message."""
        messages: list[list[bytes]] = [[]]
        for packet in encode_packets(self.model, self.taken, self.block, self.capacity):
            messages[-1].append(packet)
            if packet[0] & KIND != FRAGMENT or packet[0] & LAST_FRAGMENT:
                messages.append([])
        return messages[:-1]

    def head(self) -> bytes:
        """How a request to a harness starts: the model, whether it counts, and the block."""
        model = self.model.encode() if self.sensor == GIVEN else b""
        return struct.pack(f"<H{len(model)}sBI", self.sensor, model, self.is_typical, self.block)


def choose_inputs(codec: Codec, seed: int, is_thorough: bool) -> list[EncoderInput]:
    """Typical readings of every sensor, and if it is thorough, symbols that take every path."""
    dice = np.random.default_rng(seed)
    capacity = min(MOST_BUFFER, codec.framing.message_size)
    trials = []
    for index, sensor in enumerate(codec.sensors):
        # Only whole messages count, as starting one costs more than going on.
        is_long = is_thorough and index < _TYPICAL_SAMPLES // _LONGEST_TYPICAL
        symbols = typical_symbols(
            sensor.model, _LONGEST_TYPICAL if is_long else _SHORTEST_TYPICAL, dice
        )
        description = f"typical readings of {quoted(sensor.name)}"
        trials.append(
            EncoderInput(
                description, index, sensor.model, 61 * index, capacity, tuple(symbols), is_long
            )
        )
    if is_thorough:
        trials += _unusual_inputs(codec, capacity, dice)
    return trials


def _unusual_inputs(
    codec: Codec, capacity: int, dice: np.random.Generator
) -> Iterator[EncoderInput]:
    turns = itertools.cycle(reversed(range(len(codec.sensors))))

    def trial(kind: str, symbols: list[int], block: int = 0, room: int = capacity) -> EncoderInput:
        sensor = codec.sensors[index := next(turns)]
        near = [one if abs(one) >= HIGHEST else one + sensor.model.centre for one in symbols]
        description = f"{kind} of {quoted(sensor.name)}"
        return EncoderInput(
            description, index, sensor.model, block, min(room, capacity), tuple(near)
        )

    def noise(spread: float, count: int) -> list[int]:
        return [round(one) for one in dice.normal(0, spread, count).clip(-8e6, 8e6)]

    extremes = [LOWEST, HIGHEST, HIGHEST, HIGHEST + 1, LOWEST, LOWEST - 1, 0, HIGHEST]
    growing = [one for power in range(24) for one in noise(2.0**power, 2)]
    yield trial("repeats", [0] * 30 + [1, 1, 2, 2, 2, 1, 1, 1, 1, 0, -1, -1, 3])
    yield trial("gaps", [GAP, GAP, *noise(3, 6), GAP, 1, *[GAP] * 20, 1, 1, GAP], 1 << 20)
    yield trial("spikes", [*noise(2, 8), 90, 0, 1, -5_000, 2, 1, 700_000, 700_001, *noise(2, 8)])
    yield trial("extreme symbols", extremes * 2, BLOCK_MASK)
    yield trial("flushes", [END, 1, END, END, GAP, END, *noise(4, 9), END, END, 2], 4_095)
    yield trial("a small buffer", [*noise(5, 30), *extremes], 63, LEAST_BUFFER)

    # A fitted model leaves some paths untaken, so these are made up.
    fitted = codec.sensors[0].model
    framing = Framing(40, 11, codec.framing.message_size)
    symbols = (*growing, *growing[::-1])
    short = replace(fitted, framing=framing, coarseness=0)
    yield EncoderInput("fragments of loud noise", GIVEN, short, BLOCK_MASK, capacity, symbols)
    weights = (MOST_WEIGHT, -MOST_WEIGHT - 1) * (len(fitted.weights) // 2)
    chances = (255, 0, 128, 255), (255, 0)
    wild = Model(1, *chances, 31, MOST_COARSENESS, framing, 255, 0xFFFF, 0xFFFF, LOWEST, weights)
    symbols = (*noise(3e6, 20), 5, 5, 5, 5, GAP, GAP, *extremes)
    yield EncoderInput("a model at its limits", GIVEN, wild, 0, capacity, symbols)


@dataclass(frozen=True)
class CheckedScenario:
    """A scenario whose first `short_rows` are enough for a slow target."""

    scenario: Scenario
    short_rows: int

    def shortened(self) -> Scenario:
        whole, rows = self.scenario, self.short_rows
        return replace(whole, symbols=whole.symbols[:rows], orders=whole.orders[:rows])


def choose_scenario(codec: Codec, seed: int) -> CheckedScenario:
    """One team sends plain blocks, and then the ones that count, withholding as the header says.

    Next all but one fall silent, so that what that one withheld must be repaired. Then every sensor
    of the cluster boots, and sends a little. That is the short story. In the rest the team goes on
    until it withholds again, and its correlation vanishes, so that searches stall.
    """
    dice, length = np.random.default_rng(seed), codec.framing.block
    team = _team(codec)
    members = [codec.sensors[sensor] for sensor in team]
    places = [codec.places[sensor][1] for sensor in team]
    stage = length * min(_MOST_BLOCKS, -(-_LEAST_ROWS // length))
    boot = 2 * stage + min(stage, _ROWS_ALONE)
    short_rows = boot + _ROWS_OF_ALL
    change = -(-short_rows // length) * length + stage
    rows = change + min(stage, _ROWS_ALONE)

    symbols = np.full((rows, len(codec.sensors)), OFF, dtype=np.int32)
    for index, own in enumerate(codec.sensors):
        symbols[boot:short_rows, index] = typical_symbols(own.model, _ROWS_OF_ALL, dice)
    first_apart = 1 - _CLOSER_BY_RESERVE * members[0].leaning.reserve
    apart = [first_apart] * length + [_LATER_APART] * (rows - length)
    symbols[:, team] = np.transpose(correlated_symbols(members, places, apart, dice))
    symbols[[3, 4, short_rows - 2], team[-1]] = GAP
    symbols[2 * stage : boot, team[1:]] = OFF
    for sensor, member in zip(team, members, strict=True):
        symbols[change:, sensor] = typical_symbols(member.model, rows - change, dice)

    orders = np.full(rows, UNCOUNTED, dtype=np.int32)
    orders[stage : 2 * stage] = 0
    orders[length - 1 :: length] |= SETTLE
    orders[[boot - 1, short_rows - 1, -1]] |= SETTLE | FLUSH
    orders[boot] |= SETTLE
    if length > 2 * _ROWS_AT_START:
        _skip_middles(symbols, orders, length)
    radio = Radio(loss=0.1, repeat=0.05, delay=0.05, seed=seed)
    return CheckedScenario(Scenario(symbols, orders, radio, first_block=BLOCK_MASK), short_rows)


def _skip_middles(symbols: Symbols, orders: NDArray[np.int32], length: int) -> None:
    """Sensors sleep through most of each long block, and join again in time for the next."""
    offsets = np.arange(len(orders)) % length
    asleep = (offsets >= _ROWS_AT_START) & (offsets < length - _ROWS_AT_END)
    symbols[asleep] = OFF
    orders[asleep] |= UNCOUNTED
    orders[offsets == _ROWS_AT_START - 1] |= SETTLE | FLUSH
    orders[offsets == length - _ROWS_AT_END] |= SETTLE


def _team(codec: Codec) -> list[int]:
    """The first sensors of the largest team, of those that withhold if any do."""
    teams: dict[tuple[int, int], list[int]] = {}
    for number, group in enumerate(codec.groups):
        for sensor in group:
            teams.setdefault((number, codec.sensors[sensor].team), []).append(sensor)

    def merit(team: list[int]) -> tuple[bool, int]:
        return codec.sensors[team[0]].leaning.reserve != NEVER_WITHHOLDS, len(team)

    return max(teams.values(), key=merit)[:_MOST_IN_TEAM]


def typical_symbols(model: Model, count: int, dice: np.random.Generator) -> list[int]:
    """With errors of the size that the model starts from, and its share of repeats."""
    errors = dice.normal(0, _spread(model), count)
    return _walk(model, errors.tolist(), (256 * dice.random(count) < model.repeats[0]).tolist())


def correlated_symbols(
    team: Sequence[SensorCodec],
    places: Sequence[int],
    apart: Sequence[float],
    dice: np.random.Generator,
) -> list[list[int]]:
    """For each of some sensors of a group, with errors that go together as in its covariances.

    `apart` has a factor for each row, on all of the errors but their principal component.
    """
    cells = np.array([[sensor.covariances[place] for place in places] for sensor in team], float)
    values, vectors = np.linalg.eigh(cells + np.eye(len(team)))
    # Going there and back undoes whatever signs the eigenvectors come with.
    components = dice.standard_normal((len(apart), len(team))) @ vectors * np.sqrt(values.clip(0))
    components[:, :-1] *= np.array(apart)[:, None]
    steps = [2.0 ** (sensor.error_shift + sensor.model.coarseness) for sensor in team]
    errors = components @ vectors.T * steps
    sizes = np.sqrt(np.abs(cells.diagonal()) + 1) * steps
    errors *= np.mean([_spread(sensor.model) for sensor in team] / sizes)
    return [
        _walk(sensor.model, column.tolist(), [False] * len(apart))
        for sensor, column in zip(team, errors.T, strict=True)
    ]


def _spread(model: Model) -> float:
    """In steps. A predictor's mean error starts at four times `start_scale`."""
    return SPREAD_OF_MEAN_SIZE * (4 * model.start_scale << model.coarseness) / 64


def _walk(model: Model, errors: Sequence[float], repeats: Sequence[bool]) -> list[int]:
    """It starts afresh with each block, as a predictor does."""
    symbols: list[int] = []
    changes = deque([0] * ORDER, maxlen=ORDER)
    farthest = 8 * _spread(model) + 1  # the weights need not be stable
    for error, is_repeat in zip(errors, repeats, strict=True):
        if len(symbols) % model.framing.block == 0:
            changes.extend([0] * ORDER)
            symbols.append(_in_range(model.centre + round(error)))
            continue
        mean = sum(map(mul, model.weights, changes)) / (1 << WEIGHT_BITS)
        changes.appendleft(0 if is_repeat else round(min(max(mean, -farthest), farthest) + error))
        symbols.append(_in_range(symbols[-1] + changes[0]))
    return symbols


def _in_range(symbol: int) -> int:
    return min(max(symbol, -SYMBOL_LIMIT), SYMBOL_LIMIT - 1)
