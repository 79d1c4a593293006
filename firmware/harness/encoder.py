# The harness of a sensor's encoder. encoder.c describes its input and output.
#
# Every call that should not raise runs under heap_lock, where any allocation is an error.
import struct

import micropython
from claims import first_false_claim
from under_test import MODEL_SIZE, PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

GIVEN = 0xFFFF
GAP = -(1 << 29)
END = GAP + 1
SYMBOL_LIMIT = 1 << 25

codec = __import__(PREFIX + "_encoder")
models = __import__(PREFIX + "_models")


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    with open("names.bin", "rb") as file:
        names = [name.decode() for name in file.read().split(b"\xff")[:-1]]
    while request := source.read(1):
        if request == b"S":
            sink.write(struct.pack("<2I", 0, first_false_claim()))
        elif request == b"F":
            sink.write(struct.pack("<3I", models.BLOCK, models.PAYLOAD, models.MESSAGE_SIZE))
        else:
            (sensor,) = struct.unpack("<H", source.read(2))
            model = source.read(MODEL_SIZE) if sensor == GIVEN else models.MODELS[names[sensor]]
            if request == b"M":
                sink.write(model)
            else:
                encode(model, source, sink)


def locked(function: "Callable[..., int]", argument: object = None) -> int:
    micropython.heap_lock()
    try:
        return function() if argument is None else function(argument)
    finally:
        micropython.heap_unlock()


def encode(model: bytes, source: "BinaryIO", sink: "BinaryIO") -> None:
    _, block, capacity, count = struct.unpack("<BI2H", source.read(9))
    encoder = codec.Encoder(model, block, bytearray(capacity))
    packet = bytearray(models.PAYLOAD)
    refused = busy = 0
    for symbol in struct.unpack(f"<{count}i", source.read(4 * count)):
        if symbol == END:
            status = locked(encoder.flush)
        elif symbol == GAP or -SYMBOL_LIMIT <= symbol < SYMBOL_LIMIT:
            status = locked(encoder.put, symbol)
        else:
            try:
                encoder.put(symbol)
            except codec.CodecError as error:
                refused += error.code == codec.ERROR_SYMBOL
            continue
        if status == codec.READY:
            busy += locked(encoder.put, 0) == codec.ERROR_BUSY and encoder.flush() == codec.READY
            while size := locked(encoder.packet, packet):
                sink.write(struct.pack("<I", size) + packet[:size])
    sink.write(struct.pack("<5I", 0, refused, busy, encoder.block, encoder.offset))
