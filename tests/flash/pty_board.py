"""A real MicroPython behind a pseudo-terminal, which mpremote takes for a board."""

import os
import select
import subprocess
import threading
import time
import tty

from tests.support import micropython

MOUNT_FOLDER = """
import os, sys, vfs
vfs.umount("/")
vfs.mount(vfs.VfsPosix({folder!r}), "/")
os.chdir("/")
sys.path[:] = ["", "/lib"]
"""

RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"


def raw_pty():
    master, slave = os.openpty()
    tty.setraw(slave)
    return master, slave


class PtyBoard:
    """`boot` runs at every reset. The unix port ends at a soft reset, so it is started again."""

    def __init__(self, folder, boot="", silent=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.boot, self.silent = folder, boot, silent
        self.received = b""
        self._client, self._client_end = raw_pty()
        self.port = os.ttyname(self._client_end)
        self._closing = False
        self._start()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _start(self):
        self._board, board_end = raw_pty()
        code = MOUNT_FOLDER.format(folder=str(self.folder)) + self.boot
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), board_end)
        self._process = subprocess.Popen([micropython(), "-i", "-c", code], **streams)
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
            ready = select.select([self._client] + [self._board] * (not self.silent), [], [], 0.05)[
                0
            ]
            if self._client in ready:
                data = os.read(self._client, 4096)
                self.received += data
                if not self.silent:
                    os.write(self._board, data)
            if self._board in ready:
                try:
                    data = os.read(self._board, 4096)
                except OSError:
                    data = b""
                os.write(self._client, data) if data else self._ended()

    def _ended(self):
        os.close(self._board)
        self.silent = self._process.wait() != 0  # a power cut
        self._start()
        if not self.silent:
            os.write(self._board, b"\x01")
            self._read_until(RAW_BANNER)
            os.write(self._client, b"MPY: soft reboot\r\n" + RAW_BANNER)

    def close(self):
        self._closing = True
        self._thread.join()
        self._process.kill()
        self._process.wait()
        for descriptor in (self._board, self._client, self._client_end):
            os.close(descriptor)
