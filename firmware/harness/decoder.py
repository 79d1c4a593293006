# The harness of a header's plain decoder. decoder.c describes its input and output.
#
# Packets are taken and decoded under heap_lock, where any allocation is an error.
import struct
from array import array

import micropython
from packing import codec, images, pack, write_image
from under_test import MODEL_SIZE, MOST_SYMBOLS, PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

GIVEN = 0xFFFF
BLOCK_MASK = (1 << 27) - 1

decoding = __import__(PREFIX + "_decoder")


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    from claims import first_false_claim

    while request := source.read(1):
        if request == b"S":
            sink.write(struct.pack("<4I", 0, 0, 0, first_false_claim()))
        elif request == b"F":
            write_image(sink)
        elif request == b"O":
            sink.write(struct.pack("<i", opening_status(source.read(read_short(source)))))
        elif request == b"P":
            pack(source, sink)
        else:
            sensor = read_short(source)
            decode(
                source.read(MODEL_SIZE) if sensor == GIVEN else codec.model(sensor), source, sink
            )


def read_short(source: "BinaryIO") -> int:
    return int.from_bytes(source.read(2), "little")


def opening_status(image: bytes) -> int:
    try:
        images.Codec(image)
    except images.CodecError as error:
        return int(error.code)
    return 0


def decode(model: bytes, source: "BinaryIO", sink: "BinaryIO") -> None:
    _, near, packets = struct.unpack("<BIH", source.read(7))
    length = model[12] | model[13] << 8
    inbox, decoder = decoding.Inbox(model), decoding.Decoder()
    symbols = array("i", [0] * MOST_SYMBOLS)
    following = None
    for _ in range(packets):
        packet = source.read(read_short(source))
        micropython.heap_lock()
        try:
            count = inbox.put(packet, len(packet))
            if count == 1:
                count = decoder.decode(model, inbox.message, inbox.size, near, symbols)
        finally:
            micropython.heap_unlock()
        if count < 0:
            sink.write(struct.pack("<i", count))
        elif count:
            if (decoder.block, decoder.offset) != (near, following):
                sink.write(struct.pack("<2I", decoder.block, decoder.offset))
            sink.write(symbols[:count])
            blocks, following = divmod(decoder.offset + count, length)
            near = decoder.block + blocks & BLOCK_MASK
    sink.write(bytes(4))
