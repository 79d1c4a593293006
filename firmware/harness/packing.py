# The built-in codec and its packer. packing.h describes the requests.
import struct
from array import array

from under_test import PREFIX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

cluster = __import__(PREFIX + "_cluster")
images = __import__(PREFIX + "_codec")
packing = __import__(PREFIX + "_packer")
codec = images.Codec(cluster.IMAGE)


def write_image(sink: "BinaryIO") -> None:
    sink.write(struct.pack("<3I", 0, codec.id, cluster.CODEC_ID) + cluster.IMAGE)


def pack(source: "BinaryIO", sink: "BinaryIO", size: int = 0) -> None:
    """With a buffer of `size`, or else the least."""
    group, width = struct.unpack("<2H", source.read(4))
    columns = struct.unpack(f"<{width}H", source.read(2 * width))
    count = int.from_bytes(source.read(4), "little")
    buffer = bytearray(max(size, packing.least_buffer(codec)))
    packer, packet = packing.Packer(codec, group, 0, buffer), bytearray(codec.payload)
    given, row = array("i", [0] * width), array("i", [0] * codec.sensor_count)

    def write_packets(status: int, done: int) -> None:
        while status == packing.READY and (length := packer.packet(packet)):
            sink.write(struct.pack("<2I", length, done) + packet[:length])

    for done in range(1, count + 1):
        source.readinto(given)
        for place in range(width):
            row[columns[place]] = given[place]
        write_packets(packer.put(row), done)
    write_packets(packer.flush(), count)
    sink.write(bytes(4))
