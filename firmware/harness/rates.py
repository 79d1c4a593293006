# The harness of the rates. rates.c describes its input and output.
#
# Every call runs under heap_lock, where any allocation is an error.
from array import array

import micropython
from under_test import BLOCK, MODULE, NAME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO

FACTS = b"F"
UNWRITTEN = 0x3EADBEEF


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    module = __import__(MODULE)
    count = len(module.SENSORS)
    with open("names.bin", "rb") as names:
        if b"".join(one.encode() + b"\xff" for one in module.SENSORS) != names.read():
            raise ValueError("SENSORS does not name the topology's sensors in their order")

    try:
        found = module.TABLE.find(NAME)
    except module.TableError as error:
        found = error.code
    facts = [count, module.FRACTION_BITS, 0, module.TABLE.id, found, module.block_bits(*BLOCK)]

    live = bytearray((count + 7) // 8)
    status = array("i", [0])
    rates = array("I", [0] * count)
    while request := source.read(1):
        if request == FACTS:
            sink.write(array("i", facts))
            continue
        source.readinto(live)
        for sensor in range(count):
            rates[sensor] = UNWRITTEN
        micropython.heap_lock()
        try:
            status[0] = module.assign(live, rates)
        finally:
            micropython.heap_unlock()
        sink.write(status)
        sink.write(rates)
