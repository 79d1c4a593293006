"""The bytes of a one-way link's packets against codes by hand, and the rows that outlive losses.

The first half of a log is fitted, and the second goes through the reference, with `repeat = 0` for
the sizes. The other codes are given each quantity's range in the whole log, and have no check of
the model and no gaps.

- By hand bit-packs the first row, gives the changes each packet's best Rice code, and pays a byte
  for a counter. A struct gives each quantity whole bytes, and pays the same byte.
- Cayenne LPP has a channel and a type before each reading, and no counter or time. A quantity whose
  range fits a byte is a digital input, of 3 bytes. Any other is an analog input, of 4, rescaled to
  lose nothing.

With few, slow quantities, the byte that names the model costs about what the model saves. Airtime
counts LoRaWAN's 13 bytes and its preamble, so most of its saving comes from sending fewer packets.
"""

import functools
import runpy
from collections.abc import Callable, Iterator
from statistics import geometric_mean
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.measure import CASES, heading, row
from shapgen.codec.uplink.fitting import fit_uplink
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import Uplink, read_packet, send
from shapgen.common.grid import Grid
from shapgen.radio.link import make_link

ROWS = (1, 4, 8, 32)
_CAPACITY = 222
_LPP_HEAD = 2  # A channel and a type, before each reading.
_LOSS = 0.25
_LINKS = 50  # Each loses other packets.

Logs = dict[str, Callable[[], pd.DataFrame]]


class Sizes(NamedTuple):
    """The mean bytes for a packet's rows."""

    own: float
    by_hand: float
    struct: int
    lpp: int

    @property
    def ratio(self) -> float:
        return self.own / self.by_hand


@functools.cache
def node_logs() -> SimpleNamespace:
    """The script that makes the logs, and measures the codes by hand."""
    return SimpleNamespace(**runpy.run_path(str(CASES.parent / "node_logs.py")))


def _read(folder: str, pattern: str, **options: object) -> pd.DataFrame:
    frame: pd.DataFrame = node_logs().many(node_logs().DATA / folder, pattern, **options)
    return frame


def further_logs() -> Logs:
    """Other nodes, from the same published data."""
    tidy = node_logs().tidy
    return {
        "telosb": lambda: tidy(
            _read("telosb", "*.txt", sep=r"\s+", names=range(5), skiprows=4),
            "file",
            {2: 0.01, 3: 0.01},
        ),
        "dew": lambda: tidy(
            _read("molene", "RADOMEH_*_56*.txt", dtype=str),
            "numer_sta",
            {"t": 0.1, "td": 0.1, "tn": 0.1, "tx": 0.1, "u": 1},
        ),
        "speeds": lambda: tidy(
            _read("met-mast", "speeds.csv"),
            None,
            dict.fromkeys(("Spd80mN", "Spd60mN", "Spd40mN"), 0.01),
        ),
        "irish": lambda: tidy(
            _read("irish-wind", "wind.data", sep=r"\s+"),
            None,
            dict.fromkeys(("RPT", "VAL", "ROS", "KIL", "SHA"), 0.1),
        ),
        "slow": slow_log,
    }


def slow_log() -> pd.DataFrame:
    """The mast's four slow quantities."""
    steps = {"temperature": 0.1, "humidity": 1, "pressure": 1, "battery": 0.01}
    log: pd.DataFrame = node_logs().tidy(_read("met-mast", "weather.csv"), None, steps, rows=16384)
    return log


def _fitted(log: pd.DataFrame, rows: int, repeat: int) -> UplinkModel:
    symbols = node_logs().cube(log).astype(float)
    names = [f"q{index}" for index in range(symbols.shape[2])]
    return fit_uplink(symbols, names, [Grid(1.0)] * len(names), rows=rows, repeat=repeat)


def sizes(log: pd.DataFrame, rows: int, stride: int = 1) -> Sizes:
    """Fit the first half and send the second: one packet in `stride` of it, for a quick look."""
    logs = node_logs()
    first, second = logs.halves(log)
    second = second[second["sample"] // rows % stride == 0]
    model = _fitted(first, rows, 0)
    nodes = logs.cube(second).tolist()
    sent = sum(len(packet) for node in nodes for packet in send(model, node, _CAPACITY))
    struct = logs.struct_bytes(log, rows)
    lpp = struct + _LPP_HEAD * rows * len(model.quantities)
    # The codes by hand pay a byte for a counter, as ours does. Cayenne LPP has none.
    return Sizes(sent * rows / len(second), logs.by_hand(log, second, rows) + 1, struct + 1, lpp)


class Carried(NamedTuple):
    """What a node sent."""

    rows: int
    packets: list[range]
    """The rows of each."""
    size: float
    """The mean of their bytes."""

    def delivered(self, burst: float | None) -> float:
        """The share of rows that arrive. `burst` is the mean run of lost packets."""
        arrived = 0
        for seed in range(_LINKS):
            losses = _losses(np.random.default_rng(seed).random(len(self.packets)), burst)
            kept = (own for own, is_lost in zip(self.packets, losses, strict=True) if not is_lost)
            arrived += len(set().union(*kept))
        return arrived / (_LINKS * self.rows)


def _losses(draws: NDArray[np.float64], burst: float | None) -> Iterator[bool]:
    """A link with two states, in one of which it loses every packet."""
    goes_on = 1 - 1 / burst if burst else _LOSS
    starts = (1 - goes_on) * _LOSS / (1 - _LOSS)
    is_lost = False
    for draw in draws.tolist():
        yield (is_lost := draw < (goes_on if is_lost else starts))


def carried(log: pd.DataFrame, repeat: int, most_rows: int | None = None) -> Carried:
    """Four new rows at a time, in 51 bytes. Each packet must read as the rows that were put."""
    first, second = node_logs().halves(log)
    model = _fitted(first, 4, repeat)
    rows = [tuple(one) for one in node_logs().cube(second)[0, :most_rows].tolist()]
    uplink, packets, lengths = Uplink(model), [], []
    for count, symbols in enumerate(rows, 1):
        is_due = uplink.put(symbols)
        while is_due and (packet := uplink.packet(51)):
            contents = read_packet([model], packet)
            own = range(count - contents.age - len(contents.rows), count - contents.age)
            assert list(contents.rows) == rows[own.start : own.stop], "a reading is wrong"
            packets.append(own)
            lengths.append(len(packet))
    return Carried(len(rows), packets, sum(lengths) / len(lengths))


def _print_sizes(logs: Logs) -> None:
    heading("Log", "Rows", "shapgen", "By hand", "Struct", "Cayenne LPP", "Of the size by hand")
    ratios: dict[int, list[float]] = {rows: [] for rows in ROWS}
    for name, make in logs.items():
        log = make()
        for rows in ROWS:
            own, by_hand, struct, lpp = found = sizes(log, rows)
            ratios[rows].append(found.ratio)
            row(name, rows, f"{own:.1f}", f"{by_hand:.1f}", struct, lpp, f"{found.ratio:.3f}")
    for rows in ROWS:
        row("Geometric mean", rows, *[""] * 4, f"{geometric_mean(ratios[rows]):.3f}")
    print()


def _print_airtime() -> None:
    """Of the mast's weather, with a row every ten minutes, on LoRaWAN at SF9."""
    link, log = make_link("lorawan", {"spreading_factor": 9}), node_logs().LOGS["weather"]()
    lengths = np.arange(256)
    times = np.array([link.airtime(length) for length in lengths.tolist()])
    heading("Rows", "Code", "Bytes", "Seconds a day")
    for rows in (1, 4, 8):
        for name, size in sizes(log, rows)._asdict().items():
            # Airtime goes up in steps, so a size that varies is spread over five bytes.
            spread = np.arange(-2, 3) if isinstance(size, float) else np.zeros(1)
            seconds = np.interp(size + spread, lengths, times).mean() * 144 / rows
            row(rows, name, f"{size:.1f}", f"{seconds:.1f}" if size <= link.max_payload else "")
    print()


def main() -> None:
    if not CASES.is_dir():
        print("It needs the published logs in ../shared.")
        return
    _print_sizes(node_logs().LOGS)
    _print_sizes(further_logs())
    _print_airtime()
    bursts = (None, 2, 4, 8)
    heading("Repeat", "Bytes", "Independent", *(f"Bursts of {burst}" for burst in bursts[1:]))
    for repeat in (0, 4, 12):
        sent = carried(slow_log(), repeat)
        row(repeat, f"{sent.size:.1f}", *(f"{sent.delivered(burst):.1%}" for burst in bursts))
