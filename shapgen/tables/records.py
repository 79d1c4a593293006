"""The records of a table image. Each adds ticks to the rates of its live members."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from shapgen.game.types import Group
from shapgen.tables.scale import Scale

MOST_MASK_BITS = 20
"""The most members of a record whose entries are indexed by a mask of the live ones."""

FALLBACK_FLAG = 0x10
INEXACT_FLAG = 0x20


class Kind(IntEnum):
    """The low two bits of a record's tag."""

    POTENTIAL = 0
    SHARE = 1
    CONDITIONAL = 2
    FAILURES = 3


@dataclass(frozen=True)
class Record:
    """A record, whose members are indexes of the header's sensors."""

    kind: Kind
    members: Group
    width: int
    payload: bytes
    fallback: bool = False
    """It applies only when the last `FAILURES` record did not reach the live set."""
    inexact: bool = False

    def head(self, scale: Scale) -> bytes:
        """The tag, the number of members, and the members."""
        flags = FALLBACK_FLAG * self.fallback | INEXACT_FLAG * self.inexact
        indexes = little_endian([len(self.members), *self.members], scale.index_width)
        return bytes([self.kind | (self.width - 1) << 2 | flags]) + indexes


def head_size(members: int, scale: Scale) -> int:
    """The bytes of `Record.head`."""
    return 1 + (1 + members) * scale.index_width


def little_endian(values: Iterable[int] | NDArray[np.int64], width: int) -> bytes:
    """Values modulo 2^(8 width)."""
    array = values if isinstance(values, np.ndarray) else np.array(list(values), dtype=np.int64)
    words = array.astype("<u4")
    return words.view(np.uint8).reshape(-1, 4)[:, :width].tobytes()
