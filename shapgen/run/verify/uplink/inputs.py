"""The seeded calls that an uplink is tried with, and what the reference makes of them."""

import random
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shapgen.codec.format import GAP
from shapgen.codec.uplink.format import LEAST_CAPACITY
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import Uplink
from shapgen.run.one_way.programs import Sent, sending
from shapgen.run.verify.codec.cases import CODES, Case, words
from shapgen.run.verify.codec.inputs import HIGHEST, LOWEST, SPREAD_OF_MEAN_SIZE

MOST_PACKET = 256

_TYPICAL_PACKETS, _MOST_TYPICAL_CELLS = 16, 600
_MOST_CELLS = 200
_MOST_WORK = 2_500  # readings that one story may have the reference code
_MOST_MOVES = 150_000  # of cells, as each row that is put moves all the others

Row = Sequence[int]


@dataclass(frozen=True)
class UplinkInputs:
    """Only the first case counts towards the costs."""

    cases: list[Case]
    typical: list[bytes]
    """The packets of the first case."""
    others: list[bytes]


def choose_inputs(model: UplinkModel, payload: int, seed: int, is_thorough: bool) -> UplinkInputs:
    """Typical rows, and if it is thorough, calls that take every path."""
    dice, capacity = random.Random(seed), min(payload, MOST_PACKET)
    due = min(_TYPICAL_PACKETS, -(-_MOST_TYPICAL_CELLS // (model.rows * len(model.quantities))))
    count = min(due * model.rows, 2 * _MOST_TYPICAL_CELLS // len(model.quantities))
    rows = typical_rows(model, count, dice)
    sent = list(_sent(model, rows, capacity))
    answer = b"".join(words(len(one.data), one.rows) + one.data for one in sent) + words(0)
    typical = Case("typical rows", sending(np.array(rows), capacity), answer)
    stories = list(_stories(model, capacity, dice)) if is_thorough else []
    return UplinkInputs(
        [typical, *(story.case() for story in stories)],
        [one.data for one in sent],
        [packet for story in stories for packet in story.packets],
    )


def _sent(model: UplinkModel, rows: Sequence[Row], capacity: int) -> Iterator[Sent]:
    uplink = Uplink(model)
    for count, row in enumerate(rows, 1):
        if uplink.put(row) or count == len(rows):
            while packet := uplink.packet(capacity):
                yield Sent(count, packet)


def typical_rows(model: UplinkModel, count: int, dice: random.Random) -> list[list[int]]:
    """With changes of the size that the model expects, and its share of repeats."""
    rows, row = [], [quantity.origin for quantity in model.quantities]
    for _ in range(count):
        for index, quantity in enumerate(model.quantities):
            prior = quantity.later
            if dice.randrange(256) >= prior.spike:
                change = dice.gauss(0, SPREAD_OF_MEAN_SIZE * (prior.scale << prior.unit) / 64)
                row[index] = max(LOWEST, min(HIGHEST, row[index] + round(change)))
        rows.append(row.copy())
    return rows


class _Story:
    """One piece of a harness's input, as it must not start afresh within it."""

    def __init__(self, description: str, model: UplinkModel) -> None:
        self._description, self._model, self._uplink = description, model, Uplink(model)
        self._request, self._answer = bytearray(b"I"), bytearray()
        self._held = self._work = 0
        self.packets: list[bytes] = []

    def put(self, row: Row, times: int = 1, error: str | None = None) -> bool:
        is_due = False
        for _ in range(0 if error == "SYMBOL" else times):
            is_due = self._uplink.put(row)
            self._held = min(self._held + 1, self._model.held)
        self._request += b"P" + struct.pack("<H", times) + words(*row)
        self._answer += words(CODES[error] if error else is_due)
        return is_due

    def packet(self, capacity: int) -> bool:
        self._request += b"K" + struct.pack("<H", capacity)
        if capacity < LEAST_CAPACITY:
            self._answer += words(CODES["ARGUMENT"])
            return False
        packet = self._uplink.packet(capacity)
        self._answer += words(len(packet)) + packet
        if packet:
            self.packets.append(packet)
            self._work += self._held * len(self._model.quantities)
        return bool(packet)

    def drain(self, capacities: Sequence[int], dice: random.Random) -> bool:
        """Gives whether it got to the end, which with many rows would take too long."""
        while self._work < _MOST_WORK:
            if not self.packet(dice.choice(capacities)):
                return True
            if dice.random() < 0.2:
                self.copy()
        return False

    def copy(self) -> None:
        self._request += b"C"

    def case(self) -> Case:
        return Case(self._description, bytes(self._request), bytes(self._answer))


def _stories(model: UplinkModel, capacity: int, dice: random.Random) -> Iterator[_Story]:
    width = len(model.quantities)
    count = max(3, min(3 * model.held + 5, _MOST_CELLS // width))
    mixed = (LEAST_CAPACITY, 12, 20, 51, capacity, MOST_PACKET)
    kinds = {
        "rows with gaps": ((GAP,), 0.3, mixed),
        "wild values": ((-9999, 0, 65_535, 1 << 20), 0.15, mixed),
        "extreme symbols in the least packets": ((LOWEST, HIGHEST, GAP), 0.7, mixed[:1]),
        "a change of season": ((), 0, (capacity,)),
    }
    for description, (others, share, capacities) in kinds.items():
        story = _Story(description, model)
        for number, row in enumerate(typical_rows(model, count, dice)):
            row = [dice.choice(others) if dice.random() < share else one for one in row]
            if not others:
                row = [one // 2 + (-3) ** (number % 14) for one in row]
            is_due = story.put([GAP] * width if GAP in others and number % 5 == 2 else row)
            if dice.random() < 0.2:
                story.copy()
            if not is_due and dice.random() < 0.15:
                story.packet(dice.choice(capacities))
            if (is_due or number == count - 1) and not story.drain(capacities, dice):
                break
        yield story
    yield _refusals(model, dice)
    yield _overdue(model, dice)


def _refusals(model: UplinkModel, dice: random.Random) -> _Story:
    story, (row,) = _Story("calls that it must refuse", model), typical_rows(model, 1, dice)
    story.packet(LEAST_CAPACITY)
    story.put(row)
    for symbol in (HIGHEST + 1, LOWEST - 1, GAP + 1):
        story.put([*row[:-1], symbol], error="SYMBOL")
    story.packet(LEAST_CAPACITY - 1)
    story.drain([MOST_PACKET], dice)
    return story


def _overdue(model: UplinkModel, dice: random.Random) -> _Story:
    """A row is half sent when it is dropped, and unless that takes long the counter goes round."""
    story = _Story("packets that are overdue", model)
    (row,), extremes = typical_rows(model, 1, dice), (LOWEST, HIGHEST)
    story.put([dice.choice(extremes) for _ in row])
    story.packet(LEAST_CAPACITY)
    is_quick = model.counter_limit * model.held * len(row) <= _MOST_MOVES
    story.put(row, 1 + (model.counter_limit if is_quick else model.held), error="FULL")
    story.copy()
    story.put([GAP, *row[1:]], error="FULL")
    story.packet(MOST_PACKET)
    return story
