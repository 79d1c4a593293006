"""What the tests of single events and of storms share: clusters to flash, and what recovery is."""

from tests.codec.clusters import build_cluster, damage
from tests.codec.world import SENSORS

RECOVERY = 4
"""The blocks within which docs/firmware.md says that a sensor delivers again."""

KEYS = {
    "usual": (64, 51, 0),
    "retrained": (64, 51, 1),
    "smaller payload": (64, 20, 0),
    "larger payload": (64, 70, 0),
    "other block": (80, 51, 0),
    "default": (256, 222, 0),
    "long": (1024, 222, 0),
}


class Builds(dict):
    def __init__(self, folder):
        self._folder = folder

    def __missing__(self, name):
        block, payload, seed = KEYS[name]
        keys = f"block = {block}\npayload = {payload}\npacket_overhead = 0"
        return self.setdefault(name, build_cluster(self._folder / name, "abc", keys, seed=seed))


def shorten_search(folder):
    """A search that stalls is cut short, which would otherwise take most of the time."""
    damage(folder / "c/shapgen_codec.c", r"(define MOST_STEPS) \S+", r"\1 200u")
    damage(folder / "micropython/shapgen_search.py", r"(_MOST_STEPS) = \d+", r"\1 = 200")
    return folder


def assert_recovers(world, blocks=RECOVERY, within=0, gaps=0):
    """After so many blocks, two more arrive whole and at the right time."""
    start = world.run(blocks).now
    end = world.run(2).now
    for _ in range(3):  # the blocks that they may take to arrive
        world.run(1)
        counts = [len(world.readings(sensor, start, end, within)) for sensor in range(SENSORS)]
        if min(counts) == end - start:
            break
    assert min(counts) >= end - start - gaps, counts
