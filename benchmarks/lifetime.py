"""Lifetime rates: how long they take to plan, and what they give a sensor that is far away.

The mast's north anemometer at 60 m is on LoRaWAN at SF12, and the other five at SF7. The second
half of the log is replayed with no loss, in blocks of 256 and packets of 51 bytes. The gain is
modest because the codec reaches under half of the bound's saving, and no sensor can go below its
entropy given the rest.

Planning is timed as whole commands, for 200 Gaussian sensors in one subgame. Its last column is the
first battery's life at the bound, over that with Shapley rates.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.halves import published_symbols, send_second_half
from benchmarks.measure import CASES, command, heading, row

_SENSORS = 200
_PERIOD = 600
_FAR = "s2"


def planning() -> None:
    random = np.random.default_rng(0)
    places = random.random((_SENSORS, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    fields = {
        "Rough": 100 * np.exp(-distances / 0.3),
        "Smooth": 1e4 * np.exp(-(distances**2) / 0.1),
    }
    weights = {"Equal": np.ones(_SENSORS), "From 1 to 3": random.uniform(1, 3, _SENSORS)}
    heading("Field", "Weights", "`plan` (s)", "`build` (s)", "Method", "Life against Shapley's")
    for field, covariance in fields.items():
        for kind, own in weights.items():
            with tempfile.TemporaryDirectory() as name:
                path, out = Path(name, "topology.toml"), Path(name, "build")
                names = ",".join(map(str, range(_SENSORS)))
                np.savetxt(Path(name, "c.csv"), covariance, "%.17g", ",", header=names, comments="")
                lines = ['[source]\nmodel = "gaussian"\nfile = "c.csv"\nstep = 1']
                lines += ['[planner]\nfairness = "lifetime"']
                lines += [f"[sensors.{one}]\nweight = {value:.3f}" for one, value in enumerate(own)]
                path.write_text("\n".join(lines))
                costs = command("plan", path), command("build", path, "-o", out)
                both = json.loads((out / "plan.json").read_bytes())["clusters"]["main"]["lifetimes"]
            new, old = (min(both[one]["lasts"].values()) for one in ("lifetime", "shapley"))
            seconds = (f"{cost.seconds:.1f}" for cost in costs)
            row(field, kind, *seconds, both["lifetime"]["method"], f"{new / old:.2f}")


def far_sensor() -> None:
    symbols = published_symbols("met-mast", 0, 0.1)
    radio = f'[radio]\nkind = "lorawan"\nspreading_factor = 7\nperiod = {_PERIOD}\n'
    radio += f"[sensors.{_FAR}]\nspreading_factor = 12\n"
    heading("Coding", "Bits", "Uplinks", "Downlinks", "Airtime (s)", "mAh", "Others' bits")
    for title, joint, fairness in (
        ("Each alone", False, "shapley"),
        ("Shapley", True, "shapley"),
        ("Lifetime", True, "lifetime"),
    ):
        sent = send_second_half(symbols, f'{radio}[planner]\nfairness = "{fairness}"', joint=joint)
        far, day = sent["sensors"].pop(_FAR), sent["radio"][_FAR]
        row(
            title,
            f"{far['bits']:.2f}",
            *(f"{day[f'{key}_a_day']:.2f}" for key in ("uplinks", "downlinks", "airtime")),
            f"{day['charge_a_day']:.4f}",
            f"{np.mean([one['bits'] for one in sent['sensors'].values()]):.2f}",
        )


def main() -> None:
    planning()
    print()
    if CASES.is_dir():
        far_sensor()
    else:
        print("Skipped the mast: the published logs are not beside the repository.")
