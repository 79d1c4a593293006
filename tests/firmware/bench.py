"""The host at the far end of the codec applications' serial lines: their radio, clock and sink."""

import binascii
import os
import random
import select
import signal
import struct
import subprocess
from collections import Counter

import numpy as np

from shapgen.codec.format import BLOCK_MASK, FRAGMENT, KIND, WITHHELD
from shapgen.codec.framing.packets import Packet

UNTOLD, LOST = -(2**31), -(2**31) + 1
"""In the place of a reading."""
SAMPLES_A_TICK = 4
_SECONDS_TO_ANSWER = 120


def frame(kind, *words, sensor=0, packet=None):
    body = struct.pack("<3i", *(*words, 0, 0, 0)[:3]) if packet is None else packet
    plain = kind.encode() + struct.pack("<H", sensor) + body
    plain += struct.pack(">H", binascii.crc_hqx(plain, 0xFFFF) ^ 0xFFFF)
    return b"\xc0" + plain.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"


def next_bytes(process):
    """What a board writes next, or nothing once it has stopped."""
    for _ in range(50 * _SECONDS_TO_ANSWER):
        if select.select([process.stdout], [], [], 1 / 50)[0]:
            return os.read(process.stdout.fileno(), 65536)
        # Unless it is woken, QEMU may take a second to see that a UART has begun to listen.
        process.send_signal(signal.SIGCONT)
    process.kill()
    raise AssertionError("it does not answer")


class Board:
    """A process whose standard input and output are a serial line."""

    def __init__(self, command, *boot):
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.outbox = frame("B", *boot)
        self.status = (0, 0, 0)

    def cut_power(self):
        with self._process:
            self._process.kill()

    def turn(self):
        """Send what is in the outbox. Give each answer's kind, sensor, and packet or words."""
        self._process.stdin.write(self.outbox + frame("O"))
        self._process.stdin.flush()
        self.outbox, answers, rest = b"", [], b""
        while not answers or answers[-1][0] not in "OE":
            more = next_bytes(self._process)
            assert more, f"it has stopped: {rest!r}"
            *whole, rest = (rest + more).split(b"\xc0")
            answers += [_opened(one) for one in whole if one]
        kind, _, self.status = answers.pop()
        assert kind == "O", f"error {self.status[0]}"
        return answers


def _opened(escaped):
    plain = escaped.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
    assert binascii.crc_hqx(plain[:-2], 0xFFFF) ^ 0xFFFF == int.from_bytes(plain[-2:]), escaped
    kind, body = chr(plain[0]), plain[3:-2]
    sensor = int.from_bytes(plain[1:3], "little")
    return kind, sensor, body if kind in "PF" else struct.unpack("<3i", body)


class Bench:
    """Plays a log to a cluster. Only turns pass the time, so a seed always gives the same run."""

    def __init__(self, header, sensors, log, block_length, first_block=0, loss=0.0, seed=0):
        self._commands = [*sensors, header]
        self._length, self._first = block_length, first_block
        self._dice = random.Random(seed)
        self._delayed = []
        self.log, self.loss = log, loss
        self.now = 0
        self.saved = first_block
        self.header, self.sensors = None, {}
        self.unheard = set()
        self.readings = np.full(log.shape, UNTOLD)
        self.times_told = np.zeros(log.shape, int)
        self.sent, self.forwarded = [], []
        self.faults = Counter()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for board in filter(None, [self.header, *self.sensors.values()]):
            board.cut_power()

    def boot_header(self):
        if self.header:
            self.header.cut_power()
        self.header = Board(self._commands[-1], *self._time(), self.saved)

    def boot_sensor(self, index, fast=False):
        boot = self._dice.randrange(256)
        self.sensors[index] = Board(self._commands[index], self.now, boot, fast)

    def kill_sensor(self, index):
        self.sensors.pop(index).cut_power()

    def boot_all(self):
        self.boot_header()
        for index in range(self.log.shape[1]):
            self.boot_sensor(index)
        for _ in range(60 if self.loss else 1):  # time enough to join
            self.tick()

    def take_sample(self):
        self.now += 1
        for index, sensor in self.sensors.items():
            sensor.outbox += frame("S", self.now, self.log[self.now - 1, index])
        self.header.outbox += frame("C", *self._time())

    def run_until(self, sample):
        while self.now < sample:
            self.take_sample()
            if self.now % SAMPLES_A_TICK == 0:
                self.tick()

    def tick(self):
        due = [packet for ticks, packet in self._delayed if ticks == 1]
        self._delayed = [(ticks - 1, packet) for ticks, packet in self._delayed if ticks > 1]
        for packet in due:
            self._deliver(*packet)
        for board in (self.header, *self.sensors.values()):
            board.outbox += frame("T")
        self.exchange()

    def exchange(self):
        while any(board.outbox for board in (self.header, *self.sensors.values())):
            for index, sensor in self.sensors.items():
                for _, _, packet in sensor.turn() if sensor.outbox else ():
                    self.sent.append((index, packet))
                    if index not in self.unheard:
                        self._transmit(True, index, packet)
            for answer in self.header.turn() if self.header.outbox else ():
                self._take(*answer)

    def drain(self):
        """Tick until every sensor's queue is empty."""
        for _ in range(1000):
            self.tick()
            if not any(sensor.status[0] for sensor in self.sensors.values()):
                return
        raise AssertionError("a sensor is never answered")

    def finish(self):
        """End the log, and put the clock so far on that the header gives up what has not come."""
        self.run_until(len(self.log))
        self.drain()
        self.now += 33 * self._length
        self.header.outbox += frame("C", *self._time())
        self.exchange()

    def withholders(self):
        """The sensors that began a message, whole or in fragments, as one that lacks bits."""
        starts = (
            (index, packet[2] if packet[0] & KIND == FRAGMENT else packet[0])
            for index, packet in self.sent
            if packet[0] & KIND != FRAGMENT or packet[1] == 0
        )
        return {index for index, first in starts if first & KIND == WITHHELD}

    def _time(self):
        return self._first + self.now // self._length & BLOCK_MASK, self.now % self._length

    def _take(self, kind, sensor, body):
        if kind == "P":
            self._transmit(False, sensor, body)
        elif kind == "F":
            self.forwarded.append(Packet(None, body))
        elif kind == "K":
            self.saved = body[0]
        else:
            block, offset, value = body
            row = (block - self._first & BLOCK_MASK) * self._length + offset
            rows = slice(row, row + (1 if kind == "R" else value))
            self.times_told[rows, sensor] += 1
            cells = self.readings[rows, sensor]
            if kind == "R":
                assert cells[0] in (UNTOLD, LOST, value)
                cells[0] = value
            else:
                cells[cells == UNTOLD] = LOST

    def _happens(self, fault, chance):
        happens = self._dice.random() < chance
        self.faults[fault] += happens
        return happens

    def _transmit(self, *packet):
        if self._happens("lost", self.loss):
            return
        is_late = self._happens("late", self.loss / 2)
        if not is_late:
            self._deliver(*packet)
        if is_late or self._happens("repeated", self.loss / 2):
            self._delayed.append((self._dice.randint(1, 3), packet))

    def _deliver(self, is_up, index, packet):
        if board := self.header if is_up else self.sensors.get(index):
            board.outbox += frame("P", sensor=index, packet=packet)
