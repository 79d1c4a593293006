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

    @classmethod
    def expected(cls, entries: Iterable[Entry]) -> Self:
        """What users will see: for a header with a codec, that is what the codec sends."""
        each = [
            cls(entry["codec"]["expected"], entry["codec"]["alone"])
            if "codec" in entry
            else cls.of([entry])
            for entry in entries
        ]
        return cls(sum(one.together for one in each), sum(one.alone for one in each))

    @property
    def bits(self) -> float:
        return max(0.0, self.alone - self.together)

    @property
    def share(self) -> float:
        return self.bits / self.alone if self.alone > 0 else 0.0


def own_past_total(entries: Iterable[Entry]) -> float | None:
    """What all would send if sensors coded from their own past wherever that beats the plan."""
    every = list(entries)
    if not any("own_past" in entry for entry in every):
        return None
    return float(sum(entry.get("own_past", Saving.of([entry]).together) for entry in every))
