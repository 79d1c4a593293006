"""A cluster with clocks and a radio, whose devices are called in any order. It judges the times."""

import copy
import random
from collections import defaultdict

from shapgen.codec.format import BLOCK_MASK, GAP
from tests.codec.devices import BUSY, FORWARD, IDLE, LOST, READING, REPLY

SENSORS = 3


class World:
    """Time is the header's, in samples. Set the public fields between calls of `run`."""

    def __init__(self, header_code, sensor_code, built, seed=0, block=1000, queue=8000):
        self.dice, self._weather = random.Random(seed), random.Random(seed + 1)
        self.shuffles = False  # the calls of each sample
        self.tells_time = True
        self.loss = self.repeats = 0.0
        self.delay = (0, 0)  # the least and the most samples of a packet's way
        self.rides = False  # an answer comes only after the sensor's next packet
        self.capacity = (255, 255)
        self.flushes = 0.0
        self.ticks = 1.0  # in a sample
        self.rates = [1.0] * SENSORS

        self.length = built.codec.framing.block
        self.now, self._age = block * self.length, 0
        self.up, self.down = [], []  # all that was sent: (time, sensor, packet)
        self.given = [[] for _ in range(SENSORS)]  # (time, symbol or None, how far out)
        self.statuses = [defaultdict(int) for _ in range(SENSORS)]
        self._taken = [defaultdict(list) for _ in range(SENSORS)]
        self._phases = [0.5] * SENSORS
        self._air_up, self._air_down = [], [[] for _ in range(SENSORS)]
        self._header_code, self._sensor_code, self._queue = header_code, sensor_code, queue
        self.sensors = [None] * SENSORS
        self.boot_header(built)
        for sensor in range(SENSORS):
            self.boot_sensor(sensor)

    def copy(self):
        """Only devices in Python can be copied."""
        codes = self._header_code, self._sensor_code
        return copy.deepcopy(self, {id(code): code for code in codes})

    def boot_header(self, built):
        if (length := built.codec.framing.block) != self.length:
            self.now, self.length = (self.now // self.length + 100) * length, length
        images = ((built.header / name).read_bytes() for name in ("codec.bin", "table.bin"))
        self.header = self._header_code.header(*images, self.now // length & BLOCK_MASK)
        self._tell_time()

    def boot_sensor(self, sensor):
        self.sensors[sensor] = self._sensor_code.sensor(self._queue, self.dice.randrange(256))

    def run(self, blocks):
        for _ in range(round(blocks * self.length)):
            self._sample_period()
        return self

    def settle(self):
        """Let packets and ticks pass, and no samples."""
        for _ in range(12):
            self._age += 1
            self._tick()
            self._exchange()
        return self

    def readings(self, sensor, start, end, within=0):
        """The times between two at which a sample was given, that was taken so near that time."""
        return {
            time
            for time, symbol, out in self.given[sensor]
            if start <= time < end and symbol not in (None, GAP) and out <= within
        }

    def worst(self):
        """How far out the time of any reading was."""
        return max(out for given in self.given for _, _, out in given)

    def _sample_period(self):
        self._age += 1
        signal = self._weather.gauss(128, 70)
        time, self.now = self.now, self.now + 1
        ticks = int(self._age * self.ticks) - int((self._age - 1) * self.ticks)
        if self.shuffles:
            self._in_any_order(time, signal, ticks)
            return
        for sensor in range(SENSORS):
            self._put(sensor, time, signal)
        self._tell_time()
        self._exchange()
        for _ in range(ticks):
            self._tick()
            self._exchange()

    def _in_any_order(self, time, signal, ticks):
        calls = [(self._put, sensor, time, signal) for sensor in range(SENSORS)]
        calls.append((self._tell_time,))
        for sensor in range(SENSORS):
            calls += [(self._send, sensor), (self._hear, sensor)] * self.dice.randint(1, 4)
            calls += [(self.sensors[sensor].tick,)] * ticks
        calls += [(self.header.tick,)] * ticks
        calls += [(self._arrive,), (self._work, self.dice.choice((3, 100, 10**6)))] * 3
        self.dice.shuffle(calls)
        for call, *arguments in calls:
            call(*arguments)

    def _tell_time(self):
        if self.tells_time:
            self.header.set_time(self.now // self.length & BLOCK_MASK, self.now % self.length)

    def _tick(self):
        for device in (self.header, *self.sensors):
            device.tick()

    def _put(self, sensor, time, signal):
        samples, self._phases[sensor] = divmod(self._phases[sensor] + self.rates[sensor], 1)
        for _ in range(int(samples)):
            self._taken[sensor][time].append(symbol := round(self._weather.gauss(signal, 9)))
            self.statuses[sensor][self.sensors[sensor].put(symbol)] += 1
            if self.dice.random() < self.flushes:
                self.sensors[sensor].flush()

    def _exchange(self):
        for _ in range(1000):
            is_busy = False
            for sensor in range(SENSORS):
                is_busy |= self._send(sensor) | self._hear(sensor)
            if not (self._arrive() | self._work(10**6) | is_busy):
                return
        raise AssertionError("the devices never stop talking")

    def _fly(self, air, item):
        may_repeat = air is self._air_up or not self.rides  # A server's queue would only grow.
        for _ in range(1 + (may_repeat and self.dice.random() < self.repeats)):
            if self.dice.random() >= self.loss:
                air.append((self._age + self.dice.randint(*self.delay), item))

    def _landed(self, air, most=1000):
        due = [one for one in air if one[0] <= self._age][:most]
        for one in due:
            air.remove(one)
        return [item for _, item in due]

    def _send(self, sensor):
        least, most = self.capacity
        capacity = least + self.dice.randrange(most - least + 1)
        if packet := self.sensors[sensor].packet(capacity):
            assert len(packet) <= capacity
            self.up.append((self.now, sensor, packet))
            self._fly(self._air_up, (sensor, packet))
            for answer in self._landed(self._air_down[sensor], 1) if self.rides else ():
                self.sensors[sensor].receive(answer)
        return bool(packet)

    def _hear(self, sensor):
        if self.rides or not self._air_down[sensor]:
            return False
        answers = self._landed(self._air_down[sensor])
        for answer in answers:
            self.sensors[sensor].receive(answer)
        return bool(answers)

    def _arrive(self):
        packets = self._air_up and self._landed(self._air_up)
        for sensor, packet in packets:
            if self.header.receive(sensor, packet) == BUSY:
                self._work(10**6)
                self.header.receive(sensor, packet)
        return bool(packets)

    def _work(self, most):
        has_replied = False
        for _ in range(most):
            kind, *fields = self.header.step(most)
            if kind == REPLY:
                has_replied = True
                self.down.append((self.now, *fields))
                self._fly(self._air_down[fields[0]], fields[1])
            elif kind in (READING, LOST):
                self._note(kind, *fields)
            elif kind != FORWARD and (kind == IDLE or most < 10**6):
                break
        return has_replied

    def _note(self, kind, sensor, block, offset, value):
        present = self.now // self.length
        block = present + (block - present + 2**26 & BLOCK_MASK) - 2**26
        time, taken = block * self.length + offset, self._taken[sensor]
        if kind == LOST:
            self.given[sensor] += [(time + at, None, 0) for at in range(value)]
            return
        out = 0
        while value != GAP and out < 50:
            if value in taken.get(time - out, ()) or value in taken.get(time + out, ()):
                break
            out += 1
        self.given[sensor].append((time, value, out))
