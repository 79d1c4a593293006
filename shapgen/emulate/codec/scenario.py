"""A short life of a cluster, in which its header and sensors take every kind of step."""

from dataclasses import dataclass, replace

import numpy as np

from shapgen.codec import wire
from shapgen.codec.codec import NEVER_WITHHOLDS, Codec
from shapgen.codec.model import GAP
from shapgen.emulate.codec.readings import correlated_symbols, typical_symbols
from shapgen.emulate.network import FLUSH, OFF, SETTLE, UNCOUNTED, Radio, Scenario

_MOST_IN_TEAM = 6
_MOST_SAMPLES_A_BLOCK = 2_048
_LEAST_ROWS, _MOST_BLOCKS = 128, 12
_ROWS_ALONE, _ROWS_OF_ALL = 96, 6

# A header withholds what its helpers were seen to save, less a reserve. So the team agrees better
# than its covariances say, as in a calm spell, and then better still, which keeps searches short.
_FIRST_APART, _LATER_APART = 0.55, 0.35


@dataclass(frozen=True)
class Story:
    """A scenario whose first `short_rows` are enough for a slow target."""

    scenario: Scenario
    short_rows: int

    def shortened(self) -> Scenario:
        whole, rows = self.scenario, self.short_rows
        return replace(whole, symbols=whole.symbols[:rows], orders=whole.orders[:rows])


def choose_story(codec: Codec, seed: int) -> Story:
    """One team sends plain blocks, and then the ones that count, withholding as the header says.

    Next all but one fall silent, so that what that one withheld must be repaired. Then every sensor
    of the cluster boots, and sends a little. That is the short story. In the rest the team goes on
    until it withholds again, and its correlation vanishes, so that searches stall.
    """
    dice, length = np.random.default_rng(seed), codec.framing.block
    team = _team(codec)
    members = [codec.sensors[sensor] for sensor in team]
    places = [codec.places[sensor][1] for sensor in team]
    stage = length * min(_MOST_BLOCKS, -(-_LEAST_ROWS // length))
    boot = 2 * stage + min(stage, _ROWS_ALONE)
    short_rows = boot + _ROWS_OF_ALL
    change = -(-short_rows // length) * length + stage
    rows = change + min(stage, _LEAST_ROWS)

    symbols = np.full((rows, len(codec.sensors)), OFF, dtype=np.int32)
    for index, own in enumerate(codec.sensors):
        symbols[boot:short_rows, index] = typical_symbols(own.model, _ROWS_OF_ALL, dice)
    apart = [_FIRST_APART] * length + [_LATER_APART] * (rows - length)
    symbols[:, team] = np.transpose(correlated_symbols(members, places, apart, dice))
    symbols[[3, 4, short_rows - 2], team[-1]] = GAP
    symbols[2 * stage : boot, team[1:]] = OFF
    for sensor, member in zip(team, members, strict=True):
        symbols[change:, sensor] = typical_symbols(member.model, rows - change, dice)

    orders = np.full(rows, UNCOUNTED, dtype=np.int32)
    orders[stage : 2 * stage] = 0
    orders[length - 1 :: length] |= SETTLE
    orders[[boot - 1, short_rows - 1, -1]] |= SETTLE | FLUSH
    orders[boot] |= SETTLE
    radio = Radio(loss=0.1, repeat=0.05, delay=0.05, seed=seed)
    return Story(Scenario(symbols, orders, radio, first_block=wire.BLOCK_MASK), short_rows)


def _team(codec: Codec) -> list[int]:
    """The first sensors of the largest team, of those that withhold if any do."""
    teams: dict[tuple[int, int], list[int]] = {}
    for number, group in enumerate(codec.groups):
        for sensor in group:
            teams.setdefault((number, codec.sensors[sensor].team), []).append(sensor)

    def merit(team: list[int]) -> tuple[bool, int]:
        return codec.sensors[team[0]].leaning.reserve != NEVER_WITHHOLDS, len(team)

    most = min(_MOST_IN_TEAM, max(2, _MOST_SAMPLES_A_BLOCK // codec.framing.block))
    return max(teams.values(), key=merit)[:most]
