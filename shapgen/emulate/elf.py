"""Reading a linked program."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Segment:
    """Memory that a program occupies, and what it holds at the start."""

    address: int
    size: int
    data: bytes
    writable: bool


@dataclass(frozen=True)
class Program:
    """An ELF file's segments and symbols."""

    segments: tuple[Segment, ...]
    addresses: dict[str, int]
    sizes: dict[str, int]
    code_size: int
    static_ram: int

    @classmethod
    def read(cls, path: Path) -> Self:
        """Needs pyelftools."""
        from elftools.elf.constants import P_FLAGS, SH_FLAGS
        from elftools.elf.elffile import ELFFile
        from elftools.elf.sections import SymbolTableSection

        elf = ELFFile(io.BytesIO(path.read_bytes()))
        segments = tuple(
            Segment(one["p_vaddr"], one["p_memsz"], one.data(), bool(one["p_flags"] & P_FLAGS.PF_W))
            for one in elf.iter_segments("PT_LOAD")
        )
        sections = list(elf.iter_sections())
        symbols = [
            symbol
            for section in sections
            if isinstance(section, SymbolTableSection)
            for symbol in section.iter_symbols()
        ]
        addresses = {symbol.name: symbol["st_value"] for symbol in symbols}
        sizes = {symbol.name: symbol["st_size"] for symbol in symbols}

        def size(flag: int) -> int:
            return sum(one["sh_size"] for one in sections if one["sh_flags"] & flag)

        return cls(
            segments, addresses, sizes, size(SH_FLAGS.SHF_EXECINSTR), size(SH_FLAGS.SHF_WRITE)
        )
