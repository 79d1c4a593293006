"""What `flash` asks of a tool that reads and writes a chip's flash."""

import tempfile
from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

from shapgen.flash.board import Board
from shapgen.flash.tools import BoardError, find_tool, last_words, run_tool

_SECONDS = 180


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
