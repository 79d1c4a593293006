"""The bytes that the codec puts on the air, against other compressors and against itself alone.

The first half of a log is fitted, and the second goes through the generated C, a block to a packet.
Peers have their best settings and a sequence byte, and pay for no check or gap. tamp and heatshrink
get zigzagged changes. The saving of joint coding is of all bytes in both directions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.halves import published_symbols, send_second_half
from benchmarks.measure import CASES, heading, row
from benchmarks.peers import PEERS, peer_bytes

Logs = dict[str, NDArray[np.float64]]

_ONE_PACKET = 4_000
_PUBLISHED = {
    "Intel Lab northeast, 0.1 °C": ("intel-lab", 3, 0.1),
    "Intel Lab northeast, 0.01 °C": ("intel-lab", 3, 0.01),
    "Irish wind, 1 knot": ("irish-wind", 0, 1.0),
    "Met mast, 0.1 m/s": ("met-mast", 0, 0.1),
}


def alone(logs: Logs) -> None:
    heading("Log", "Block", "shapgen", *PEERS, "Of CCSDS 121", "To the sink", "Of CCSDS 121")
    for block in (256, 64):
        for name, symbols in logs.items():
            sent = send_second_half(symbols, block=block, payload=_ONE_PACKET, joint=False)
            own, to_sink = sent["total"]["bytes"], sent["to_sink"]["bytes"]
            peers = [peer_bytes(peer, symbols, len(symbols) // 2, block) for peer in PEERS]
            bits = [
                f"{8 * size / sent['total']['readings']:.3f}" for size in (own, *peers, to_sink)
            ]
            row(
                name,
                block,
                *bits[:-1],
                f"{own / peers[0]:.3f}",
                bits[-1],
                f"{to_sink / peers[0]:.3f}",
            )


def on_air(sent: dict[str, Any]) -> int:
    """Both ways, with what the radio adds."""
    total = sent["total"]
    packets = total["packets"] + total["packets_back"]
    return int(total["bytes"] + total["bytes_back"] + sent["packet_overhead"] * packets)


def jointly(logs: Logs) -> None:
    radios = [(0, _ONE_PACKET), (13, 222), (13, 51)]
    columns = (f"{overhead} bytes a packet, payload {payload:,}" for overhead, payload in radios)
    heading("Log", "Bound", "Expected", *columns)
    for name, symbols in logs.items():
        savings, plans = [], []
        for overhead, payload in radios:
            joint, plain = (
                send_second_half(symbols, packet_overhead=overhead, payload=payload, joint=joint)
                for joint in (True, False)
            )
            savings.append(1 - on_air(joint) / on_air(plain))
            plans.append(joint["plan"])
        planned = [1 - plans[0][key] / plans[0]["alone"] for key in ("bound", "expected")]
        row(name, *(f"{saving:.1%}" for saving in (*planned, *savings)))


def main() -> None:
    if not CASES.is_dir():
        print("Skipped: the published logs are not beside the repository.")
        return
    logs = {name: published_symbols(*case) for name, case in _PUBLISHED.items()}
    alone(logs)
    print()
    jointly(logs)
