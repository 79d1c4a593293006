"""Seeded random games, and topology files that state them."""

import functools
import json
import random
from fractions import Fraction

import numpy as np

import shapgen
from shapgen.common.workers import Workers
from shapgen.planning.cluster import split_header
from shapgen.planning.planner import load_problems
from tests import brute_force
from tests.support import write


def random_components(seed, count, components=None, widest=3):
    """The bits of each component, and what each of the players 0 to count - 1 observes."""
    dice = random.Random(seed)
    names = [f"c{number}" for number in range(components or dice.randint(1, count + 2))]
    bits = {name: Fraction(dice.randint(0, 30), dice.choice([1, 3, 7, 10])) for name in names}
    observes = {player: [] for player in range(count)}
    for name in names:
        for player in dice.sample(range(count), dice.randint(1, min(widest, count))):
            observes[player].append(name)
    return bits, observes


def random_game(seed, count):
    """An exact entropy function with interactions above pairs: components, and parities of bits."""
    dice = random.Random(seed)
    shared = brute_force.components_entropy(*random_components(seed, count, dice.randint(1, 3)))
    parities = [dice.getrandbits(count) & dice.getrandbits(count) for _ in range(count)]

    @functools.cache
    def entropy(group):
        basis = []
        for vector in (parities[player] for player in group):
            for known in basis:
                vector = min(vector, vector ^ known)
            basis += [vector] if vector else []
        return shared(group) + Fraction(3, 2) * len(basis)

    return entropy


def random_covariance(seed, count):
    """Sensors scattered over a field, each pair the more alike the nearer they are."""
    dice = np.random.default_rng(seed)
    places = dice.random((count, 2))
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    spreads = dice.uniform(5, 40, count)
    return (np.exp(-distances) + 0.01 * np.eye(count)) * np.outer(spreads, spreads)


def quoted(name):
    return json.dumps(str(name), ensure_ascii=False).replace("\x7f", "\\u007f")


def components_file(folder, bits, observes, more=""):
    lines = ['[source]\nmodel = "components"\n[source.entropy]']
    lines += [f'{name} = "{value}"' for name, value in bits.items()]
    lines += ["[source.observes]"]
    lines += [f"{quoted(sensor)} = {json.dumps(list(own))}" for sensor, own in observes.items()]
    return write(folder / "topology.toml", "\n".join([*lines, more]))


def table_file(folder, entropy, count, more=""):
    groups = brute_force.subsets(range(count))[1:]
    rows = "".join(f'{{ sensors = {sorted(one)}, bits = "{entropy(one)}" }},\n' for one in groups)
    return write(
        folder / "topology.toml", f'[source]\nmodel = "table"\nentropies = [\n{rows}]\n{more}'
    )


def random_stated_game(folder, model, seed, count, dice, more):
    """An entropy function, and a file that states it as a "table" or as "components"."""
    if model == "table":
        entropy = random_game(seed, count)
        return entropy, table_file(folder, entropy, count, more)
    description = random_components(seed, count, dice.randint(1, 12))
    return brute_force.components_entropy(*description), components_file(folder, *description, more)


def csv_file(path, names, rows):
    lines = "".join(",".join(map(repr, row)) + "\n" for row in np.asarray(rows).tolist())
    return write(path, ",".join(map(str, names)) + "\n" + lines.replace("nan", ""))


def gaussian_file(folder, covariance, more=""):
    csv_file(folder / "covariance.csv", [f"s{i}" for i in range(len(covariance))], covariance)
    source = '[source]\nmodel = "gaussian"\nfile = "covariance.csv"\nstep = 1\n'
    return write(folder / "topology.toml", source + more)


def log_file(folder, rows, more="", names=None, step=1):
    csv_file(folder / "log.csv", names or [f"s{i}" for i in range(np.shape(rows)[1])], rows)
    source = f'[source]\nmodel = "readings"\nfile = "log.csv"\nstep = {step}\n'
    return write(folder / "topology.toml", source + more)


def clusters_text(clusters):
    return "".join(
        f"[clusters.{name}]\nsensors = {json.dumps(list(sensors))}\n"
        for name, sensors in clusters.items()
    )


def planned(path):
    return shapgen.plan(shapgen.load_topology(path))


def main_plan(path):
    return planned(path).clusters["main"]


def main_split(path):
    """The first step of a plan: the estimate and the subgames, with no rates and no back-test."""
    topology = shapgen.load_topology(path)
    (problem,), _ = load_problems(topology, topology.headers, Workers())
    return split_header(problem)


def bits_of(cluster):
    return [rate.bits for rate in cluster.rates.values()]


def subgames_of(cluster):
    return {frozenset(subgame.sensors) for subgame in cluster.subgames}
