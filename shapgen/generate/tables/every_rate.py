"""The table of lifetime rates, which have no potential: each sensor's rate for each live set.

There is a conditional record for each byte of each sensor's rate, with steps of 1, 256, ... units.
The most, 16 sensors, take 1 MiB.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shapgen.game.lifetime import for_every_live_set
from shapgen.game.subsets import halves
from shapgen.generate.tables.image import Record, RecordKind, entry_width, head_size, little_endian
from shapgen.generate.tables.layouts import TableRequest

_MOST_SENSORS = 16  # the work grows as 3^n


@dataclass(frozen=True)
class EveryRateLayout:
    """A conditional record holds a byte for each live set, so a rate takes one for each digit."""

    subject: TableRequest
    kind = "rates"

    @classmethod
    def offer(cls, subject: TableRequest) -> "EveryRateLayout | None":
        enumerable = subject.size <= _MOST_SENSORS and subject.subgame.source.can_enumerate
        return cls(subject) if enumerable else None

    @cached_property
    def _steps(self) -> list[list[int]]:
        """For each sensor, the ticks that each of its digits counts, from one unit up."""
        subject, scale = self.subject, self.subject.scale
        spare = subject.largest_ticks - scale.ticks(max(rate.alone for rate in subject.rates))
        largest = (
            (scale.ticks(one.alone) + spare >> scale.guard_bits) + 1 for one in subject.rates
        )
        return [
            [1 << scale.guard_bits + shift for shift in range(0, units.bit_length(), 8)]
            for units in largest
        ]

    @property
    def size(self) -> int:
        count = self.subject.size
        each = head_size(count, self.subject.scale) + (1 << count - 1)
        return sum(each + entry_width(step) for steps in self._steps for step in steps)

    @property
    def exact_failures(self) -> int:
        return self.subject.size if self.subject.floats_are_exact else -1

    def describe(self) -> str:
        if self.subject.floats_are_exact:
            return "table of rates, exact for every live set"
        return "table of rates, safe for every live set; floats cannot resolve its last bits"

    def records(self) -> list[Record]:
        subject, scale = self.subject, self.subject.scale
        assert subject.subgame.means is not None
        bits = for_every_live_set(subject.subgame.source.table(), subject.subgame.means)
        ticks = bits * float(scale.ticks_per_bit) + subject.float_error
        units = np.ceil(ticks / (1 << scale.guard_bits)).astype(np.int64)
        records = []
        for player, steps in enumerate(self._steps):
            left = halves(units[:, player], player)[1].ravel()
            others = (other for other in range(subject.size) if other != player)
            members = subject.indexes([player, *others])
            for step in steps:
                left, digits = np.divmod(left, 256)
                width, inexact = entry_width(step), not subject.floats_are_exact
                payload = little_endian([step], width) + digits.astype(np.uint8).tobytes()
                records.append(
                    Record(RecordKind.CONDITIONAL, members, width, payload, inexact=inexact)
                )
            if left.any():
                raise OverflowError(f"a rate does not fit {len(steps)} bytes")
        return records
