"""A project and its boards."""

import shutil
import sys

from tests import games
from tests.flash.pty_board import PtyBoard
from tests.support import cli, run, tree

LOAD = (
    "from shapgen_rates import *\nrates = [0, 0]\nassign(b'\\x03', rates)\nprint((CLUSTER, rates))"
)


class Site:
    """Two clusters of two sensors, which share `bits` between them."""

    def __init__(self, folder):
        self.folder, self.out, self.boards = folder, folder / "out", []
        self.ports = {}

    def board(self, name="board", **options):
        self.boards.append(PtyBoard(self.folder / name, **options))
        return self.boards[-1]

    def describe(self, bits, more=""):
        sections = "".join(
            f"[clusters.{name}]\nsensors = {list(sensors)}\n"
            + (f'port = "{self.ports[name]}"\n' if name in self.ports else "")
            for name, sensors in {"north": "wx", "south": "yz"}.items()
        )
        self.path = games.components_file(
            self.folder, {"a": bits}, dict.fromkeys("wxyz", "a"), sections + more
        )

    def build(self, bits, more=""):
        self.describe(bits, more)
        assert cli("build", self.path, "-o", self.out).exit_code == 0

    def run(self, command, *options):
        return cli(command, self.path, "-o", self.out, *options)

    def flash(self, board, *options, cluster="north"):
        return self.run("flash", "--cluster", cluster, "--port", board.port, *options)

    def files(self, folder="micropython"):
        return tree(self.out / "north" / folder)

    def mip(self, board, package):
        run(sys.executable, "-m", "mpremote", "connect", board.port, "mip", "install", package)


def installed(site, **options):
    """A board whose files were copied by hand."""
    shutil.copytree(site.out / "north/micropython", site.folder / "board", dirs_exist_ok=True)
    return site.board(**options)
