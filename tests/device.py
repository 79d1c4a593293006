"""Calling generated code directly, with none of the emulator in between."""

import ast
import ctypes
import importlib.util
import sys
from pathlib import Path

from shapgen.generate.tables.table import make_table
from tests.games import main_plan
from tests.support import micropython, run, tool

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]
SANITIZERS = ["-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def image_of(topology):
    return make_table(main_plan(topology)).image


def packed(live, count):
    return sum(1 << sensor for sensor in live).to_bytes((count + 7) // 8, "little")


def micropython_with(heap):
    """The unix port's command. Pip's script for it would double the time that it takes to start."""
    command = [micropython()]
    if package := importlib.util.find_spec("micropython_unix"):
        code = f"import sys; sys.path.append({str(Path(package.origin).parent)!r})\n"
        code += "from micropython_unix import main; sys.exit(main())"
        command = [sys.executable, "-I", "-S", "-c", code]
    return [*command, "-X", f"heapsize={heap}"]


def on_micropython(folder, code, heap="8M"):
    """Run code on the unix port in a folder, and give the value that it prints."""
    return ast.literal_eval(run(*micropython_with(heap), "-c", code, cwd=folder))


class _Table(ctypes.Structure):
    _fields_ = (
        ("id", ctypes.c_uint32),
        ("sensor_count", ctypes.c_uint16),
        ("fraction_bits", ctypes.c_uint8),
        ("private", ctypes.c_void_p * 4),
    )


class CReader:
    """The generated image reader, as a shared library. It holds one open table."""

    def __init__(self, sources, folder):
        run(
            tool("gcc"),
            "-shared",
            "-fPIC",
            "-O1",
            sources / "shapgen_table.c",
            "-o",
            folder / "reader.so",
        )
        self._library = ctypes.CDLL(str(folder / "reader.so"))
        self.table = _Table()

    def open(self, image):
        self._image = bytes(image)
        size = ctypes.c_size_t(len(image))
        return self._library.shapgen_table_open(ctypes.byref(self.table), self._image, size)

    def assign(self, live, capacity=None):
        count = self.table.sensor_count
        rates = (ctypes.c_uint32 * count)()
        room = ctypes.c_size_t(count if capacity is None else capacity)
        status = self._library.shapgen_table_assign(
            ctypes.byref(self.table), packed(live, count), rates, room
        )
        return status, list(rates)

    def find(self, name):
        return self._library.shapgen_table_find(ctypes.byref(self.table), name.encode())

    def block_bits(self, rate, fraction_bits, samples):
        bits, word = ctypes.c_uint32(), ctypes.c_uint32
        status = self._library.shapgen_block_bits(
            word(rate), fraction_bits, word(samples), ctypes.byref(bits)
        )
        return status or bits.value
