# The harness of the rates. rates.c describes its input and output.
#
# Every call runs under heap_lock, where any allocation is an error.
from array import array

import micropython
from under_test import BLOCK, MODULE, NAME

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, BinaryIO

FACTS, DEGRADED = b"F", b"D"
UNWRITTEN = 0x3EADBEEF

module = __import__(MODULE)


def value_or_error(function: "Callable[[], int]") -> int:
    try:
        return function()
    except module.TableError as error:
        return int(error.code)


def opened(name: str = "SOUND") -> "Any":
    with open(name + ".bin", "rb") as file:
        return module.Table(file.read())


def opening(name: str) -> int:
    return value_or_error(lambda: opened(name) and 0)


def opened_id() -> int:
    return int(opened().id)


def opened_sensor_count() -> int:
    return int(opened().sensor_count)


def opened_fraction_bits() -> int:
    return int(opened().fraction_bits)


def finding(name: str) -> int:
    return value_or_error(lambda: opened().find(name))


def first_rate(live: int, capacity: int) -> int:
    rates = [0] * capacity
    return value_or_error(lambda: opened().assign(bytes([live]), rates)) or rates[0]


def first_degraded_rate() -> int:
    rates = [0, 0]
    module.assign_degraded(b"\3", b"\3", rates, opened())
    return rates[0]


def bits_of_too_long_a_block() -> int:
    return value_or_error(lambda: module.block_bits(1 << 20, 0, 1 << 20))


def id_from_open_file(path: str) -> int:
    def read() -> int:
        table = module.open_file(path)
        table.close()
        return int(table.id)

    return value_or_error(read)


def run(source: "BinaryIO", sink: "BinaryIO") -> None:
    from claims import first_false_claim

    count = len(module.SENSORS)
    with open("names.bin", "rb") as names:
        if b"".join(one.encode() + b"\xff" for one in module.SENSORS) != names.read():
            raise ValueError("SENSORS does not name the topology's sensors in their order")

    found = value_or_error(lambda: module.TABLE.find(NAME))
    facts = [count, module.FRACTION_BITS, 0, module.TABLE.id, found, module.block_bits(*BLOCK)]
    facts.append(first_false_claim())

    live = bytearray((count + 7) // 8)
    degraded = bytearray(len(live))
    status = array("i", [0])
    rates = array("I", [0] * count)
    while request := source.read(1):
        if request == FACTS:
            sink.write(array("i", facts))
            continue
        source.readinto(live)
        if request == DEGRADED:
            source.readinto(degraded)
        for sensor in range(count):
            rates[sensor] = UNWRITTEN
        micropython.heap_lock()
        try:
            if request == DEGRADED:
                status[0] = module.assign_degraded(live, degraded, rates)
            else:
                status[0] = module.assign(live, rates)
        finally:
            micropython.heap_unlock()
        sink.write(status)
        sink.write(rates)
