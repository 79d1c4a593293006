# Runs the generated MicroPython: live sets from one file, results to another.
#
# The results are little-endian 32-bit words: the facts, then each call's status and rates.
# Every call runs under heap_lock, where any allocation is an error.
from array import array

import micropython

UNWRITTEN = 0x3EADBEEF


def run(module_name: str, name: str, block: "tuple[int, int, int]") -> None:
    module = __import__(module_name)
    count = len(module.SENSORS)
    with open("names.bin", "rb") as names:
        if b"".join(one.encode() + b"\xff" for one in module.SENSORS) != names.read():
            raise ValueError("SENSORS does not name the topology's sensors in their order")

    try:
        found = module.TABLE.find(name)
    except module.TableError as error:
        found = error.code
    facts = [count, module.FRACTION_BITS, 0, module.TABLE.id, found, module.block_bits(*block)]

    live = bytearray((count + 7) // 8)
    status = array("i", [0])
    rates = array("I", [0] * count)
    with open("live.bin", "rb") as live_sets, open("results.bin", "wb") as results:
        results.write(array("i", facts))
        while live_sets.readinto(live):
            for sensor in range(count):
                rates[sensor] = UNWRITTEN
            micropython.heap_lock()
            try:
                status[0] = module.assign(live, rates)
            finally:
                micropython.heap_unlock()
            results.write(status)
            results.write(rates)
