"""An uplink's packets: what one holds, and which rows a sensor puts in each."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from shapgen.codec.coding.range_coder import MalformedError
from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink.choices import Coder, Reading, Writing, code_bits
from shapgen.codec.uplink.columns import code_column
from shapgen.codec.uplink.format import LEAST_CAPACITY, TAG_BITS, UNUSUAL_CHANCE
from shapgen.codec.uplink.model import UplinkModel

__all__ = ["Contents", "MalformedError", "Uplink", "read_packet", "send"]

Row = tuple[int, ...]


class Contents(NamedTuple):
    """What a packet holds."""

    model: UplinkModel
    counter: int = 0
    """That of the last row that was put before the packet was made."""
    age: int = 0
    """How many rows its newest is before that one."""
    first: int = 0
    """The index of its first quantity."""
    rows: tuple[Row, ...] = ((0,),)
    """The oldest first. They have all the quantities, or else there is one row."""


def write_packet(contents: Contents, capacity: float = math.inf) -> bytes:
    """One that comes out longer than `capacity` may lack its last quantities."""
    _code(coder := Writing(capacity), contents)
    return coder.finish()


def read_packet(models: Iterable[UplinkModel], packet: bytes) -> Contents:
    """Raises `MalformedError`, also if its tag is that of none of the models."""
    if (model := next((one for one in models if packet and one.tag == packet[0]), None)) is None:
        raise MalformedError
    contents = _code(coder := Reading(packet), Contents(model))
    coder.finish()
    return contents


def _code(coder: Coder, given: Contents) -> Contents:
    model, counter, age, first, rows = given
    count, width, everything = len(rows), len(rows[0]), len(model.quantities)
    code_bits(coder, TAG_BITS, model.tag)
    counter = code_bits(coder, model.counter_bits, counter)
    if coder.flag(UNUSUAL_CHANCE, age > 0 or width < everything or count < model.rows):
        row_bits, quantity_bits = (model.held - 1).bit_length(), (everything - 1).bit_length()
        age = code_bits(coder, row_bits, age)
        if code_bits(coder, 1, width < everything):
            first = code_bits(coder, quantity_bits, first)
            count, width = 1, 1 + code_bits(coder, quantity_bits, width - 1)
        else:
            count, width = 1 + code_bits(coder, row_bits, count - 1), everything
    else:
        more = code_bits(coder, model.repeat.bit_length(), count - model.rows)
        count, width = model.rows + more, everything
    if age + count > model.held or first + width > everything:
        raise MalformedError

    blank = [0 if first <= index < first + width else GAP for index in range(everything)]
    cells = [blank.copy() for _ in range(count)]
    for own, row in zip(cells, rows, strict=False):
        own[first : first + len(row)] = row
    has_gaps = coder.flag(model.gaps, any(GAP in row for row in rows))
    for index in range(first, first + width):
        code_column(coder, model.quantities, cells, index, first if has_gaps else None)
        if coder.is_too_long():
            break
    rows = tuple(tuple(own[first : first + width]) for own in cells)
    return Contents(model, counter, age, first, rows)


class Uplink:
    """The reference for a sensor."""

    def __init__(self, model: UplinkModel) -> None:
        self._model = model
        self._rows: list[Row] = []
        self._counter = -1
        self._unsent = 0
        self._first = 0  # The quantities of the oldest unsent row that have been sent.
        self._sent = Contents(model)

    def put(self, row: Sequence[int]) -> bool:
        """Gives whether a packet is due. With no room, the oldest row goes even if it is unsent."""
        model = self._model
        if not all(one == GAP or -SYMBOL_LIMIT <= one < SYMBOL_LIMIT for one in row):
            raise ValueError("a symbol is out of range")
        pairs = zip(row, model.quantities, strict=True)
        row = tuple(one % kind.turn if kind.turn and one != GAP else one for one, kind in pairs)
        self._rows = [*self._rows, row][-model.held :]
        self._counter += 1
        if self._counter == model.counter_limit:
            self._counter = model.counter_loop
        if self._unsent == model.held:
            self._first = 0
        else:
            self._unsent += 1
        return self._unsent >= model.rows

    def packet(self, capacity: int) -> bytes:
        """The next, or none once every row has been sent."""
        if capacity < LEAST_CAPACITY:
            raise ValueError("a packet needs more room")
        if not self._unsent:
            return b""
        left = len(self._model.quantities) - self._first
        most = min(len(self._rows), self._unsent + self._model.repeat)
        fits, amount = 1, left if self._first else left - 1 + most
        too_much, packet = amount + 1, b""
        while not packet or fits + 1 < too_much:  # All, or else by halving. One reading fits.
            tried = write_packet(contents := self._choose(amount), capacity)
            if len(tried) > capacity:
                too_much = amount
            else:
                fits, packet, self._sent = amount, tried, contents
            amount = (fits + too_much) // 2
        self._first = (self._first + len(self._sent.rows[0])) % len(self._model.quantities)
        if not self._first:
            self._unsent = self._sent.age
        return packet

    def _choose(self, amount: int) -> Contents:
        """So many quantities of the oldest unsent row; past those, later rows and then earlier."""
        count = max(1, amount - len(self._model.quantities) + 1)
        age = max(0, self._unsent - count)
        rows = self._rows[: len(self._rows) - age][-count:]
        parts = tuple(row[self._first : self._first + amount] for row in rows)
        return Contents(self._model, self._counter, age, self._first, parts)


def send(model: UplinkModel, rows: Iterable[Sequence[int]], capacity: int) -> Iterator[bytes]:
    """The packets of a sensor that sends whenever one is due, and at the end."""
    uplink = Uplink(model)
    for row in rows:
        if uplink.put(row):
            yield from iter(lambda: uplink.packet(capacity), b"")
    yield from iter(lambda: uplink.packet(capacity), b"")
