"""Handing a header's images to a programmer, which writes them at `table_address`."""

import shlex

from shapgen.emit.flash_formats import HEX_FILE, JOINED_FILE
from shapgen.emit.rate_table import IMAGE_FILE
from shapgen.flash.board import Board, Visit
from shapgen.flash.tools import BoardError, find_tool, last_words, run_tool

_PROGRAMMER_SECONDS = 180


def programmer_arguments(board: Board) -> list[str]:
    """Values are joined to their options, so that none can pass for an option itself."""
    folder = board.folder.absolute()
    if board.programmer == "pyocd":
        # Only the table's own sectors are erased, and the program stays.
        options = ["--no-wait", f"--uid={board.port}", f"--target={board.chip}", "--erase=sector"]
        return ["load", *options, "--format=hex", str(folder / HEX_FILE)]
    chip = [f"--chip={board.chip}"] if board.chip else []
    address = hex(board.plan.device.table_address or 0)
    file = IMAGE_FILE if board.ids.codec is None else JOINED_FILE
    return [*chip, f"--port={board.port}", "write-flash", address, str(folder / file)]


def flash_bare_metal(board: Board, dry_run: bool) -> Visit:
    """Run the programmer. What the board held is not read, so nothing is skipped."""
    arguments = programmer_arguments(board)
    if dry_run:
        return Visit(True, f"would run {shlex.join([board.programmer, *arguments])}")
    succeeded, output = run_tool([*find_tool(board.programmer), *arguments], _PROGRAMMER_SECONDS)
    if not succeeded:
        raise BoardError(f"{board.programmer} failed: {last_words(output)}.")
    return Visit(True, f"{board.programmer} wrote table {board.ids}.")
