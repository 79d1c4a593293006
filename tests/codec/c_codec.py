"""Calling the generated encoder, decoder and packer directly, as a shared library."""

import ctypes
from ctypes import c_size_t, c_uint32

from shapgen.codec.format import END
from shapgen.run.targets.c_build import compile_objects
from tests.codec.clusters import c_sources, includes
from tests.support import run, tool, write

OK, READY, ARGUMENT, SYMBOL, BUSY, PACKET = 0, 1, -1, -10, -11, -12

_STATE_BYTES = 1 << 17
_GUARD = b"\xa5" * 32

_SHIM = """#include "shapgen_decoder.h"
int take(shapgen_inbox_t *inbox, const uint8_t *model, const uint8_t *packet, size_t size,
         uint32_t near, int32_t *symbols, size_t capacity, shapgen_span_t *span,
         shapgen_stream_t *stream) {
    int status = shapgen_inbox_put(inbox, model, packet, size);
    span->count = 0;
    return status != 1 ? status
        : stream ? shapgen_decode_next(model, inbox->message, inbox->size, stream, symbols,
                                       capacity, span)
        : shapgen_decode(model, inbox->message, inbox->size, near, symbols, capacity, span);
}"""


class _Span(ctypes.Structure):
    _fields_ = (("block", c_uint32), ("offset", ctypes.c_uint16), ("count", ctypes.c_uint16))


class _Guarded:
    """A buffer that tells whether what lies around it was written."""

    def __init__(self, size):
        self._memory = ctypes.create_string_buffer(_GUARD + bytes(size) + _GUARD)
        self.pointer = ctypes.byref(self._memory, len(_GUARD))

    def read(self):
        whole = self._memory.raw[:-1]
        assert whole.startswith(_GUARD) and whole.endswith(_GUARD), "it wrote out of bounds"
        return whole[len(_GUARD) : -len(_GUARD)]


class Writer:
    """An encoder or a packer, which have the same functions."""

    def __init__(self, library, kind, arguments, capacity, payload):
        self._call = lambda name, *more: getattr(library, f"shapgen_{kind}_{name}")(state, *more)
        state = ctypes.create_string_buffer(_STATE_BYTES)
        self._kept, self._buffer, self._packet = arguments, _Guarded(capacity), _Guarded(payload)
        self.status = self._call("init", *arguments, self._buffer.pointer, c_size_t(capacity))

    def put(self, sample):
        """A symbol or a row. `END` is a flush."""
        if isinstance(sample, list):
            return self._call("put", (ctypes.c_int32 * len(sample))(*sample))
        return self._call("flush") if sample == END else self._call("put", sample)

    def packets(self):
        packets = []
        while size := self._call("packet", self._packet.pointer):
            packet = self._packet.read()
            assert size <= len(packet)
            packets.append(packet[:size])
        self._buffer.read()
        return packets

    def write(self, samples):
        """All the packets, with a flush at the end."""
        packets = []
        for sample in (*samples, END):
            status = self.put(sample)
            assert status in (OK, READY)
            packets += self.packets() if status == READY else []
        return packets


class CCodec:
    """One header's C and its sensors', with room for the longest messages."""

    def __init__(self, header, folder):
        flags = ["-fPIC", "-O0", "-DSHAPGEN_MOST_MESSAGE=65280u", *includes(header)]
        sources = [write(folder / "shim.c", _SHIM), *c_sources(header)]
        objects = compile_objects([tool("gcc"), *flags], sources, folder)
        run(tool("gcc"), "-shared", *objects, "-o", folder / "codec.so")
        self._library = ctypes.CDLL(str(folder / "codec.so"))

    def encoder(self, model, block, capacity):
        """`model` is its bytes."""
        payload = int.from_bytes(model[14:16], "little")
        return Writer(self._library, "encoder", (model, c_uint32(block)), capacity, payload)

    def packer(self, image, group, block, capacity, payload):
        codec = ctypes.create_string_buffer(image, _STATE_BYTES)
        opened = ctypes.byref(codec, _STATE_BYTES // 2)
        assert self._library.shapgen_codec_open(opened, codec, c_size_t(len(image))) == OK
        return Writer(self._library, "packer", (opened, group, c_uint32(block)), capacity, payload)

    def decode(self, model, packets, near=None):
        """Each message's block, offset and symbols, or else its error. `near` is the first."""
        length = int.from_bytes(model[12:14], "little")
        inbox, span = ctypes.create_string_buffer(_STATE_BYTES), _Span()
        symbols, results = (ctypes.c_int32 * length)(), []
        last = ctypes.byref(span), ctypes.create_string_buffer(8) if near is None else None
        for packet in packets:
            sizes = c_size_t(len(packet)), c_uint32(near or 0), symbols, c_size_t(length)
            if status := self._library.take(inbox, model, packet, *sizes, *last):
                results.append(status)
            elif span.count:
                results.append((near := span.block, span.offset, symbols[: span.count]))
        return results
