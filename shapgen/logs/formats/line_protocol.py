"""InfluxDB's line protocol: `measurement,tag=text field=1.5 1710374400000000000`.

Its columns are `time`, `measurement`, and each tag and field.
"""

import re
from pathlib import Path

from shapgen.logs.formats.delimited import DelimitedText, from_records, is_usual, sample_lines

_WORD = r"(?:[^\\ ,=]|\\.)++"
_PAIR = re.compile(rf'({_WORD})=("(?:[^\\"]|\\.)*+"|{_WORD})')
_LINE = re.compile(
    rf"(?P<name>(?!\d+[-:.][\d:.TZ+-]*[ ,]|#){_WORD})(?P<tags>(?:,{_WORD}={_WORD})*) "
    rf"(?P<fields>(?:,?{_PAIR.pattern})+)(?: (?P<time>-?\d+))? *"
)
_INTEGER = re.compile(r"^(-?\d+)[iu]$")
_OF_AN_EXPORT = ("#", "CREATE ")


def read_line_protocol(path: Path, data: bytes) -> DelimitedText | None:
    """Lines of one series and time make one row, as they make one point."""
    if b"=" not in data[:10_000] or not is_usual(map(_LINE.fullmatch, sample_lines(data))):
        return None
    points: dict[object, tuple[int, dict[str, str]]] = {}
    unread = []
    for number, line in enumerate(data.decode().split("\n"), 1):
        if found := _LINE.fullmatch(line):
            name, tags, fields, time = found.group("name", "tags", "fields", "time")
            record = {"time": time} if time else {}
            record |= {"measurement": _unescaped(name), **_pairs(tags)}
            _, point = points.setdefault((name, tags, time) if time else number, (number, record))
            point |= {key: _INTEGER.sub(r"\1", one) for key, one in _pairs(fields).items()}
        elif line.strip() and not line.startswith(_OF_AN_EXPORT):
            unread.append((number, line))
    return from_records(path, list(points.values()), unread)


def _pairs(text: str) -> dict[str, str]:
    return {_unescaped(key): _unescaped(value.strip('"')) for key, value in _PAIR.findall(text)}


def _unescaped(text: str) -> str:
    return re.sub(r'\\([ ,="])', r"\1", text) if "\\" in text else text
