"""A table image with its address, in the formats that programmers and bootloaders take."""

import io
import struct

from intelhex import IntelHex

from shapgen.errors import InputError

_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_PAYLOAD = 256
_UF2_START, _UF2_END = (0x0A324655, 0x9E5D5157), 0x0AB16F30
_UF2_HAS_FAMILY = 0x2000


def intel_hex(image: bytes, address: int) -> bytes:
    """Intel HEX."""
    if address + len(image) > 1 << 32:
        raise InputError(
            f"a table of {len(image):,} bytes at table_address {address:#x} passes the end of "
            "32-bit memory. Lower the address."
        )
    memory, text = IntelHex(), io.StringIO()
    memory.frombytes(image, offset=address)
    memory.write_hex_file(text)
    return text.getvalue().encode()


def uf2(image: bytes, address: int, family: int | None) -> bytes:
    """UF2. Every block is full, as some bootloaders drop a short one."""
    starts = range(0, len(image), _UF2_PAYLOAD)
    flags = 0 if family is None else _UF2_HAS_FAMILY
    return b"".join(
        _UF2_BLOCK.pack(
            *_UF2_START,
            flags,
            address + start,
            _UF2_PAYLOAD,
            number,
            len(starts),
            family or 0,
            image[start : start + _UF2_PAYLOAD].ljust(_UF2_PAYLOAD, b"\xff"),
            _UF2_END,
        )
        for number, start in enumerate(starts)
    )
