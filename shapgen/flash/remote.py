"""Calling the agent on a MicroPython board, through mpremote."""

import ast
import contextlib
import hashlib
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shapgen.emit import parts
from shapgen.emit.paths import HEADER, code_by_device
from shapgen.flash.tools import BoardError, find_tool, last_words, run_tool
from shapgen.resources import bundled

ANSWER_SECONDS = 8.0
_SLOWEST_BYTES_PER_SECOND = 500
_REPLY = "shapgen:"

# Entering the REPL stopped the application, and only a reset starts it again.
_RESTART = "import machine, time\ntime.sleep_ms(100)\nmachine.reset()"

_AGENT = bundled("firmware") / "flash" / "agent.py"
SHIELD = bundled("firmware") / "flash" / "shield.py"


class Remote:
    """A board on one port. Each visit starts with a soft reset."""

    def __init__(self, port: str, table_bytes: int) -> None:
        self._port = port
        self._work_seconds = 3 * ANSWER_SECONDS + table_bytes / _SLOWEST_BYTES_PER_SECOND

    def greet(self) -> None:
        """Find out quickly whether anything answers; mpremote alone would wait for ever."""
        self._mpremote(["exec", "pass"], ANSWER_SECONDS)

    def call(self, function: str, *arguments: object) -> list[Any]:
        """Run one of the agent's functions, and give its replies."""
        agent = _AGENT.read_text(encoding="utf-8")
        modules = code_by_device(parts.PARTS)[HEADER].modules
        script = f"{agent}\nMODULES = {modules!r}\n{function}{arguments!r}\n"
        output = self._mpremote(
            ["run", "visit.py"], self._work_seconds, {"visit.py": script.encode()}
        )
        replies = [line.partition(_REPLY)[2] for line in output.splitlines() if _REPLY in line]
        try:
            return [ast.literal_eval(reply) for reply in replies]
        except (ValueError, SyntaxError):
            raise BoardError("its reply was garbled. Check the cable, and try again.") from None

    def upload(self, files: Mapping[str, bytes], folder: str) -> None:
        """Copy files into a folder of the board."""
        self._mpremote(["cp", *files, f":{folder}/"], self._work_seconds, files)

    def restart(self) -> None:
        """Start the board's application again, if the board still listens."""
        with contextlib.suppress(BoardError):
            self._mpremote(["exec", "--no-follow", _RESTART], ANSWER_SECONDS)

    def _mpremote(
        self, arguments: list[str], seconds: float, files: Mapping[str, bytes] | None = None
    ) -> str:
        # With `port:` in front, no name can be taken for one of mpremote's own words.
        device = self._port if self._port.startswith("id:") else f"port:{_absolute(self._port)}"
        with tempfile.TemporaryDirectory(prefix="shapgen-", ignore_cleanup_errors=True) as folder:
            for name, content in (files or {}).items():
                Path(folder, name).write_bytes(content)
            command = [*find_tool("mpremote"), "connect", device, *arguments]
            succeeded, output = run_tool(command, seconds, Path(folder))
        if not succeeded:
            raise BoardError(_explain(output))
        return output


def _absolute(port: str) -> str:
    """A relative path must outlive the change of folder. A Windows port is no path."""
    is_relative = ("/" in port or not port.upper().startswith("COM")) and Path(port).exists()
    return str(Path(port).absolute()) if is_relative else port


def _explain(output: str) -> str:
    if "failed to access" in output or "no device with" in output:
        return "cannot open the port. Plug the board in, and close any program that holds the port."
    if "could not enter raw repl" in output:
        return "it is busy, or is no MicroPython board: it gave no REPL. Reset it, and try again."
    if any(sign in output for sign in ("ENOSPC", "No space left", "OSError: 28")):
        return "its file system is full. Delete some files, or set mpy = true."
    if "MemoryError" in output:
        return "it ran out of memory. Set mpy = true, or a smaller flash_budget."
    if "SerialException" in output or "Input/output error" in output:
        return "the connection was lost. Check its power and cable, and try again."
    return f"{last_words(output)}."


def has_digest(content: bytes, digest: str | None) -> bool:
    """Whether the agent's `digest` of a file is that of this content."""
    if digest is None or "-" not in digest:
        return digest == hashlib.sha256(content).hexdigest()
    first = second = 1
    for byte in content:
        first, second = (first * 257 + byte) % 4000037, (second * 263 + byte) % 4000039
    return digest == f"{first}-{second}"
