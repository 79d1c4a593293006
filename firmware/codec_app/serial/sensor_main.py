# The sensor as a whole program, with a serial line for its port. frames.h describes the line.
from frames import BOOT, OVER, PACKET, SAMPLE, TICK, Line
from sensor_loop import Port, SensorLoop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class SerialPort(Port):
    def __init__(self, line: Line, samples: int) -> None:
        self._line = line
        self._samples = samples

    def sample(self) -> int:
        before = self._samples
        if self._line.take(SAMPLE):
            self._samples, self.symbol = self._line.word(0), self._line.word(1)
        return self._samples - before & 0xFFFF

    def tick(self) -> bool:
        return self._line.take(TICK)

    def receive(self, packet: bytearray) -> int:
        return self._line.take_packet(packet)

    def send(self, packet: bytearray, size: int) -> None:
        self._line.write(PACKET, 0, packet[:size])


def run(source: "BinaryIO", sink: "BinaryIO", queue_size: int = 2048) -> None:
    line = Line(source, sink)
    while not line.take(BOOT):
        line.read()
    port = SerialPort(line, line.word(0))
    loop = SensorLoop(port, bytearray(queue_size), line.word(1), line.word(2) != 0)
    while True:
        if not loop.poll():
            if line.kind == OVER:
                line.write_words(OVER, 0, loop.link.queued, loop.unsent, loop.out_of_range)
            line.read()
