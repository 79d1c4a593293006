"""The table image, `table.bin`. docs/table-format.md is its specification."""

import hashlib
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from shapgen.tables.scale import VALUE_BITS, Scale

MAGIC = b"SHPG"
FORMAT = 1
END_OF_NAME = b"\xff"  # no UTF-8 text holds this byte

_HEADER = struct.Struct("<4sHBBIIHI")
_ID = slice(12, 16)
HEADER_SIZE = _HEADER.size
CRC_SIZE = 4


class DamagedImageError(ValueError):
    """Bytes that are not a whole table image of a known format."""


@dataclass(frozen=True)
class ImageInfo:
    """What an image says of itself."""

    table_id: int
    fraction_bits: int
    cluster: str
    sensors: tuple[str, ...]
    records_offset: int


def encode_names(names: Sequence[str]) -> bytes:
    """Names as an image holds them."""
    return b"".join(name.encode() + END_OF_NAME for name in names)


def overhead(cluster: str, sensors: Sequence[str]) -> int:
    """The bytes of an image other than its records."""
    return HEADER_SIZE + len(encode_names([cluster, *sensors])) + CRC_SIZE


def encode_image(cluster: str, sensors: Sequence[str], scale: Scale, records: bytes) -> bytes:
    """Put the header and the names before the records, and the CRC after them."""
    names = encode_names([cluster, *sensors])

    def body(table_id: int) -> bytes:
        header = _HEADER.pack(
            MAGIC,
            FORMAT,
            scale.fraction_bits,
            scale.guard_bits,
            overhead(cluster, sensors) + len(records),
            table_id,
            len(sensors),
            HEADER_SIZE + len(names),
        )
        return header + names + records

    content = body(_id_of(body(0)))
    return content + zlib.crc32(content).to_bytes(CRC_SIZE, "little")


def _id_of(body: bytes) -> int:
    unnamed = body[: _ID.start] + bytes(4) + body[_ID.stop :]
    return int.from_bytes(hashlib.sha256(unnamed).digest()[:4]) >> 32 - VALUE_BITS


def read_info(image: bytes) -> ImageInfo:
    """Check an image's magic, format, length, CRC and id, and read its header and names."""
    if len(image) < HEADER_SIZE + CRC_SIZE or not image.startswith(MAGIC):
        raise DamagedImageError("it is not a table image")
    _, version, fraction_bits, _, length, table_id, _, records = _HEADER.unpack_from(image)
    if version != FORMAT:
        raise DamagedImageError(f"its format is {version}, and this shapgen reads {FORMAT}")
    if length != len(image):
        raise DamagedImageError(f"it has {len(image):,} bytes of the {length:,} that it states")
    if zlib.crc32(image[:-CRC_SIZE]) != int.from_bytes(image[-CRC_SIZE:], "little"):
        raise DamagedImageError("its CRC is wrong")
    if table_id != _id_of(image[:-CRC_SIZE]):
        raise DamagedImageError("it was edited: its id is not that of its contents")
    names = [
        name.decode(errors="replace") for name in image[HEADER_SIZE:records].split(END_OF_NAME)
    ]
    return ImageInfo(table_id, fraction_bits, names[0], tuple(names[1:-1]), records)
