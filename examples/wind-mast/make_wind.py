"""Writes made-up wind speeds from a fixed seed: three weeks to plan from, and five days more."""

import math
import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

SAMPLES, LATER_SAMPLES = 3072, 768
HEIGHTS = {"north-80m": 80, "south-80m": 80, "north-60m": 60, "south-60m": 60, "north-40m": 40}
SHEAR = 0.15  # Wind grows with this power of the height.


def lines() -> Iterator[str]:
    dice, weather = random.Random(1), 0.0
    yield ",".join(["time", *HEIGHTS])
    for sample in range(SAMPLES + LATER_SAMPLES):
        weather = 0.97 * weather + dice.gauss(0, 0.12)
        cells = [f"{datetime(2025, 4, 1) + timedelta(minutes=10 * sample):%Y-%m-%d %H:%M}"]
        eddies = {height: dice.gauss(0, 0.1) for height in (80, 60, 40)}
        for height in HEIGHTS.values():
            speed = 7.5 * math.exp(weather) * (height / 80) ** SHEAR + eddies[height]
            speed += dice.gauss(0, 0.05)
            cells.append(f"{max(0.0, speed):.1f}")
        yield ",".join(cells)


def logs() -> dict[str, list[str]]:
    header, *rows = lines()
    return {"synthetic-log.csv": [header, *rows[:SAMPLES]], "later.csv": [header, *rows[SAMPLES:]]}


if __name__ == "__main__":
    for name, log in logs().items():
        text = "".join(f"{line}\n" for line in log)
        Path(__file__).with_name(name).write_text(text, encoding="ascii", newline="\n")
