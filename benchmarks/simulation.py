"""Synthetic clusters in the generated C: with every fault at once, and to see who saves."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import shapgen
from shapgen.codec.format import BLOCK_MASK, GAP
from shapgen.codec.framing.packets import encode_packets
from shapgen.codec.image import CODEC_FILE, read_codec
from shapgen.codec.model import Codec
from shapgen.run import network
from shapgen.run.network import EventKind, Radio, Scenario, Symbols, Traffic
from shapgen.run.targets.registry import TARGETS

_TRAINING_ROWS = 4096
_QUIET_BLOCKS = 40  # at the end, so that the header's time to wait for anything has run out


@dataclass(frozen=True)
class Cluster:
    """Sensors that see one walk, each through noise of its own size."""

    noises: tuple[float, ...]
    folder: Path
    codec: Codec

    @classmethod
    def build(cls, folder: Path, noises: tuple[float, ...], more: str = "", **keys: int) -> Self:
        """`keys` are those of `[codec]`, and `more` has further sections."""
        names = ",".join(f"s{sensor}" for sensor in range(len(noises)))
        log = walk(noises, _TRAINING_ROWS, np.random.default_rng(0))
        np.savetxt(folder / "log.csv", log, "%d", ",", header=names, comments="")
        lines = ['[source]\nmodel = "readings"\nfile = "log.csv"\nstep = 1\n[codec]']
        lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
        (folder / "topology.toml").write_text("\n".join([*lines, more]))
        shapgen.build(shapgen.plan(shapgen.load_topology(folder / "topology.toml")), folder / "out")
        header = folder / "out/main"
        return cls(noises, header, read_codec((header / CODEC_FILE).read_bytes()))

    def run(self, scenario: Scenario) -> Traffic:
        return network.run_network(TARGETS["host"], self.folder, "shapgen", self.codec, scenario)


def step_covariance(noises: tuple[float, ...]) -> NDArray[np.float64]:
    """Of the sensors' changes from one sample to the next."""
    return np.asarray(40.0**2 + np.diag(np.square(noises)))


def walk(noises: tuple[float, ...], rows: int, dice: np.random.Generator) -> Symbols:
    steps = dice.multivariate_normal(np.zeros(len(noises)), step_covariance(noises), rows)
    return np.asarray(np.rint(steps.cumsum(axis=0)), dtype=np.int32)


def faulty_life(cluster: Cluster, blocks: int, seed: int) -> Scenario:
    """Packets are lost, repeated and late, devices reboot, sensors die and join, numbers wrap."""
    dice, length = np.random.default_rng(seed), cluster.codec.framing.block
    symbols = walk(cluster.noises, (blocks + _QUIET_BLOCKS) * length, dice)
    rows, sensors = blocks * length, len(cluster.noises)
    for _ in range(blocks // 50):
        start, sensor, size = dice.integers(rows), dice.integers(sensors), dice.integers(6 * length)
        stretch = symbols[start : min(rows, start + size), sensor]
        stretch += dice.normal(0, 60, len(stretch)).astype(np.int32)  # no longer like the others
    symbols[dice.random(symbols.shape) < 0.002] = GAP
    for _ in range(blocks // 25):
        start, size = dice.integers(rows), dice.choice([1, length, 5 * length, 80 * length])
        symbols[start : min(rows, start + size), dice.integers(sensors)] = network.OFF
    symbols[rows:] = network.OFF

    orders = np.zeros(len(symbols), dtype=np.int32)
    orders[:] = dice.poisson(16 / length, len(orders))
    orders[rows:] = -(-64 // length)
    orders[dice.random(len(orders)) < 0.02 / length] |= network.FLUSH
    orders[:rows][dice.random(rows) < 0.01 / length] |= network.REBOOT_HEADER
    orders[rows - 1] |= network.FLUSH | network.SETTLE
    radio = Radio(loss=dice.choice([0.05, 0.2, 0.3]), repeat=0.1, delay=0.1, seed=seed)
    return Scenario(symbols, orders, radio, BLOCK_MASK - blocks // 2, 24 * length + 400)


class Fates(NamedTuple):
    """What became of the samples that sensors with power were given."""

    samples: int
    delivered: int
    reported: int
    wrong: int
    unreported: int

    @classmethod
    def of(cls, scenario: Scenario, traffic: Traffic) -> Self:
        taken, given = scenario.symbols != network.OFF, traffic.readings != network.NOTHING
        lost = taken & ~given
        wrong = given & (traffic.readings != scenario.symbols)
        marks = (taken, given & ~wrong, lost & traffic.reported, wrong, lost & ~traffic.reported)
        fates = cls(*(int(mark.sum()) for mark in marks))
        return fates._replace(wrong=fates.wrong + traffic.contradicted)


def savings(
    cluster: Cluster, scenario: Scenario, traffic: Traffic, first: int, end: int
) -> NDArray[np.int64]:
    """The bytes that each sensor sent fewer than its own code, in some blocks."""
    length = cluster.codec.framing.block
    saved = np.zeros(len(cluster.noises), dtype=np.int64)
    for index, sensor in enumerate(cluster.codec.sensors):
        column = scenario.symbols[first * length : end * length, index]
        own = encode_packets(sensor.model, column[column != network.OFF].tolist(), first)
        saved[index] = sum(map(len, own))
    for kind, index, sample, data in traffic.packets:
        if kind in (EventKind.UP, EventKind.UP_LOST) and first * length < sample <= end * length:
            saved[index] -= len(data)
    return saved


def shapley_shares(noises: tuple[float, ...]) -> NDArray[np.float64]:
    """Each sensor's part of the saving in the source's own game, which no fit has touched."""
    covariance, count = step_covariance(noises), len(noises)
    table = []
    for mask in range(1 << count):
        group = [sensor for sensor in range(count) if mask >> sensor & 1]
        table.append(np.linalg.slogdet(covariance[np.ix_(group, group)])[1] / 2)
    gains = np.log(covariance.diagonal()) / 2 - np.asarray(shapgen.shapley_value(table))
    return np.asarray(gains / gains.sum())


def death(cluster: Cluster, blocks: int, seed: int) -> Scenario:
    """The first sensor dies after so many blocks, and the rest send as many again."""
    length = cluster.codec.framing.block
    symbols = walk(cluster.noises, 2 * blocks * length, np.random.default_rng(seed))
    symbols[blocks * length :, 0] = network.OFF
    return Scenario.patient(symbols, length, Radio())
