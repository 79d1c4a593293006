"""Lines of `label:value` or `label=value`, as sketches print them."""

import re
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


def read_labelled(path: Path, data: bytes) -> DelimitedText | None:
    """Lines with different labels make one row, until a label comes again."""
    sample = [_pairs(Prefixes().split(line)[1]) for line in sample_lines(data)]
    labels = [label for pairs in sample for label in pairs]
    if not is_usual(map(_has_number, sample)) or 2 * len(set(labels)) > len(labels):
        return None
    records: list[tuple[int, Record]] = []
    prefixes, unread = Prefixes(), []
    record: dict[str, str] = {}
    has_one_a_line = is_usual(len(pairs) == 1 for pairs in sample if pairs)
    for number, line in enumerate(data.decode().split("\n"), 1):
        time, rest = prefixes.split(line)
        if not (pairs := _pairs(rest)):
            unread += [(number, line)] * bool(re.search(r"\d", rest))
            continue
        if not (records and has_one_a_line and record.keys().isdisjoint(pairs)):
            records.append((number, record := {COLUMN: time} if time else {}))
        record |= pairs
    return from_records(path, records, unread)


def _pairs(text: str) -> dict[str, str]:
    """None unless they are most of the line."""
    found = _PAIR.findall(text) if ":" in text or "=" in text else []
    covered = sum(len(label) + len(value) + 3 for label, value in found)
    if covered < _LEAST_COVERED * len(text.strip()):
        return {}
    return {label: value.strip('"').replace("*", "°") for label, value in found}


def _has_number(pairs: dict[str, str]) -> bool:
    return any(is_number(value) or is_measure(value) for value in pairs.values())
