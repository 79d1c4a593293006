"""Sharing `header_ram` among the header's buffers.

The byte counts are upper bounds for the C on a 64-bit processor, which `verify` checks.

Each quantity counts as a sensor. With little RAM, messages end before their blocks do, and the plan
warns if that costs over 2%. With less, the search and the groups shrink until nothing is withheld.
"""

import bisect
import functools
from dataclasses import dataclass

from shapgen.codec.format import (
    DEPTH_UNIT,
    FRAGMENT_HEAD,
    MOST_DEPTH,
    MOST_FRAGMENTS,
    MOST_IN_GROUP,
    worst_size,
)
from shapgen.codec.model import Framing
from shapgen.codec.settings import CodecSettings
from shapgen.common.errors import InputError, counted

STACK = 1_536

_FIXED = STACK + 256
_PER_SENSOR = 60
_PER_MEMBER = 340
_PER_NODE = 168
_SEARCH_BESIDES = 160
_ROOMY_MESSAGE, _LEAST_MESSAGE = 160, 48


@dataclass(frozen=True)
class Sizes:
    """The buffers of one header."""

    framing: Framing
    group_size: int
    work_size: int
    """The bytes that a search and a message to the sink take turns to use."""


UNLIMITED = Framing(256, 222, worst_size(256))
"""That of the default settings, for a plan that has no header's RAM to heed."""


@functools.cache  # a fleet has many headers alike
def choose_sizes(sensors: int, settings: CodecSettings) -> Sizes:
    """Give up depth of search, and then size of groups, before messages get very short."""
    if settings.is_one_way:  # Its header has a packer, and no inbox for each sensor.
        sensors = min(sensors, MOST_IN_GROUP)
    most = min(
        worst_size(settings.block), MOST_FRAGMENTS * (settings.payload - FRAGMENT_HEAD), 0xFF00
    )
    choices = [(MOST_IN_GROUP, MOST_DEPTH), (MOST_IN_GROUP, 32), (8, DEPTH_UNIT)]
    choices += [(8, 0), (4, 0), (1, 0)]
    for wanted in (_ROOMY_MESSAGE, _LEAST_MESSAGE):
        for group, depth in choices:
            group = min(group, sensors)
            message = _largest_message(settings.header_ram, sensors, group, depth, most)
            if message >= min(wanted, most):
                framing = Framing(settings.block, settings.payload, message, depth)
                return Sizes(framing, group, _work(group, depth, message))
    least = _ram(sensors, 1, 0, min(_LEAST_MESSAGE, most))
    raise InputError(
        f"header_ram is {settings.header_ram:,} bytes, and a header of "
        f"{counted(sensors, 'sensor')} needs at least {least:,}. Set header_ram to "
        f"{ample_ram(sensors)} for the best codec, or make smaller clusters."
    )


def ram_of(sensors: int, sizes: Sizes) -> int:
    """The most bytes of a header's state and stack."""
    return _ram(sensors, sizes.group_size, sizes.framing.search_depth, sizes.framing.message_size)


def ample_ram(sensors: int) -> int:
    """Whole KiB in which a header gives up nothing, for blocks of usual sizes."""
    return -(-_ram(sensors, min(sensors, MOST_IN_GROUP), MOST_DEPTH, 256) // 1024) * 1024


def _work(group: int, depth: int, message: int) -> int:
    searching = _SEARCH_BESIDES + _PER_NODE * max(1, depth) + (message if depth else 0)
    return max(searching, 64 + 48 * group) + 7 & ~7


def _ram(sensors: int, group: int, depth: int, message: int) -> int:
    each = _PER_SENSOR + message + min(32, message // 8 + 1) + 3 & ~3
    return (
        _FIXED + sensors * each + sensors // 8 + _PER_MEMBER * group + _work(group, depth, message)
    )


def _largest_message(ram: int, sensors: int, group: int, depth: int, most: int) -> int:
    fitting = range(most + 1)
    return bisect.bisect_right(fitting, ram, key=lambda size: _ram(sensors, group, depth, size)) - 1
