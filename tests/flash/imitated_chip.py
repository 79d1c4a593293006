"""A chip's flash in memory, behind the argument parsers of the real pyocd and esptool."""

import contextlib
import functools
import io
import struct
from pathlib import Path

import click

from tests.support import library

LPC55_PAGE = 512
ESP_PARTITIONS = [
    (1, 2, 0x9000, 0x6000, b"nvs"),
    (0, 0, 0x10000, 0x100000, b"factory"),
    (1, 0x40, 0x110000, 0x10000, b"rates"),
    (1, 0x82, 0x140000, 0x40000, b"spiffs"),
    (1, 0x40, 0x3E0000, 0x10000, b"last"),
]


@functools.cache
def _pyocd_parser():
    return library("pyocd.__main__").PyOCDTool()._parser


class Chip:
    """`run` stands in for the tool. A protected chip takes writes silently, and keeps none."""

    def __init__(self, start, size, monkeypatch):
        self.start, self.flash, self.monkeypatch = start, bytearray(b"\xff" * size), monkeypatch
        self.writes, self.is_protected = 0, False

    def put(self, address, data):
        at = address - self.start
        if 0 <= at <= len(self.flash) - len(data) and not self.is_protected:
            self.flash[at : at + len(data)] = data

    def get(self, address, size):
        assert address >= self.start
        return bytes(self.flash[address - self.start :][:size])


class ArmChip(Chip):
    """pyocd's own commander runs on it, with pyocd's own map of the target."""

    def __init__(self, target, monkeypatch):
        self.map = library("pyocd.target.builtin").BUILTIN_TARGETS[target].MEMORY_MAP
        regions = [one for one in self.map if one.is_flash]
        end = regions[0].start
        for region in regions:
            end = region.end + 1 if region.start == end else end
        super().__init__(regions[0].start, end - regions[0].start, monkeypatch)
        self.is_unreadable, self.faults_if_erased = False, target.startswith("lpc55")
        driver = library("pyocd.flash.flash").Flash
        monkeypatch.setattr(driver, "init", lambda *_: setattr(self, "is_unreadable", False))
        monkeypatch.setattr(driver, "cleanup", lambda _: setattr(self, "is_unreadable", True))
        commander = library("pyocd.commands.commander")
        monkeypatch.setattr(commander.PyOCDCommander, "connect", lambda it: self._connect(it))

    def run(self, command, seconds):
        self.parsed = parsed = _pyocd_parser().parse_args(command[1:])
        if parsed.cmd == "load":
            self.writes += 1
            memory = library("bincopy").BinFile(parsed.file[0])
            self.put(memory.minimum_address, memory.as_binary())
            return True, ""
        parsed.no_init = True
        with contextlib.redirect_stdout(io.StringIO()) as said:
            status = parsed.command_class(parsed).invoke()
        return status == 0, said.getvalue()

    def read_memory_block8(self, address, size):
        pages = range(address - address % LPC55_PAGE, address + size, LPC55_PAGE)
        is_erased = (self.get(page, LPC55_PAGE) == b"\xff" * LPC55_PAGE for page in pages)
        if self.is_unreadable or (self.faults_if_erased and any(is_erased)):
            raise library("pyocd.core.exceptions").TransferFaultError
        return list(self.get(address, size))

    def _connect(self, commander):
        probe = library("pyocd.tools.lists").StubProbe()
        session = library("pyocd.core.session").Session(
            probe, no_config=True, target_override=self.parsed.target_override
        )
        session.target.create_flash()
        session.target.read_memory_block8 = self.read_memory_block8
        commander.context.selected_core = session.target
        return commander.context.attach_session(session)


class Esp32(Chip):
    """As esptool does, it erases each 4 KiB sector that a write touches."""

    def __init__(self, monkeypatch):
        super().__init__(0, 0x400000, monkeypatch)
        self.put(
            0x8000, b"".join(struct.pack("<2sBBII16s4x", b"\xaaP", *one) for one in ESP_PARTITIONS)
        )

    def run(self, command, seconds):
        esptool = library("esptool")

        def read(address, size, output, **_):
            self.options = click.get_current_context().parent.params
            Path(output).write_bytes(
                self.get(address, int(size, 0) if isinstance(size, str) else size)
            )

        def write(addr_filename, erase_all, **_):
            ((address, file),) = addr_filename
            assert not erase_all
            data, self.writes = file.read(), self.writes + 1
            first, end = address // 4096 * 4096, -(-(address + len(data)) // 4096) * 4096
            self.put(first, b"\xff" * (end - first))
            self.put(address, data)

        self.monkeypatch.setattr(esptool.cli.commands["read-flash"], "callback", read)
        self.monkeypatch.setattr(esptool.cli.commands["write-flash"], "callback", write)
        esptool.main(command[1:])
        return True, ""
