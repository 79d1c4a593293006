"""A synthetic cluster whose sensors have enough in common to withhold bits."""

import numpy as np

from tests import games


def breeze(seed, rows, sensors):
    """A walk that all share, and a little noise for each."""
    random = np.random.default_rng(seed)
    walk = random.normal(0, 40, (rows, 1)).cumsum(axis=0)
    return (walk + random.normal(0, 1.5, (rows, sensors))).round().astype(np.int32)


def breeze_file(folder, sensors, codec="", more="", seed=0):
    """A topology that is fitted to such a log. `codec` is the keys of its `[codec]`."""
    return games.log_file(folder, breeze(seed, 2048, sensors), f"[codec]\n{codec}\n{more}")
