# The harness of a one-way header's packer. packer.c describes its input and output.
import struct

from packing import cluster, codec, pack, write_image  # noqa: F401 (claims.py reads codec)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    from claims import first_false_claim

    while request := source.read(1):
        if request == b"S":
            sink.write(struct.pack("<3I", 0, 0, first_false_claim()))
        elif request == b"F":
            write_image(sink)
        else:
            pack(source, sink, cluster.FORWARD_SIZE)
