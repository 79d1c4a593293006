"""A file as text for `receive` in firmware/flash/receive.py.

A table's source spells each byte in four characters, so it is sent as those bytes. The text holds
13 bits in each two characters, and those bits are a series of codes:

    00nnnnnn            n bytes follow
    01nnnnnn            n bytes follow, each to be written as \\xNN
    1nnnnddd dddddddd   n*n + 3 bytes are as they were d + 1 bytes ago
"""

import math
import re
from collections.abc import Iterator

_WINDOW = 2048
_LONGEST_RUN = 63
_SHORTEST_MATCH, _LONGEST_MATCH = 3, 3 + 15**2
_MOST_PACKED, _MOST_UNPACKED = 700, 2048  # of one piece, which the board holds in its heap
_ESCAPES = re.compile(rb"(?:\\x[0-9a-f]{2}){1,%d}" % _LONGEST_RUN)
_ALPHABET = bytes(range(35, 127)).replace(b"\\", b"")


def pieces(content: bytes) -> Iterator[bytes]:
    """At least one. Each needs those before it."""
    packed, size = b"", 0
    for code, length in _codes(content):
        if len(packed) + len(code) > _MOST_PACKED or size + length > _MOST_UNPACKED:
            yield _as_text(packed)
            packed, size = b"", 0
        packed, size = packed + code, size + length
    yield _as_text(packed)


def _codes(content: bytes) -> Iterator[tuple[bytes, int]]:
    """Each with the bytes that it stands for."""
    at, plain = 0, b""
    while at < len(content):
        code, length = _best_code(content, at)
        if plain and (code or len(plain) == _LONGEST_RUN):
            yield bytes([len(plain)]) + plain, len(plain)
            plain = b""
        if code:
            yield code, length
        else:
            plain += content[at : at + 1]
        at += length
    if plain:
        yield bytes([len(plain)]) + plain, len(plain)


def _best_code(content: bytes, at: int) -> tuple[bytes, int]:
    """None for a plain byte."""
    if escapes := _ESCAPES.match(content, at):
        data = bytes.fromhex(escapes[0].replace(b"\\x", b"").decode())
        return bytes([0x40 | len(data)]) + data, len(escapes[0])
    ahead = content[at : at + _LONGEST_MATCH].partition(b"\\x")[0]
    best = b"", 1
    for root in range(math.isqrt(max(0, len(ahead) - _SHORTEST_MATCH)) + 1):
        length = _SHORTEST_MATCH + root**2
        found = content.rfind(ahead[:length], max(0, at - _WINDOW), at + length - 1)
        if found < 0 or length > len(ahead):
            break
        best = (0x8000 | root << 11 | at - found - 1).to_bytes(2, "big"), length
    return best


def _as_text(packed: bytes) -> bytes:
    """The padding reads as codes of no bytes."""
    number = int.from_bytes(packed, "little")
    values = (number >> shift & 0x1FFF for shift in range(0, 8 * len(packed), 13))
    return bytes(_ALPHABET[digit] for value in values for digit in divmod(value, 91)[::-1])
