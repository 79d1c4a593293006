"""Lines of `label:value` or `label=value`, as sketches print them.

A row ends when the labels start again. Arduino's stamps are the column `received`.
"""

import re
from collections import Counter
from pathlib import Path

from shapgen.logs.cells import UNIT, is_measure, is_number
from shapgen.logs.formats.delimited import (
    DelimitedText,
    Record,
    from_records,
    is_usual,
    sample_lines,
)
from shapgen.logs.formats.prefix import COLUMN, Prefixes

_PAIR = re.compile(
    r"(?<![\w°*%.:-])([^\W\d][\w./()\[\]%°#-]{0,60}(?: [\w()\[\]%°/#]{1,30}){0,3}?) *[:=][ \t]*"
    r'("[^"]*"|\d{4}-\d\d-\d\d[T ][\d:.+Z-]+'
    rf"|-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?: ?\*?(?:{UNIT})(?! *[:=]))?(?![\w.:])|[^\s,;|]+)"
)
_LEAST_COVERED = 0.7  # of a line
_LEAST_SHARE = 0.05  # of the commonest label's lines


def read_labelled(path: Path, data: bytes) -> DelimitedText | None:
    """Lines make one row for as long as their labels go on in their usual order."""
    sample = [_pairs(Prefixes().split(line)[1]) for line in sample_lines(data)]
    labels = [label for pairs in sample for label in pairs]
    if not is_usual(map(_has_number, sample)) or 2 * len(set(labels)) > len(labels):
        return None
    prefixes, lines = Prefixes(), data.decode().split("\n")
    parsed = [(time, rest, _pairs(rest)) for time, rest in map(prefixes.split, lines)]
    counts = Counter(label for *_, pairs in parsed for label in pairs)
    places = {label: place for place, label in enumerate(counts)}
    # A boot loader's messages have labels too, but rare ones.
    fewest = _LEAST_SHARE * max(counts.values(), default=0)

    records: list[tuple[int, Record]] = []
    record: dict[str, str] = {}
    unread, last = [], len(places)
    for number, (time, rest, pairs) in enumerate(parsed, 1):
        if not any(counts[label] > fewest for label in pairs):
            unread += [(number, lines[number - 1])] * bool(re.search(r"\d", rest))
            continue
        if min(places[label] for label in pairs) <= last:
            records.append((number, record := {COLUMN: time} if time else {}))
        record |= pairs
        last = max(places[label] for label in pairs)
    return from_records(path, records, unread)


def _pairs(text: str) -> dict[str, str]:
    """None unless they are most of the line. In `Gyro X: 1, Y: 2`, the second is `Gyro Y`."""
    found = _PAIR.findall(text) if ":" in text or "=" in text else []
    covered = sum(len(label) + len(value) + 3 for label, value in found)
    if covered < _LEAST_COVERED * len(text.strip()):
        return {}
    pairs: dict[str, str] = {}
    repeats: Counter[str] = Counter()
    heading = ""
    for label, value in found:
        name = heading + label if len(label) == 1 else label
        heading = name[:-1] if name[-2:-1] == " " else ""
        repeats[name] += 1
        name += f" ({repeats[name]})" * (repeats[name] > 1)
        pairs[name] = value.strip('"').replace("*", "°")
    return pairs


def _has_number(pairs: dict[str, str]) -> bool:
    return any(is_number(value) or is_measure(value) for value in pairs.values())
