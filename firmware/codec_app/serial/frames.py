# Frames on a serial line to a host. frames.h describes them.
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

NONE = 0
BOOT, TICK, SAMPLE, CLOCK, PACKET, OVER, READING, LOST, FORWARD, KEEP = b"BTSCPORLFK"

_END, _ESCAPE, _ESCAPED_END = 0xC0, 0xDB, 0xDC
_HEAD_SIZE, _CRC_SIZE = 3, 2
_SOUND = 0xE2F0  # The CRC of any frame that ends in its own.


def _crc(data: "bytes | bytearray") -> int:
    crc = 0xFFFF
    for byte in data:
        mixed = crc >> 8 ^ byte
        mixed ^= mixed >> 4
        crc = (crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF
    return crc ^ 0xFFFF


class Line:
    """`kind` and `sensor` are those of the last frame that was read."""

    def __init__(self, source: "BinaryIO", sink: "BinaryIO", most_body: int = 255) -> None:
        self.kind = NONE
        self.sensor = 0
        self._source = source
        self._sink = sink
        self._most = _HEAD_SIZE + most_body + _CRC_SIZE
        self._body = bytearray()

    def read(self) -> None:
        """Wait for the next sound frame. Raise EOFError if the line closes."""
        frame = self._read_bytes()
        while not _HEAD_SIZE + _CRC_SIZE <= len(frame) <= self._most or _crc(frame) != _SOUND:
            frame = self._read_bytes()
        self.kind, self.sensor = frame[0], frame[1] | frame[2] << 8
        self._body = frame[_HEAD_SIZE:-_CRC_SIZE]

    def take(self, kind: int) -> bool:
        """Return whether the frame is of this kind. If so it is used up, and becomes NONE."""
        if self.kind != kind:
            return False
        self.kind = NONE
        return True

    def take_packet(self, packet: bytearray) -> int:
        """The same for a PACKET. Copy it and return its size, or 0 if it is none or too long."""
        size = len(self._body)
        if not self.take(PACKET) or size > len(packet):
            return 0
        packet[:size] = self._body
        return size

    def word(self, index: int) -> int:
        """Return a word of the body, or 0 past its end."""
        if 4 * index + 4 > len(self._body):
            return 0
        return int(struct.unpack_from("<i", self._body, 4 * index)[0])

    def write(self, kind: int, sensor: int, body: "bytes | bytearray") -> None:
        frame = struct.pack("<BH", kind, sensor) + body
        frame += struct.pack(">H", _crc(frame))
        frame = frame.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc")
        self._sink.write(b"\xc0" + frame + b"\xc0")  # The first ends whatever noise came before.

    def write_words(self, kind: int, sensor: int, first: int, second: int, third: int) -> None:
        self.write(kind, sensor, struct.pack("<iii", first, second, third))

    def _read_bytes(self) -> bytearray:
        """Read up to the next END, and keep one byte more than a frame can have."""
        frame = bytearray()
        while (byte := self._read_byte()) != _END:
            if byte == _ESCAPE:
                if (byte := self._read_byte()) == _END:
                    break
                byte = _END if byte == _ESCAPED_END else _ESCAPE
            if len(frame) <= self._most:
                frame.append(byte)
        return frame

    def _read_byte(self) -> int:
        data: bytes | None = None
        while data is None:  # A UART gives that when it times out.
            data = self._source.read(1)
        if not data:
            raise EOFError
        return data[0]
