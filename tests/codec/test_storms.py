"""A cluster recovers from everyday events that come together, at random."""

import pytest

from shapgen.codec.format import BLOCK_MASK
from tests.codec.devices import Recorded
from tests.codec.recovery import KEYS, assert_recovers
from tests.codec.world import SENSORS, World


def storm(world, builds, events, drift):
    """Everyday events, at random, on a radio that is poor in a way of its own."""
    dice = world.dice
    world.shuffles, world.rides = True, dice.random() < 0.3
    world.rates = [1 + dice.choice((0, drift, -drift)) for _ in range(SENSORS)]
    world.flushes = dice.choice((0, 0, 0.02))
    for _ in range(events):
        world.loss, world.repeats = dice.choice((0, 0.1, 0.4)), dice.choice((0, 0.2))
        world.capacity = dice.choice(((255, 255), (255, 255), (11, 80), (11, 11)))
        event = dice.randrange(6)
        if event == 0:
            world.now += dice.choice((-1, 1)) * dice.choice((5, 70, 640, 2560, 4096, 9999))
        elif event == 1:
            world.boot_header(builds[dice.choice(list(KEYS)[:5])])
        elif event == 2:
            world.boot_sensor(dice.randrange(SENSORS))
        elif event == 3:
            world.loss = 1
            world.run(dice.choice((1, 3, 8)))
        elif event == 4:  # A sensor stalls, and does not make up its samples.
            rate, world.rates[0] = world.rates[0], 0
            world.run(dice.uniform(0.1, 2)).rates[0] = rate
        world.run(dice.uniform(0, 2))
    world.loss = 0


@pytest.mark.parametrize("seed", range(12))
def test_it_recovers_from_any_storm_in_any_order_of_calls(in_c, builds, seed):
    """The order of calls alone makes a sample's time uncertain by one."""
    world = World(in_c, in_c, builds["usual"], seed, block=BLOCK_MASK - 5)
    storm(world, builds, 8, drift=0.002 * (seed % 2))
    assert_recovers(world, within=1 + seed % 2, gaps=2)


@pytest.mark.parametrize("seed", range(100, 103))
def test_a_real_micropython_weathers_a_storm_as_the_c_does(in_c, builds, seed, tmp_path):
    world = World(recorded := Recorded(in_c), recorded, builds["usual"], seed, block=BLOCK_MASK - 5)
    storm(world, builds, 6, drift=0.002)
    assert_recovers(world, within=2, gaps=2)
    assert recorded.play(builds["usual"].header, tmp_path) == len(recorded.calls) > 10_000
