"""One conversation with a board's raw REPL, through mpremote's transport."""

import ast
import contextlib
import io
import time
from collections.abc import Iterator
from typing import Any

from shapgen.common.errors import InputError
from shapgen.flash.board import BoardError, last_words
from shapgen.flash.micropython import agent

ANSWER_SECONDS = 12.0
BOOT_SECONDS = 60.0

_KNOCK_SECONDS = 1.0
_SLOWEST_BYTES_PER_SECOND = 5000
_LONGEST_BOOT_TO_FEED = 5.0
_REPLY = "\x1e"
_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_NO_ANSWER = "no answer. Check the board's power and cable, reset it, and try again."

# A watchdog is reached only by starting it. 8 s suits an RP2040, and an ESP8266 takes no timeout.
_WATCHDOG = """\
try:
 import machine
 try:{feed}=machine.WDT(timeout=8000).feed
 except Exception:{feed}=machine.WDT().feed
except Exception:{feed}=int
"""
# Entering the REPL stopped the application, and only a reset starts it again.
_RESTART = "import machine,time\ntime.sleep_ms(100)\nmachine.reset()"


class LostLinkError(BoardError):
    """The board fell silent, as when its watchdog resets it."""


class EndlessBootError(LostLinkError):
    """A reset did not end, or a watchdog cut it short."""


class RaisedError(BoardError):
    """Code on the board raised an exception."""


def check_installed() -> None:
    """Raises `InputError`."""
    try:
        import mpremote.transport_serial  # noqa: F401
    except ImportError:
        raise InputError("mpremote is not installed. Install shapgen's `flash` extra.") from None


class Remote:
    """With `feeds`, it keeps a watchdog from resetting the board, and starts one if none runs."""

    def __init__(self, port: str, largest_file: int, feeds: bool) -> None:
        self._work_seconds = ANSWER_SECONDS + largest_file / _SLOWEST_BYTES_PER_SECOND
        self._feeds, self._feeding = feeds, False
        self._loaded: set[str] = set()
        # After a reset, a USB port is gone for a while.
        self._transport = _open(port, ANSWER_SECONDS if feeds else 0)

    def greet(self) -> None:
        """Stop the application. A board that is still booting may not hear at first."""
        deadline = time.monotonic() + ANSWER_SECONDS
        while True:
            try:
                with self._talking():
                    self._transport.enter_raw_repl(False, timeout_overall=_KNOCK_SECONDS)
                return
            except LostLinkError:
                if time.monotonic() > deadline:
                    raise BoardError(_NO_ANSWER) from None
                time.sleep(0.05)

    def reset(self) -> None:
        """Leave the board as its application finds it: boot.py has run, and nothing else."""
        if self._feeding:
            self.run("pass")
        start = time.monotonic()
        with self._talking():
            self._transport.serial.write(b"\x04")
            for sign in (b"soft reboot\r\n", _BANNER):
                if not self._transport.read_until(
                    1, sign, BOOT_SECONDS, None, BOOT_SECONDS
                ).endswith(sign):
                    raise EndlessBootError(
                        f"its boot.py did not end in {BOOT_SECONDS:.0f} s. Move the work that "
                        "never ends to main.py."
                    )
        self._loaded, self._feeding = set(), False
        if self._feeds and time.monotonic() - start < _LONGEST_BOOT_TO_FEED:
            self._start_feeding()

    def call(self, part: str, function: str, *arguments: object) -> list[Any]:
        """Run a function of one of the agent's parts, and give its replies."""
        for needed in ("common", part):
            if needed not in self._loaded:
                self._loaded.add(needed)
                self.run(agent.source(needed))
                if needed == "common" and self._feeding:  # it has defined a `feed` of its own
                    self._start_feeding()
        return self.run(f"{agent.name_of(function)}({','.join(map(repr, arguments))})")

    def run(self, code: str) -> list[Any]:
        """Give what the code prints after `\\x1e`, a Python value to a line."""
        feeding = f"{agent.name_of('feed')}()\n" * self._feeding
        with self._talking():
            output, error = self._transport.exec_raw(feeding + code, self._work_seconds)
        if error:
            raise RaisedError(f"{last_words(error.decode(errors='replace'))}.")
        lines = (line.partition(_REPLY) for line in output.decode(errors="replace").split("\n"))
        try:
            return [ast.literal_eval(reply.strip()) for _, mark, reply in lines if mark]
        except (ValueError, SyntaxError):
            raise LostLinkError("its reply was garbled. Check the cable, and try again.") from None

    def close(self, restart: bool) -> None:
        """Start the board's application again, if the board still listens."""
        with contextlib.suppress(BoardError), self._talking():
            if restart:
                self._transport.exec_raw_no_follow(_RESTART)
                self._transport.exit_raw_repl()
        with contextlib.suppress(OSError):
            self._transport.close()
        self._transport.serial.close()

    def _start_feeding(self) -> None:
        self.run(_WATCHDOG.format(feed=agent.name_of("feed")))
        self._feeding = True

    @contextlib.contextmanager
    def _talking(self) -> Iterator[None]:
        from mpremote.transport import TransportError

        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it prints what it did not expect
                yield
        except BoardError:
            raise
        except Exception as error:  # a port that vanishes fails in ways that depend on the system
            lost = "the connection was lost. Check its power and cable, and try again."
            raise LostLinkError(_NO_ANSWER if isinstance(error, TransportError) else lost) from None


def printing(expression: str) -> str:
    """The statement that replies with a value."""
    return f"print({_REPLY!r}+repr({expression}))"


def _open(port: str, seconds: float) -> Any:
    from mpremote.transport import TransportError
    from mpremote.transport_serial import SerialTransport
    from serial.tools.list_ports import comports

    deadline = time.monotonic() + seconds
    while True:
        devices = [port]
        if port.startswith("id:"):
            devices = [one.device for one in comports() if one.serial_number == port[3:]]
        with contextlib.suppress(TransportError, ValueError, IndexError):
            transport = SerialTransport(devices[0], timeout=ANSWER_SECONDS)
            transport.serial.write_timeout = ANSWER_SECONDS
            transport.is_pty = False  # or it waits in `read`, past the timeouts that it is given
            return transport
        if time.monotonic() >= deadline:
            raise BoardError(
                "cannot open the port. Plug the board in, and close any program that holds it."
            )
        time.sleep(0.2)
