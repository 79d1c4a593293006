"""A sensor's model: the few bytes that its encoder and its decoder must share."""

import hashlib
import struct
from dataclasses import dataclass, replace
from typing import Self

ORDER = 12
"""How many past changes a prediction uses."""
WEIGHT_BITS = 10
MOST_WEIGHT = (1 << 13) - 1
MOST_GAIN = 31
MOST_COARSENESS = 7
LONGEST_RUN = 3
"""Runs of repeats each have a chance of going on, and longer ones share the last."""

SYMBOL_LIMIT = 1 << 25
"""Symbols run from minus this up to one below it, so 25 bits fit with a sign or without."""
GAP = -(1 << 29)
"""Stands among symbols for a sample that was not taken."""
END = GAP + 1
"""Ends a message before its block does."""

_LAYOUT = struct.Struct("<I6B2B3HB2Hi" + "Bb" * ORDER)
MODEL_SIZE = _LAYOUT.size
_ID_MASK = (1 << 30) - 1


@dataclass(frozen=True)
class Framing:
    """How a sensor's samples are cut into messages, and its messages into packets."""

    block: int
    payload: int
    message_size: int
    """The most bytes of a message. One that would pass it ends early, and another follows."""
    search_depth: int = 0
    """The samples that the header's search can go back, which a server's must match; or 0."""


@dataclass(frozen=True)
class Model:
    """docs/codec-format.md defines each field. Whatever their values, no reading is lost."""

    id: int
    repeats: tuple[int, ...]
    gaps: tuple[int, ...]
    gain: int
    coarseness: int
    framing: Framing
    floor: int
    first_scale: int
    start_scale: int
    centre: int
    weights: tuple[int, ...]

    def encode(self) -> bytes:
        framing = self.framing
        return _LAYOUT.pack(
            *(self.id, *self.repeats, *self.gaps, self.gain << 3),
            self.coarseness << 5 | framing.search_depth >> 4,
            *(framing.block, framing.payload, framing.message_size),
            *(self.floor, self.first_scale, self.start_scale, self.centre),
            *(part for weight in self.weights for part in _low_and_high(weight)),
        )

    @classmethod
    def decode(cls, data: bytes) -> Self:
        fields = _LAYOUT.unpack(data)
        floor, first_scale, start_scale, centre, *parts = fields[12:]
        return cls(
            id=fields[0] & _ID_MASK,
            repeats=fields[1:5],
            gaps=fields[5:7],
            gain=fields[7] >> 3,
            coarseness=fields[8] >> 5,
            framing=Framing(fields[9], fields[10], fields[11], fields[8] % 32 << 4),
            floor=floor,
            first_scale=first_scale,
            start_scale=start_scale,
            centre=(centre + SYMBOL_LIMIT) % (2 * SYMBOL_LIMIT) - SYMBOL_LIMIT,
            weights=tuple(
                low + 64 * high for low, high in zip(parts[::2], parts[1::2], strict=True)
            ),
        )

    def named(self, sensor: str, step: float) -> Self:
        """With an id that changes with all that gives a packet its meaning, and nothing else."""
        meaning = replace(self, id=0, framing=Framing(self.framing.block, 0, 0)).encode()
        digest = hashlib.sha256(meaning + struct.pack("<d", step) + sensor.encode()).digest()
        return replace(self, id=int.from_bytes(digest[:4], "little") & _ID_MASK)


def _low_and_high(weight: int) -> tuple[int, int]:
    high = min(weight >> 6, 127)
    return weight - 64 * high, high
