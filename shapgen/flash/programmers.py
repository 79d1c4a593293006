"""The tools that read and write a chip's flash: pyOCD by a debug probe, and esptool by serial.

They are always run with an argument list, and never by a shell.
"""

import contextlib
import functools
import importlib.util
import re
import shutil
import struct
import subprocess
import sys
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from shapgen.common.errors import InputError, quoted
from shapgen.flash import pyocd_reader
from shapgen.flash.board import Board, BoardError, last_words
from shapgen.generate.flash_formats import HEX_FILE, JOINED_FILE
from shapgen.generate.rate_table import IMAGE_FILE

_SECONDS = 180

_USUAL_SECTOR = 4096
_FLASH_REGION = re.compile(r"\bFlash +(0x\w+) +(0x\w+) +0x\w+ +\S+ +(0x\w+)")

_ESP_SECTOR = 4096
_PARTITION_TABLE = (0x8000, 0x8C00)
_ENTRY = struct.Struct("<2sBBII16sI")
_ENTRY_MAGIC = b"\xaa\x50"
_APP, _DATA = 0, 1
_SYSTEM_SUBTYPES = range(6)  # OTA state, radio calibration, NVS, core dump, NVS keys, eFuses
_FILE_SYSTEMS = range(0x80, 0x84)

_HOW_TO_GET = {
    "pyocd": "Run `pip install pyocd`.",
    "esptool": "Run `pip install esptool` (version 5 or later).",
}


class Span(NamedTuple):
    """Addresses, up to but not including `end`."""

    start: int
    end: int


class Programmer(ABC):
    """Values are joined to their options, so that none can pass for an option itself."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.address = board.plan.device.table_address or 0

    @abstractmethod
    def sectors(self, size: int) -> Span:
        """What a write of so many bytes erases. Raises `BoardError` if they may not go there."""

    @abstractmethod
    def read_arguments(self, span: Span, file: Path) -> list[str]:
        """To save some flash in a file."""

    @abstractmethod
    def write_arguments(self, folder: Path) -> list[str]:
        """To write the flash files that are in a folder."""

    def read(self, span: Span) -> bytes:
        with tempfile.TemporaryDirectory(prefix="shapgen-", ignore_cleanup_errors=True) as folder:
            file = Path(folder, "read.bin")
            output = self.run(self.read_arguments(span, file))
            if not file.is_file() or file.stat().st_size != span.end - span.start:
                raise BoardError(f"{self.board.programmer} read nothing: {last_words(output)}.")
            return file.read_bytes()

    def run(self, arguments: list[str]) -> str:
        tool = self.board.programmer
        succeeded, output = run_tool([*find_tool(tool), *arguments], _SECONDS)
        if not succeeded:
            raise BoardError(f"{tool} failed: {last_words(output)}.")
        return output


def whole_sectors(address: int, size: int, sector: int) -> Span:
    """For flash whose sectors are all of one size."""
    return Span(address // sector * sector, -(-(address + size) // sector) * sector)


class Pyocd(Programmer):
    """It only warns of data outside the chip's flash, so that is found out first."""

    def sectors(self, size: int) -> Span:
        first, last = self.address, self.address + size - 1
        if not self._regions:
            return whole_sectors(first, size, _USUAL_SECTOR)
        return Span(self._sector_of(first).start, self._sector_of(last).end)

    def read_arguments(self, span: Span, file: Path) -> list[str]:
        """The commander takes Python after a `$`."""
        save = f"__import__('runpy').run_path({pyocd_reader.__file__!a})['save']"
        return self._commander(f"${save}(target, {span.start}, {span.end}, {str(file)!a})")

    def write_arguments(self, folder: Path) -> list[str]:
        keeping = ["--erase=sector", "-Okeep_unwritten=true"]
        return ["load", *self._target, *keeping, "--format=hex", str(folder / HEX_FILE)]

    @property
    def _target(self) -> list[str]:
        return ["--no-wait", f"--uid={self.board.port}", f"--target={self.board.chip}"]

    def _commander(self, command: str) -> list[str]:
        return ["commander", *self._target, "-c", command]

    @functools.cached_property
    def _regions(self) -> list[tuple[int, ...]]:
        """The first and last address, and the sector, of each. Those inside others come later."""
        output = ""
        with contextlib.suppress(BoardError):  # reading will say what is wrong
            output = self.run(self._commander("show map"))
        return [tuple(int(one, 16) for one in found) for found in _FLASH_REGION.findall(output)]

    def _sector_of(self, address: int) -> Span:
        for first, last, sector in reversed(self._regions):
            if first <= address <= last and sector:
                start = address - (address - first) % sector
                return Span(start, start + sector)
        first, last, _ = self._regions[0]
        for start, end, _ in self._regions:
            last = end if start == last + 1 else last
        raise BoardError(
            f"{address:#x} is not in the flash of {self.board.chip}, which runs from {first:#x} to "
            f"{last:#x}. Set table_address to a free sector there."
        )


class _Partition(NamedTuple):
    name: str
    span: Span
    is_free: bool


class Esptool(Programmer):
    """An address is an offset in flash, which a program reaches through a partition.

    `flash` reads the board's partitions, and refuses to write in an application or system data.
    """

    def sectors(self, size: int) -> Span:
        span = whole_sectors(self.address, size, _ESP_SECTOR)
        inside = [one for one in self._partitions if one.span.start <= span.start < one.span.end]
        if not self._partitions or any(one.is_free and span.end <= one.span.end for one in inside):
            return span
        where = "outside every partition"
        for one in inside:
            where = f"{'past the end of' if one.is_free else 'inside'} partition {quoted(one.name)}"
        raise BoardError(
            f"{size:,} bytes at {self.address:#x} would lie {where}. Give the table a data "
            "partition of its own, and set table_address to its offset."
        )

    def read_arguments(self, span: Span, file: Path) -> list[str]:
        return [*self._target, "read-flash", hex(span.start), hex(span.end - span.start), str(file)]

    def write_arguments(self, folder: Path) -> list[str]:
        file = IMAGE_FILE if self.board.ids.codec is None else JOINED_FILE
        return [*self._target, "write-flash", hex(self.address), str(folder / file)]

    @property
    def _target(self) -> list[str]:
        chip = [f"--chip={self.board.chip}"] if self.board.chip else []
        return [*chip, f"--port={self.board.port}"]

    @functools.cached_property
    def _partitions(self) -> list[_Partition]:
        """None on an ESP8266, or where the table has been moved or encrypted."""
        return [
            _Partition(
                name.partition(b"\0")[0].decode(errors="replace"),
                Span(offset, offset + size),
                _is_free(kind, subtype, offset == self.address),
            )
            for magic, kind, subtype, offset, size, name, _ in _ENTRY.iter_unpack(
                self.read(Span(*_PARTITION_TABLE))
            )
            if magic == _ENTRY_MAGIC
        ]


def _is_free(kind: int, subtype: int, starts_with_table: bool) -> bool:
    """A file system's partition may be unused. If it is in use, its first sector shows that."""
    if kind == _DATA and subtype in _FILE_SYSTEMS:
        return starts_with_table
    return kind != _APP and not (kind == _DATA and subtype in _SYSTEM_SUBTYPES)


def find_tool(name: str) -> list[str]:
    """The command for a tool: on the path, or else installed beside shapgen."""
    if program := shutil.which(name):
        return [str(Path(program).absolute())]
    if importlib.util.find_spec(name):
        return [sys.executable, "-P", "-m", name]
    raise InputError(f"{name} is not installed. {_HOW_TO_GET[name]}")


def run_tool(command: Sequence[str], seconds: float) -> tuple[bool, str]:
    """Whether a tool succeeded, and all that it printed."""
    try:
        result = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        raise BoardError(
            f"no answer in {seconds:.0f} s. Check the board's power and cable, and reset it."
        ) from None
    except OSError as error:
        raise BoardError(f"{command[0]} did not start: {error.strerror}.") from None
    return result.returncode == 0, result.stdout.decode(errors="replace")
