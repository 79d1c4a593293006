"""What planned rates save against coding each sensor alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from shapgen.planning.document import Entry


@dataclass(frozen=True)
class Saving:
    """Totals, in bits per sample."""

    together: float
    alone: float

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        rates = [rate for entry in entries for rate in entry["rates"].values()]
        return cls(sum(rate["bits"] for rate in rates), sum(rate["alone"] for rate in rates))

    @property
    def bits(self) -> float:
        return max(0.0, self.alone - self.together)

    @property
    def share(self) -> float:
        return self.bits / self.alone if self.alone > 0 else 0.0
