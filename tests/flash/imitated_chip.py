"""A chip's flash in memory, behind the argument parsers of the real pyocd and esptool."""

import struct
from pathlib import Path

import click

from tests.support import library

ESP_PARTITIONS = [
    (1, 2, 0x9000, 0x6000, b"nvs"),
    (0, 0, 0x10000, 0x100000, b"factory"),
    (1, 0x40, 0x110000, 0x10000, b"rates"),
    (1, 0x82, 0x140000, 0x40000, b"spiffs"),
]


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
    """Its map is pyocd's own for the target, printed by pyocd's own command."""

    def __init__(self, target, monkeypatch):
        self.map = library("pyocd.target.builtin").BUILTIN_TARGETS[target].MEMORY_MAP
        regions = [one for one in self.map if one.is_flash]
        end = regions[0].start
        for region in regions:
            end = region.end + 1 if region.start == end else end
        super().__init__(regions[0].start, end - regions[0].start, monkeypatch)

    def run(self, command, seconds):
        self.parsed = parsed = library("pyocd.__main__").PyOCDTool()._parser.parse_args(command[1:])
        if parsed.cmd == "load":
            self.writes += 1
            memory = library("bincopy").BinFile(parsed.file[0])
            self.put(memory.minimum_address, memory.as_binary())
            return True, ""
        match library("pyocd.utility.cmdline").split_command_line(parsed.commands[0][0]):
            case ["savemem", address, size, file]:
                Path(file).write_bytes(self.get(int(address, 0), int(size, 0)))
                return True, ""
            case ["show", "map"]:
                return True, self._shown_map()

    def _shown_map(self):
        said = []

        class Context:
            target = selected_core = self
            write = staticmethod(lambda text: said.append(str(text)))

        self.memory_map = self.map
        library("pyocd.commands.values").MemoryMapValue(Context).display([])
        return "\n".join(said)


class Esp32(Chip):
    """As esptool does, it erases each 4 KiB sector that a write touches."""

    def __init__(self, monkeypatch):
        super().__init__(0, 0x200000, monkeypatch)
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
