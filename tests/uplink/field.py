"""A log of nodes that start late and fall silent, and which of its readings a capture holds."""

import csv
import json
from collections import Counter
from datetime import datetime, timedelta

from tests.support import write
from tests.uplink.cases import NAMES as QUANTITIES
from tests.uplink.cases import weather

SAMPLES = 1_202
SILENT = {"a": range(260, 760), "b": range(501), "c": range(700, SAMPLES)}
"""Each is longer than two laps of the counter."""
STEPS = (0.1, 0.1, 1, 0.2)


def readings(nodes):
    """By sample, node and quantity."""
    return {
        (sample, node, name): round(symbol * step, 1)
        for seed, node in enumerate(nodes)
        for sample, row in enumerate(weather(SAMPLES, seed).tolist())
        for name, symbol, step in zip(QUANTITIES, row, STEPS, strict=True)
        if sample not in SILENT[node] and (sample % 97, name) != (5, "gust")
    }


def write_log(path, nodes):
    cells, lines = readings(nodes), [",".join(["time", "node", *QUANTITIES])]
    for sample, node in sorted({key[:2] for key in cells}):
        time = datetime(2024, 1, 1) + timedelta(minutes=10 * sample)
        row = (str(cells.get((sample, node, name), "")) for name in QUANTITIES)
        lines.append(",".join([str(time), node, *row]))
    return write(path, "\n".join(lines) + "\n")


def lines_of(capture):
    return [json.loads(line) for line in capture.read_text().splitlines()]


def arrived(capture, nodes, repeat=0):
    """By counting lines, for packets that each have room for four new rows and their repeats."""
    counts, heard = Counter(), set()
    for line in lines_of(capture):
        start = 4 * counts[line["from"]]
        counts[line["from"]] += 1
        if not line.get("lost"):
            heard |= {(sample, line["from"]) for sample in range(start - repeat, start + 4)}
    assert counts == dict.fromkeys(nodes, -(-SAMPLES // 4))
    return {key: one for key, one in readings(nodes).items() if key[:2] in heard}


def readings_in(decoded):
    """Those that `decode` printed."""
    return {
        (int(row["sample"]), *column.split("/")): float(cell)
        for row in csv.DictReader(decoded.splitlines())
        for column, cell in row.items()
        if cell and "/" in column
    }
