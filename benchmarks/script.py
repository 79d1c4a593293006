"""The size of `server/decoder.js`, and its time for a packet on each server's engine.

The models use every term. Time follows the count of readings, so the slowest packets hold steady
ones. Each is the least of nine runs. The manual's goja is Debian's, of 2017.
"""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.measure import heading, row
from shapgen.codec.format import GAP
from shapgen.codec.uplink.format import LATER_TERMS, MOST_LAG, MOST_LIMIT, MOST_ROWS
from shapgen.codec.uplink.model import Prior, Quantity, Term, UplinkCodec, UplinkModel
from shapgen.codec.uplink.packets import Contents, write_packet
from shapgen.common.grid import Grid
from shapgen.generate.server import SCRIPT_FILE, Script
from shapgen.generate.templates import Templates
from shapgen.run.targets.javascript import QUICKJS

GO_PATH = Path("/usr/share/gocode")
DEBIANS_GOJA = GO_PATH / "src/github.com/dop251/goja"
"""It is of 2017, and takes nothing newer than ES5.1."""

_CAPACITY = 222
_TIMING = """
var least = Infinity;
for (var run = 0; run < 9; run++) {
  var start = Date.now(), result = decodeUplink({bytes: %s, recvTime: new Date()});
  least = Math.min(least, Date.now() - start);
  if (result.errors.length) throw result.errors[0];
}
String(least);
"""


def build_goja(program: Path) -> None:
    """See `goja.go`."""
    settings = os.environ | {"GO111MODULE": "off", "GOPATH": str(GO_PATH), "GOGC": "400"}
    source = Path(__file__).with_name("goja.go")
    command = ["go", "build", "-ldflags=-w", "-o", str(program), str(source)]
    subprocess.run(command, env=settings, check=True)


def script_of(codec: UplinkCodec) -> str:
    """As `build` writes it."""
    variables = {"cluster": codec.cluster, "script": Script.of(codec)}
    return Templates().render(f"{SCRIPT_FILE}.j2", variables).decode()


def _slowest(quantities: int, rows: int, moving: int) -> tuple[UplinkModel, NDArray[np.int64]]:
    """Steady readings are the cheapest, so a packet holds the most. Every term has work to do."""
    symbols = np.zeros((rows, quantities), dtype=np.int64)
    symbols[:, :moving] = np.random.default_rng(0).integers(-1, 2, (rows, moving)).cumsum(axis=0)
    symbols[0, -1] = GAP
    terms = tuple(Term(0, 1 + at % MOST_LAG, False, 1, 6, MOST_LIMIT) for at in range(LATER_TERMS))
    priors = [Prior(40, 0, 0, 0 if at < moving else 250, terms) for at in range(quantities)]
    own = (Quantity(f"q{at}", Grid(0.1), 0, Prior(64), one) for at, one in enumerate(priors))
    new = min(rows, MOST_ROWS)
    return UplinkModel(tuple(own), new, rows - new, period=600), symbols


def main() -> None:
    if not (DEBIANS_GOJA.is_dir() and shutil.which("go")):
        print("It needs Debian's golang-go and golang-github-dop251-goja-dev.")
        return
    heading("Quantities", "Moving", "Readings", "Packet", "Script", "goja (ms)", "QuickJS (ms)")
    with tempfile.TemporaryDirectory() as folder:
        build_goja(goja := Path(folder, "goja"))
        for shape in ((4, 16, 4), (9, 255, 9), (32, 64, 1), (32, 255, 1)):
            model, symbols = _slowest(*shape)
            rows = tuple(map(tuple, symbols.tolist()))
            while len(packet := write_packet(Contents(model, rows=rows))) > _CAPACITY:
                rows = rows[:-1]
            script = script_of(UplinkCodec("main", (), model))
            source = script + _TIMING % list(packet)
            on_goja = subprocess.check_output([goja], input=source, text=True)
            sizes = (f"{one:,}" for one in (len(rows) * shape[0], len(packet), len(script)))
            row(shape[0], shape[2], *sizes, on_goja, QUICKJS.run(source, 60))
