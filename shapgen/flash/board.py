"""A board to visit, and what came of the visit."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from shapgen.planning.plan import ClusterPlan


class Ids(NamedTuple):
    """Of a header's table, and of its codec if it has one."""

    table: int
    codec: int | None

    def __str__(self) -> str:
        return f"{self.table:08x}" + ("" if self.codec is None else f" with codec {self.codec:08x}")


@dataclass(frozen=True)
class Board:
    """A header's board, and the built files that belong on it."""

    plan: ClusterPlan
    folder: Path
    ids: Ids
    port: str
    programmer: str
    chip: str | None


@dataclass(frozen=True)
class Visit:
    """What was done or found, and whether that is as wanted."""

    ok: bool
    message: str
