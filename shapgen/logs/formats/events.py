"""JSON files that hold one event each.

Files of up to 64 KiB make one table, if they are most of the files. Where their paths name the
sensors, it has a column `folder` or `file`.
"""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from shapgen.common.errors import InputError
from shapgen.logs.cells import is_number, looks_like_time
from shapgen.logs.formats.delimited import Record, is_usual
from shapgen.logs.formats.json_records import fields
from shapgen.logs.formats.text import as_utf8
from shapgen.logs.table.names import NameIndex

EVENT_BYTES = 2**16
_NUMBERED = re.compile(r"^\d{3,}[-_\dTZ]*[-_]|[-_]\d{3,}[-_\dTZ]*$")
_IN_A_LIST = re.compile(r"\.\d+(?:\.|$)")
_IN_A_LONG_LIST = re.compile(r"\.(?:[4-9]|1\d)(?:\.|$)")


def read_events(
    contents: Iterable[tuple[Path, bytes]], total: int, names: Sequence[str]
) -> dict[Path, Record]:
    """If most of the `total` files are events. `names` are those of the columns that are wanted."""
    events: dict[Path, Record] = {}
    for path, data in contents:
        with suppress(ValueError, RecursionError, InputError):
            if len(data) <= EVENT_BYTES and type(one := json.loads(as_utf8(path, data)[0])) is dict:
                events[path] = dict(fields(one))
    if 2 * len(events) <= total:
        return {}
    # The sensor may be named only by the path, beside a stamp or a serial number.
    places = {path: (path.parent.name, _NUMBERED.sub("", path.stem)) for path in events}
    for at, key in enumerate(("folder", "file")):
        if key in names or 1 < len({place[at] for place in places.values()}) <= total / 20:
            events = {path: {key: places[path][at], **one} for path, one in events.items()}
    some = list(events.values())[:: total // 50 + 1]
    keys = dict.fromkeys(key for event in events.values() for key in event)
    outer = {k: [str(one.get(k)) for one in some] for k in keys if not _IN_A_LIST.search(k)}
    time = next((key for key, cells in outer.items() if looks_like_time(key, cells)), "")
    # A short series in each file has its readings in a list.
    is_outside = time and any(is_number(one[0]) and len(set(one)) > 3 for one in outer.values())
    if names:
        is_outside = all(name in keys or NameIndex(outer).find_column(name) for name in names)
    if not is_outside and is_usual(any(map(_IN_A_LONG_LIST.search, one)) for one in some):
        return {}
    return dict(sorted(events.items(), key=lambda item: str(item[1].get(time))))
