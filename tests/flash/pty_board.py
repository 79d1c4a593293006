"""A real MicroPython behind a pseudo-terminal, which mpremote takes for a board."""

import os
import select
import subprocess
import threading
import time
import tty

from tests.device import micropython_with

MOUNT_FOLDER = """
import os, sys, vfs
vfs.umount("/")
vfs.mount(vfs.VfsPosix({folder!r}), "/")
os.chdir("/")
sys.path[:] = ["", "/lib"]
"""

# It is fed through a pipe, which the relay watches.
WATCHDOG = """
class machine:
    pipe = open({pipe}, "wb")
    class WDT:
        def __init__(self, timeout=0):
            self.feed()
        def feed(self):
            machine.pipe.write(b".")
sys.modules["machine"] = machine
"""

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"


class Clock:
    """For mpremote, which naps for 10 ms whenever it awaits a board. An answer ends the nap."""

    monotonic = time.monotonic
    answered = threading.Event()

    @classmethod
    def sleep(cls, seconds):
        cls.answered.wait(seconds)
        cls.answered.clear()


def raw_pty():
    master, slave = os.openpty()
    tty.setraw(slave)
    return master, slave


class PtyBoard:
    """`boot` runs at every reset. The unix port ends at a soft reset, so it is started again.

    With `watchdog`, the application feeds one of so many seconds until it is interrupted.
    """

    def __init__(self, folder, boot="", silent=False, heap="2M", watchdog=None, baud=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.boot, self.silent, self.heap = folder, boot, silent, heap
        self.received, self.bites, self.boot_seconds = b"", 0, 0
        self._watchdog, self._baud, self._fed_at = watchdog, baud, None
        self._food, self._food_end = os.pipe()
        self._client, self._client_end = raw_pty()
        self.port = os.ttyname(self._client_end)
        self._closing = False
        self._start()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _start(self):
        self._board, board_end = raw_pty()
        code = MOUNT_FOLDER.format(folder=str(self.folder))
        code += WATCHDOG.format(pipe=self._food_end) * bool(self._watchdog) + self.boot
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), board_end)
        command = [*micropython_with(self.heap), "-i", "-c", code]
        self._process = subprocess.Popen(command, pass_fds=[self._food_end], **streams)
        os.close(board_end)
        self._read_until(b">>> ")

    def _read_until(self, ending):
        seen, deadline = b"", time.monotonic() + 30
        while not seen.endswith(ending):
            assert time.monotonic() < deadline, seen
            if select.select([self._board], [], [], 1)[0]:
                seen += os.read(self._board, 4096)

    def _relay(self):
        while not self._closing:
            watched = [self._client, self._food] + [self._board] * (not self.silent)
            ready, _, _ = select.select(watched, [], [], 0.05)
            if self._food in ready and os.read(self._food, 4096):
                self._fed_at = time.monotonic()
            if self._client in ready:
                self._pass_on(os.read(self._client, 4096))
            if self._board in ready:
                try:
                    data = os.read(self._board, 4096)
                except OSError:
                    data = b""
                os.write(self._client, data) if data else self._ended()
                Clock.answered.set()
            if self._watchdog and self._fed_at and time.monotonic() > self._fed_at + self._watchdog:
                self._bite()

    def _pass_on(self, data):
        self.received += data
        if b"\r\x03" in data:
            self._fed_at = self._fed_at or time.monotonic()
        if self._baud:
            time.sleep(10 * len(data) / self._baud)
        if not self.silent and (self._fed_at or not self._watchdog):
            os.write(self._board, data)

    def _bite(self):
        self._process.kill()
        self._process.wait()
        os.close(self._board)
        self.bites, self._fed_at = self.bites + 1, None
        while select.select([self._food], [], [], 0)[0]:
            os.read(self._food, 4096)
        self._start()

    def _ended(self):
        os.close(self._board)
        self.silent = self._process.wait() != 0  # a power cut
        self._start()
        if not self.silent:
            os.write(self._board, b"\x01")
            self._read_until(RAW_BANNER)
            os.write(self._client, b"MPY: soft reboot\r\n")
            time.sleep(self.boot_seconds)
            os.write(self._client, RAW_BANNER)

    def close(self):
        self._closing = True
        os.write(self._food_end, b".")  # to wake the relay
        self._thread.join()
        self._process.kill()
        self._process.wait()
        for descriptor in (self._board, self._client, self._client_end, self._food, self._food_end):
            os.close(descriptor)
