"""Which of the block numbers that messages claim to believe, and how they run on past the wrap.

One is believed if it is within 32 blocks of where the capture has got to, or if a SYNC or other
messages agree with it.
"""

from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from shapgen.codec.format import BLOCK_MASK

NEAR = 32
"""Blocks. Within this, a message's lowest bits leave one lap possible."""
_LONGEST_SILENCE = 1 << 20  # blocks; a longer step across the wrap is a clock that was set
_MOST_DOUBTS = 8  # of one sender

WEAK, FIRM, STATED = 1, 3, 4
"""The weights of claims. Those that agree are believed once they add up to `STATED`."""


class Claim(NamedTuple):
    """That a sender has got to a block."""

    sender: Hashable
    block: int
    weight: int


def blocks_after(block: int, other: int) -> int:
    """It may be negative, and allows for numbers that wrap."""
    half = BLOCK_MASK // 2 + 1
    return (block - other + half & BLOCK_MASK) - half


def plausible(claims: Sequence[Claim], first_block: int) -> list[bool]:
    """Which claims are true, given them in the capture's order.

    Any bytes that end as a message does name some block by their check, one of 2^21 laps. That is
    believed only if it is where the capture has got to, or if what comes next agrees.
    """
    verdicts = [False] * len(claims)
    clock = first_block
    last: dict[Hashable, int] = {}
    doubts: dict[Hashable, deque[int]] = {}

    def is_near(block: int, other: int) -> bool:
        return -NEAR <= blocks_after(block, other) < NEAR

    for index, (sender, block, weight) in enumerate(claims):
        doubted = (one for own in doubts.values() for one in own if not verdicts[one])
        agreeing = [one for one in doubted if is_near(block, claims[one].block)]
        is_expected = is_near(block, last.get(sender, first_block)) or is_near(block, clock)
        if is_expected or weight + sum(claims[one].weight for one in agreeing) >= STATED:
            for one in (*agreeing, index):
                verdicts[one] = True
                last[claims[one].sender] = clock = block
            doubts.pop(sender, None)
        else:
            doubts.setdefault(sender, deque(maxlen=_MOST_DOUBTS)).append(index)
    return verdicts


def unwrapped(blocks: Iterable[int], first_block: int) -> Iterator[int]:
    """Each block's number from 0: on from the one before, or else the nearest to `first_block`."""
    stretches: list[list[int]] = []
    for block in blocks:
        if stretches and abs(step := blocks_after(block, stretches[-1][-1])) <= _LONGEST_SILENCE:
            stretches[-1].append(stretches[-1][-1] + step)
        else:
            stretches.append([first_block + blocks_after(block, first_block)])
    for stretch in stretches:
        wraps = max(0, -(min(stretch) // (BLOCK_MASK + 1)))
        yield from (block + wraps * (BLOCK_MASK + 1) for block in stretch)
