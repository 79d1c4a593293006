"""The time that a terminal or a subscriber writes before each line that it receives."""

import re
from datetime import date, timedelta

from shapgen.logs.cells import MONTH, ZONE_HOURS

_DATE = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}|(?i:(?:[a-z]{{3}},? )?{MONTH}) +\d\d?(?: \d{{4}})?"
_ZONE = rf"Z|[-+]\d\d:?\d\d| (?:{'|'.join(ZONE_HOURS)})\b"
_TIME = (
    rf"\[?((?:(?:{_DATE})[ T_])?\d\d?:\d\d:\d\d(?:\.\d+)?(?:{_ZONE})?(?: 20\d\d\b)?"
    r"|1\d{9}(?:\d{3}){0,3}(?:\.\d+)?)\]?(?:\s*(?:->|[,;|>:])\s*|\s+|(?=\{))"
)
_PREFIX = re.compile(rf"\s*(?:(?i:[\w:]*?(?:info|debug))\s+)?{_TIME}")
_TIME_OF_DAY = re.compile(r"(\d\d?):\d\d:\d\d(?:\.\d+)?")
_ARROW = re.compile(r"\s*(\d\d:\d\d:\d\d(?:\.\d+)?) -> ?")

COLUMN = "received"


class Prefixes:
    """Takes them off a file's lines in order, and counts the days that a bare clock leaves out."""

    def __init__(self) -> None:
        self._day, self._hour = 0, 0

    def split(self, line: str) -> tuple[str | None, str]:
        """The time, if there is one, and the rest of the line."""
        if not (found := _ARROW.match(line) or _PREFIX.match(line)):
            return None, line
        time = found[1]
        if clock := _TIME_OF_DAY.fullmatch(time):
            self._day += int(clock[1]) < self._hour - 12
            self._hour = int(clock[1])
            time = f"{date(1970, 1, 1) + timedelta(self._day)} {time}"
        return time, line[found.end() :]


def has_arrow(line: str) -> bool:
    """Whether Arduino's serial monitor has stamped it."""
    return bool(_ARROW.match(line))
