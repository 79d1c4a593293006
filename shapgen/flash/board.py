"""A board to visit, and what came of the visit."""

from dataclasses import dataclass
from pathlib import Path

from shapgen.planning.plan import ClusterPlan


@dataclass(frozen=True)
class Board:
    """A header's board, and the built files that belong on it."""

    plan: ClusterPlan
    folder: Path
    table_id: int
    port: str
    programmer: str
    chip: str | None


@dataclass(frozen=True)
class Visit:
    """What was done or found, and whether that is as wanted."""

    ok: bool
    message: str
