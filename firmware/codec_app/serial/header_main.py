# The header as a whole program, with a serial line for its port. frames.h describes the line.
from frames import BOOT, CLOCK, FORWARD, KEEP, LOST, OVER, PACKET, READING, TICK, Line
from header_loop import HeaderLoop, Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class SerialPort(Port):
    def __init__(self, line: Line) -> None:
        self._line = line
        self.block, self.offset = line.word(0), line.word(1)

    def time(self) -> None:
        if self._line.take(CLOCK):
            self.block, self.offset = self._line.word(0), self._line.word(1)

    def tick(self) -> bool:
        return self._line.take(TICK)

    def receive(self, packet: bytearray) -> int:
        self.sender = self._line.sensor
        return self._line.take_packet(packet)

    def send(self, sensor: int, packet: bytearray, size: int) -> None:
        self._line.write(PACKET, sensor, packet[:size])

    def reading(self, sensor: int, block: int, offset: int, symbol: int) -> None:
        self._line.write_words(READING, sensor, block, offset, symbol)

    def lost(self, sensor: int, block: int, offset: int, count: int) -> None:
        self._line.write_words(LOST, sensor, block, offset, count)

    def forward(self, packet: bytearray, size: int) -> None:
        self._line.write(FORWARD, 0, packet[:size])

    def save(self, block: int) -> None:
        self._line.write_words(KEEP, 0, block, 0, 0)


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    line = Line(source, sink)
    while not line.take(BOOT):
        line.read()
    loop = HeaderLoop(SerialPort(line), line.word(2))
    while True:
        has_work = loop.poll()
        # The next frame is read in the midst of work, unless this one must wait for its end.
        if line.kind == PACKET or (line.kind == OVER and has_work):
            continue
        if line.kind == OVER:
            line.write_words(OVER, 0, loop.refused, 0, 0)
        line.read()
