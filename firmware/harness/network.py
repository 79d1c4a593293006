# A cluster's sensors and header, joined by a radio. network.c describes its input and output.
#
# All but booting runs under heap_lock, where any allocation is an error.
from array import array

import micropython
from node_common import BLOCK_MASK, GAP, SYMBOL_LIMIT, CodecError, copy
from node_encoder import Encoder
from node_sensor import Sensor
from under_test import PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO, Protocol

    class Sink(Protocol):
        def write(self, __data: "bytearray | array[int]", __size: int) -> int: ...


api = __import__(PREFIX + "_header")

FIRST_BLOCK, SEED, LOSS, REPEAT, DELAY, QUEUE_BYTES, ONE_WAY, SETTING_COUNT = range(8)
UP, UP_LOST, DOWN, DOWN_LOST, TO_SINK, READINGS, LOST, REFUSED = range(8)
TICKS, FLUSH, SETTLE, REBOOT_HEADER = 0xFF, 0x100, 0x200, 0x400

OFF = GAP + 2
MOST_SETTLING_TICKS = 4000
LONGEST_DELAY = 4
DELAYED_COUNT = 16
RUN_LENGTH = 64


class Records:
    """The output. Readings are written a run at a time."""

    def __init__(self, sink: "Sink") -> None:
        self.sink = sink
        self.head = array("i", [0] * 5)
        self.run = array("i", [0] * RUN_LENGTH)
        self.sensor = self.block = self.offset = self.count = 0

    def write_head(self, kind: int, sensor: int, block: int, offset: int, size: int) -> None:
        head = self.head
        head[0], head[1], head[2] = kind, sensor, block
        head[3], head[4] = offset, size
        self.sink.write(head, 20)

    def end_run(self) -> None:
        if self.count:
            self.write_head(READINGS, self.sensor, self.block, self.offset, 4 * self.count)
            self.sink.write(self.run, 4 * self.count)
            self.count = 0

    def add_reading(self, sensor: int, block: int, offset: int, symbol: int) -> None:
        follows = sensor == self.sensor and block == self.block
        if not (follows and offset == self.offset + self.count and self.count < RUN_LENGTH):
            self.end_run()
            self.sensor, self.block, self.offset = sensor, block, offset
        self.run[self.count] = symbol
        self.count += 1

    def add_count(self, kind: int, sensor: int, block: int, offset: int, count: int) -> None:
        self.end_run()
        self.write_head(kind, sensor, block, offset, 4)
        self.head[0] = count
        self.sink.write(self.head, 4)


class Node:
    """A sensor. It has neither a link nor an encoder while it has no power."""

    def __init__(self, index: int, queue_bytes: int, block: int) -> None:
        self.index = index
        self.queue = bytearray(queue_bytes)
        self.link: Sensor | None = None
        self.encoder: Encoder | None = None  # For a sensor with no way back.
        self.confirmed_block = block


class Delayed:
    def __init__(self, payload: int) -> None:
        self.ticks = self.kind = self.sensor = self.size = 0
        self.packet = bytearray(payload)


class Network:
    def __init__(self, settings: "array[int]", records: Records) -> None:
        self.settings = settings
        self.records = records
        self.codec = __import__(PREFIX + "_codec").Codec(__import__(PREFIX + "_cluster").IMAGE)
        self.table = __import__(PREFIX + "_rates").TABLE
        self.dice = settings[SEED]
        self.block = settings[FIRST_BLOCK]
        self.offset = 0
        self.is_active = False
        count, payload = self.codec.sensor_count, self.codec.payload
        self.nodes = [Node(index, settings[QUEUE_BYTES], self.block) for index in range(count)]
        self.delayed = [Delayed(payload) for _ in range(DELAYED_COUNT)]
        self.up, self.down = bytearray(payload), bytearray(payload)
        for node in self.nodes:
            self.boot_sensor(node)
        self.boot_header()

    def boot_header(self) -> None:
        """It answers for every block from the oldest that it had begun to give out."""
        age = max((self.block - node.confirmed_block) & BLOCK_MASK for node in self.nodes)
        self.header = api.Header(self.codec, self.table, self.block - age)
        self.header.set_time(self.block, self.offset)

    def boot_sensor(self, node: Node) -> None:
        if node.index < self.settings[ONE_WAY]:
            node.encoder = Encoder(self.codec.model(node.index), self.block, node.queue)
        else:
            self.happens(0)
            node.link = Sensor(node.queue, self.dice & 0xFF)

    def happens(self, chance: int) -> bool:
        """Return whether something happens whose chance is so many in 2^15."""
        self.dice = (self.dice & 0x7FFF) * 32730 + (self.dice >> 15)
        return self.dice & 0x7FFF < chance

    def write_packet(self, kind: int, sensor: int, packet: bytearray, size: int) -> None:
        self.records.end_run()
        self.records.write_head(kind, sensor, self.block, self.offset, size)
        self.records.sink.write(packet, size)

    def deliver(self, kind: int, sensor: int, packet: bytearray, size: int) -> None:
        self.is_active = True
        if kind == DOWN:
            if link := self.nodes[sensor].link:
                link.receive(packet, size)
        elif self.header.receive(sensor, packet, size) == api.ERROR_BUSY:
            self.run_header()
            self.header.receive(sensor, packet, size)

    def delay(self, kind: int, sensor: int, packet: bytearray, size: int) -> bool:
        """Return whether there was room to hold the packet back."""
        for slot in self.delayed:
            if not slot.ticks:
                slot.ticks = 1 + (self.dice >> 15) % LONGEST_DELAY
                slot.kind, slot.sensor, slot.size = kind, sensor, size
                copy(slot.packet, 0, packet, 0, size)
                return True
        return False

    def transmit(self, kind: int, sensor: int, packet: bytearray, size: int) -> None:
        is_lost = self.happens(self.settings[LOSS])
        self.write_packet(kind + 1 if is_lost else kind, sensor, packet, size)
        if is_lost:
            return
        if not (self.happens(self.settings[DELAY]) and self.delay(kind, sensor, packet, size)):
            self.deliver(kind, sensor, packet, size)
            if self.happens(self.settings[REPEAT]):
                self.delay(kind, sensor, packet, size)

    def run_header(self) -> None:
        header, event, records = self.header, self.header.event, self.records
        while (kind := header.step(self.down)) != api.IDLE:
            if kind == api.READING:
                records.add_reading(event.sensor, event.block, event.offset, event.symbol)
                self.nodes[event.sensor].confirmed_block = event.block
            elif kind == api.LOST:
                records.add_count(LOST, event.sensor, event.block, event.offset, event.count)
                self.nodes[event.sensor].confirmed_block = event.block
            elif kind == api.REPLY:
                self.transmit(DOWN, event.sensor, self.down, event.size)
            elif kind == api.FORWARD:
                self.write_packet(TO_SINK, 0, self.down, event.size)
        records.end_run()

    def exchange(self) -> None:
        """Let everyone talk until no one has more to say."""
        self.is_active = True
        while self.is_active:
            self.is_active = False
            for node in self.nodes:
                sender = node.link or node.encoder
                while sender and (size := sender.packet(self.up)):
                    self.transmit(UP, node.index, self.up, size)
            self.run_header()

    def tick(self) -> None:
        for slot in self.delayed:
            if slot.ticks == 1:
                self.deliver(slot.kind, slot.sensor, slot.packet, slot.size)
            if slot.ticks:
                slot.ticks -= 1
        self.header.tick()
        for node in self.nodes:
            if node.link:
                node.link.tick()
        self.exchange()

    def is_settled(self) -> bool:
        for node in self.nodes:  # A generator would allocate.
            if node.link and (node.link.queued or not node.link.joined):
                return False
        return True

    def settle(self) -> None:
        self.exchange()
        for _ in range(MOST_SETTLING_TICKS):
            if self.is_settled():
                return
            self.tick()

    def take_sample(self, node: Node, symbol: int, flushes: int) -> None:
        if symbol == OFF:
            node.link = node.encoder = None
            return
        if not (node.link or node.encoder):
            micropython.heap_unlock()
            self.boot_sensor(node)
            micropython.heap_lock()
        sender = node.link or node.encoder
        assert sender
        if -SYMBOL_LIMIT <= symbol < SYMBOL_LIMIT or symbol == GAP:
            status = sender.put(symbol)
        else:
            status = put_bad_symbol(sender, symbol)
        if flushes:
            sender.flush()
        if status < 0:
            self.records.add_count(REFUSED, node.index, self.block, self.offset, 1)

    def take_row(self, row: bytearray) -> None:
        order = read_word(row, 0)
        for node in self.nodes:
            self.take_sample(node, read_word(row, 4 + 4 * node.index), order & FLUSH)
        self.offset += 1
        if self.offset == self.codec.block:
            self.offset = 0
            self.block = (self.block + 1) & BLOCK_MASK
        self.header.set_time(self.block, self.offset)
        if order & REBOOT_HEADER:
            micropython.heap_unlock()
            self.boot_header()
            micropython.heap_lock()
        self.exchange()
        for _ in range(order & TICKS):
            self.tick()
        if order & SETTLE:
            self.settle()


def read_word(row: bytearray, at: int) -> int:
    """One that would need a big integer becomes another that is no symbol."""
    top = (row[at + 3] ^ 0x80) - 0x80
    if not -0x40 <= top < 0x40:
        return SYMBOL_LIMIT
    return top << 24 | row[at + 2] << 16 | row[at + 1] << 8 | row[at]


def put_bad_symbol(sender: "Sensor | Encoder", symbol: int) -> int:
    """The error that is raised needs the heap."""
    micropython.heap_unlock()
    try:
        return sender.put(symbol)
    except CodecError as error:
        return error.code
    finally:
        micropython.heap_lock()


def run(source: "BinaryIO", sink: "Sink") -> None:
    settings = array("i", [0] * SETTING_COUNT)
    source.readinto(settings)
    network = Network(settings, Records(sink))
    sink.write(array("i", [network.codec.id]), 4)
    row = bytearray(4 + 4 * len(network.nodes))
    micropython.heap_lock()
    try:
        network.settle()
        while source.readinto(row):
            network.take_row(row)
    finally:
        micropython.heap_unlock()
