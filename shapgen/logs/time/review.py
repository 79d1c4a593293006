"""Signs that a log's times do not mean what they were read as."""

import re
from collections.abc import Sequence

import numpy as np

from shapgen.errors import counted, quoted
from shapgen.logs.table.parts import Part
from shapgen.logs.time.dates import Seconds
from shapgen.logs.time.times import stamps_at

HALF_A_DAY = 43200
TIME_OF_DAY = re.compile(r"\s*\d\d?:[\d:.,]+ ?(?:[AP]M)?\s*", re.IGNORECASE)
OFFSET = re.compile(r":\d\d[.,\d]* ?(?:Z|UTC|GMT|[-+]\d\d)")


def review_times(parts: Sequence[Part], times: Sequence[Seconds]) -> list[str]:
    """Refuse times that cannot be used, and warn of doubtful ones. `times` is by file."""
    warnings = []
    by_offset: dict[bool, str] = {}
    for part, own in zip(parts, times, strict=True):
        untimed = np.isnan(own)
        if untimed.any():
            warnings.append(_untimed(part, np.flatnonzero(untimed).tolist()))
        timed = np.flatnonzero(~untimed)
        if TIME_OF_DAY.fullmatch(_stamp(part, timed[0])):
            for row in timed[1:][np.diff(own[timed]) < -HALF_A_DAY][:1]:
                message = "the times run past midnight, with no date. Add the date to `time`."
                raise part.origin.error(row, message)
        for row in timed[:: len(timed) // 20 + 1]:
            if ":" in (stamp := _stamp(part, row)):
                by_offset.setdefault(bool(OFFSET.search(stamp)), part.origin.place(row))
    if len(by_offset) > 1:
        warnings.append(
            f"{by_offset[False]}: took a time with no UTC offset for UTC, though others have one."
        )
    return warnings


def _stamp(part: Part, row: int) -> str:
    return str(stamps_at(part.times, slice(row, row + 1))[0])


def _untimed(part: Part, rows: list[int]) -> str:
    """Word the warning for a file's rows with no time, or refuse the file if they are most."""
    stamp = _stamp(part, rows[0]).strip()[:60]
    if 2 * len(rows) > len(part.origin.lines):
        raise part.origin.error(
            rows[0],
            f"{quoted(stamp) if stamp else 'this'} is not a time. Check `time` and `date_order`, "
            "or write times as numbers or like 2024-01-31 23:59:00.",
        )
    count, example = counted(len(rows), "row"), f", from {quoted(stamp)}" if stamp else ""
    return f"{part.origin.place(rows[0])}: dropped {count} with no readable time{example}."
