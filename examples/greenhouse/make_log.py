"""Writes synthetic-log.csv: two weeks of made-up temperatures, from a fixed seed."""

import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

SAMPLES_PER_DAY = 144
DAYS = 14
LOST_PACKETS = 0.01

# Each sensor's zone, its offset from the zone's air, and how strongly the sun warms it.
SENSORS = {
    "bench-1": ("tomatoes", 0.0, 1.0),
    "bench-2": ("tomatoes", 0.3, 1.1),
    "bench-3": ("tomatoes", 0.2, 0.9),
    "bench-4": ("tomatoes", -0.2, 0.8),
    "ridge": ("tomatoes", 1.8, 1.6),
    "door": ("tomatoes", -1.5, 0.5),
    "tray-1": ("seedlings", 0.0, 0.5),
    "tray-2": ("seedlings", 0.2, 0.6),
    "tray-3": ("seedlings", -0.3, 0.4),
    "store-top": ("store", 0.6, 0.0),
    "store-floor": ("store", -0.4, 0.0),
}
SET_POINTS = {"tomatoes": 18.0, "seedlings": 21.0, "store": 4.0}


def lines() -> Iterator[str]:
    dice = random.Random(1)
    drift = dict.fromkeys([*SET_POINTS, *SENSORS, "cloud"], 0.0)
    yield ",".join(["time", *SENSORS])
    for sample in range(DAYS * SAMPLES_PER_DAY):
        for name in drift:
            drift[name] = 0.85 * drift[name] + dice.gauss(0, 0.08 if name in SENSORS else 0.4)
        height = -math.cos(2 * math.pi * sample / SAMPLES_PER_DAY)
        sun = max(0.0, height) * max(0.0, 7 + 2 * drift["cloud"])
        cells = [
            f"{datetime(2025, 4, 1) + timedelta(days=sample / SAMPLES_PER_DAY):%Y-%m-%d %H:%M}"
        ]
        for name, (zone, offset, exposure) in SENSORS.items():
            reading = SET_POINTS[zone] + drift[zone] + offset + exposure * sun + drift[name]
            cells.append("" if dice.random() < LOST_PACKETS else f"{reading:.1f}")
        yield ",".join(cells)


if __name__ == "__main__":
    text = "".join(f"{line}\n" for line in lines())
    Path(__file__).with_name("synthetic-log.csv").write_text(text, encoding="ascii", newline="\n")
