"""A generated header and sensor behind one interface, in either language, by their public API."""

import ctypes
import importlib
import json
import sys
from ctypes import c_size_t, c_uint32
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

from shapgen.run.targets.c_build import compile_objects
from tests.codec.clusters import c_sources, includes
from tests.device import micropython_with
from tests.support import run, tool, write

IDLE, WORKING, READING, LOST, REPLY, FORWARD = range(6)
BUSY, FULL, NOT_JOINED, LATE = -11, -13, -14, -15

_SHIM = """#include "shapgen_header.h"
#include "shapgen_sensor.h"
typedef struct { shapgen_header_t header; shapgen_codec_t codec; shapgen_table_t table; } all_t;
size_t state_size(void) { return sizeof(all_t); }
int start(all_t *all, const char *codec, size_t size, const char *table, size_t table_size,
          uint32_t block) {
    return shapgen_codec_open(&all->codec, codec, size) ||
           shapgen_table_open(&all->table, table, table_size) ||
           shapgen_header_init(&all->header, &all->codec, &all->table, block);
}
/* Works through WORKING, and returns the first other event. */
int step(all_t *all, int most, int32_t *fields, uint8_t *packet) {
    shapgen_event_t event = {0};
    int kind = SHAPGEN_WORKING;
    while (kind == SHAPGEN_WORKING && most--) {
        kind = shapgen_header_step(&all->header, &event, packet);
    }
    fields[0] = event.sensor, fields[1] = (int32_t)event.block, fields[2] = event.offset;
    fields[3] = kind == SHAPGEN_LOST ? event.count : event.symbol, fields[4] = (int32_t)event.size;
    return kind;
}
int packet(shapgen_sensor_t *sensor, uint8_t *out, int capacity) {
    return (int)shapgen_sensor_packet(sensor, out, (size_t)capacity);
}
int dropped(shapgen_sensor_t *sensor) { return (int)sensor->dropped; }
int queued(shapgen_sensor_t *sensor) { return (int)sensor->queued; }
"""
_ROOM = {"MOST_PAYLOAD": 255, "MOST_MESSAGE": 8000, "FORWARD_SIZE": 8000}


def _event(kind, sensor, block, offset, value, data):
    """With only the fields that its kind has."""
    if kind in (READING, LOST):
        return kind, sensor, block, offset, value
    return (kind, sensor, data) if kind == REPLY else (kind,)


class InC:
    """The code of one header's folder. It runs any cluster of as many sensors."""

    def __init__(self, folder, scratch, level="-O1"):
        flags = ["-fPIC", level, "-include", "assert.h", "-DSHAPGEN_ASSERT=assert"]
        flags += [*(f"-DSHAPGEN_{name}={size}u" for name, size in _ROOM.items()), *includes(folder)]
        sources = [write(scratch / "shim.c", _SHIM), *c_sources(folder)]
        objects = compile_objects([tool("gcc"), *flags], sources, scratch)
        run(tool("gcc"), "-shared", *objects, "-o", scratch / "devices.so")
        self._library = ctypes.CDLL(str(scratch / "devices.so"))

    def header(self, codec, table, block):
        library, fields = self._library, (ctypes.c_int32 * 5)()
        state, packet = (ctypes.create_string_buffer(n) for n in (library.state_size(), 255))
        sizes = c_size_t(len(codec)), c_size_t(len(table))
        assert not library.start(state, codec, sizes[0], table, sizes[1], c_uint32(block))

        def step(most):
            kind = library.step(state, most, fields, packet)
            return _event(kind, *fields[:4], packet[: fields[4]]) if kind else (IDLE,)

        return SimpleNamespace(
            images=(codec, table),
            set_time=partial(library.shapgen_header_set_time, state),
            tick=partial(library.shapgen_header_tick, state),
            receive=lambda sensor, data: library.shapgen_header_receive(
                state, sensor, data, c_size_t(len(data))
            ),
            step=step,
        )

    def sensor(self, size, boot):
        library = self._library
        # What a stack or a heap left there must not matter.
        state, queue, out = (ctypes.create_string_buffer(b"\xa5" * n) for n in (1024, size, 255))
        library.shapgen_sensor_init(state, queue, c_size_t(size), boot)

        def packet(capacity):
            size = library.packet(state, out, capacity)
            return out[:size] if size > 0 else b""

        return SimpleNamespace(
            queue=queue,
            put=partial(library.shapgen_sensor_put, state),
            flush=partial(library.shapgen_sensor_flush, state),
            tick=partial(library.shapgen_sensor_tick, state),
            receive=lambda data: library.shapgen_sensor_receive(state, data, c_size_t(len(data))),
            packet=packet,
            counts=lambda: (state[0][0], library.queued(state), library.dropped(state)),
        )


class InPython:
    """The MicroPython, run by this Python. `Recorded` takes a run to a real one."""

    def __init__(self, folder):
        path = [str(folder / "micropython"), str(folder / "sensor/micropython"), *sys.path]
        # A header collects garbage often, which here would go through all of the tests' objects.
        no_collector = SimpleNamespace(isenabled=lambda: False, collect=lambda: None)
        with (
            patch.dict(sys.modules, gc=no_collector),
            patch.multiple(sys, path=path, dont_write_bytecode=True),
        ):
            self._header, self._codec, self._table, self._sensor = (
                importlib.import_module(f"shapgen_{name}")
                for name in ("header", "codec", "table", "sensor")
            )

    def header(self, codec, table, block):
        images = self._codec.Codec(codec), self._table.Table(table)
        return _PythonHeader(self._header.Header(*images, block))

    def sensor(self, size, boot):
        return _PythonSensor(self._sensor.Sensor(bytearray(size), boot))


class _PythonHeader:
    def __init__(self, header):
        self._header, self._packet = header, bytearray(255)
        self.set_time, self.tick = header.set_time, header.tick

    def receive(self, sensor, data):
        return self._header.receive(sensor, data, len(data))

    def step(self, most):
        kind, event = WORKING, self._header.event
        while kind == WORKING and most:
            kind, most = self._header.step(self._packet), most - 1
        value = event.count if kind == LOST else event.symbol
        data = bytes(self._packet[: event.size])
        return _event(kind, event.sensor, event.block, event.offset, value, data)


class _PythonSensor:
    def __init__(self, sensor):
        self._sensor = sensor
        self.put, self.flush, self.tick = sensor.put, sensor.flush, sensor.tick

    def receive(self, data):
        return self._sensor.receive(data, len(data))

    def packet(self, capacity):
        out = bytearray(capacity)
        return bytes(out[: self._sensor.packet(out)])


_PLAYER = """
import io, json, micropython
from shapgen_codec import Codec
from shapgen_header import Header
from shapgen_sensor import Sensor
from shapgen_table import Table

devices, out, count = {}, bytearray(255), 0
for line in io.BytesIO(open("calls.jsonl", "rb").read()):  # A file gives lines a byte at a time.
    key, name, given, wanted = json.loads(line)
    given = [bytes.fromhex(one) if isinstance(one, str) else one for one in given]
    device, result = devices.get(key), None
    if name == "header":
        devices[key] = Header(Codec(given[0]), Table(given[1]), given[2])
    elif name == "sensor":
        devices[key] = Sensor(bytearray(given[0]), given[1])
    elif name == "step":
        kind, most, event = 1, given[0], device.event
        micropython.heap_lock()
        while kind == 1 and most:
            kind, most = device.step(out), most - 1
        micropython.heap_unlock()
        place = [event.sensor, event.block, event.offset]
        result = [kind] + {
            2: place + [event.symbol], 3: place + [event.count],
            4: [event.sensor, out[: event.size].hex()],
        }.get(kind, [])
    elif name == "packet":
        result = out[: device.packet(out, given[0])].hex()
    else:
        result = getattr(device, name)(*given + [len(given[-1])] if name == "receive" else given)
    assert result is None or result == wanted, (count, line, result)
    count += 1
print(count)
"""


class Recorded:
    """Notes every call of some code, and what it gave."""

    def __init__(self, code):
        self.calls = []
        self._code = code

    def header(self, *given):
        return self._device("header", given)

    def sensor(self, *given):
        return self._device("sensor", given)

    def play(self, folder, scratch):
        """Make the calls of a real MicroPython, which must give the same. Returns how many."""
        lines = (json.dumps(call, default=bytes.hex) + "\n" for call in self.calls)
        write(scratch / "calls.jsonl", "".join(lines))
        paths = [str(folder / "micropython"), str(folder / "sensor/micropython")]
        program = f"import sys\nsys.path += {paths}{_PLAYER}"
        return int(run(*micropython_with("4M"), "-c", program, cwd=scratch))

    def _device(self, kind, given):
        device, key = getattr(self._code, kind)(*given), len(self.calls)
        self.calls.append((key, kind, given, None))

        def noting(name):
            def call(*arguments):
                self.calls.append((key, name, arguments, done := getattr(device, name)(*arguments)))
                return done

            return call

        return SimpleNamespace(**{name: noting(name) for name in vars(device)})
