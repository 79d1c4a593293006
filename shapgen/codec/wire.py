"""The numbers that packets are made of, and the limits that follow from them."""

KIND = 0xC0
PLAIN, WITHHELD, FRAGMENT, JOIN, POLL, REPAIR = 0x00, 0x40, 0x80, 0xC0, 0xC1, 0xE0
"""How a packet from a sensor starts."""
LAST_FRAGMENT, TAG = 0x20, 0x1F
FRAGMENT_HEAD = 2
MOST_FRAGMENTS = 254

LOW_BLOCK_BITS = 6
"""So many bits of a block's number are sent. The check holds the rest: its *lap*."""
LOW_BLOCK = (1 << LOW_BLOCK_BITS) - 1
CHECK_BITS = 21
BLOCK_MASK = (1 << LOW_BLOCK_BITS + CHECK_BITS) - 1
MOST_BLOCK = (1 << 15) - 1

LEAST_RANGE = 1 << 21
SAMPLE_ROOM = 11
"""A message ends early unless it has this much room: for one more sample, and an END."""
LEAST_BUFFER = 24

WHOLE_BYTES = 3
"""Nothing is withheld from so many bytes at each end of a message."""


def worst_size(samples: int) -> int:
    """A buffer in which a message of so many samples never ends early, whatever they are."""
    return 7 * samples + 20


def granule_shift(block: int) -> int:
    """Withheld bits are counted in granules of 2^shift bytes."""
    return (block > 512) + (block > 1024) + (block > 2048)
