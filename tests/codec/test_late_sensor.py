"""A sensor that joins a header which is never told the time is checked against the others."""

from unittest.mock import Mock

import pytest

from tests.codec.devices import Recorded
from tests.codec.recovery import RECOVERY, assert_recovers
from tests.codec.world import World

RADIOS = {
    "sound": {},
    "lossy": {"loss": 0.3},
    "flushing": {"flushes": 0.05, "loss": 0.1},
    "in any order": {"shuffles": True, "repeats": 0.2},
    "class A": {"rides": True},
}


def joining_late(code, builds, radio, seed):
    world = World(code, code, builds["usual"], seed)
    world.tells_time = False
    world.boot_header(builds["usual"])
    vars(world.settle().run(3)).update(RADIOS[radio])
    world.run(world.dice.random()).boot_sensor(1)
    world.run(2).loss = 0
    return world


@pytest.mark.parametrize("radio", RADIOS)
def test_a_late_sensor_is_not_mistimed_by_a_header_that_is_never_told(in_c, builds, radio):
    """The header's time stands still between messages, and may be most of a block out."""
    within = 0 if radio == "sound" else 3 + 2  # ticks and samples, as shapgen_header.h says
    for seed in range(6):
        world = joining_late(in_c, builds, radio, seed)
        assert_recovers(world, RECOVERY - 2, within)
        assert world.worst() <= within


def test_the_micropython_checks_a_late_sensor_as_the_c_does(in_c, builds, tmp_path):
    recorded = Recorded(in_c)
    for radio in ("flushing", "class A"):
        joining_late(recorded, builds, radio, 0)
    assert recorded.play(builds["usual"].header, tmp_path) == len(recorded.calls)


def test_a_late_sensor_does_not_wait_for_ever_on_others_that_have_died(in_c, builds):
    world = joining_late(in_c, builds, "sound", 0)
    for sensor in (0, 2):
        world.sensors[sensor] = Mock(**{"packet.return_value": b""})
    world.run(0.5).boot_sensor(1)
    given = len(world.given[1])
    symbols = [symbol for _, symbol, _ in world.run(4).given[1][given:]]
    assert len(symbols) >= 3 * world.length and None not in symbols
