"""JSON: a record a line, perhaps after a time and a topic, or one document that holds records.

A nested field is a column such as `object.temp`, or just `temp`. The time and the topic before a
record are `received` and `topic`.
"""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from shapgen.logs.formats.delimited import (
    DelimitedText,
    Record,
    from_records,
    is_usual,
    sample_lines,
)
from shapgen.logs.formats.prefix import COLUMN, Prefixes
from shapgen.logs.formats.text import file_error

_DOCUMENT = re.compile(rb'\s*+(?:\[\s*+)*+(?:\{\s*+"|\[\s*+[-"\d])')
_LINE = re.compile(r'([^{]{0,300}+)(\{\s*".*)')
_TOPIC = re.compile(r"[\w$-]+/[^'\"=,;\t]*[\w)]|[^\s,;'\"\[]+(?=[\s,;'\"]*$)")
_NUMBER_CELL = re.compile(r"(?:^|[,;\t|])\s*-?\d[\d.]*(?:[,;\t|]|\s+$)")
_NO_SPACE = re.compile(r"[^\s,]")
_MOST_ITEMS = 16  # of a list inside a record, such as the gateways that heard a packet

_decoder = json.JSONDecoder()


def read_json(path: Path, data: bytes) -> DelimitedText | None:
    if b"{" not in data[:100_000] and not data.startswith(b"[["):
        return None
    # A table may have a line of JSON for its title, but not at its end too.
    is_document = _DOCUMENT.match(data[:1000]) and data[-100:].rstrip().endswith((b"}", b"]"))
    try:
        if is_document:
            return _from_documents(path, data.decode())
    except (ValueError, RecursionError) as error:
        if not _has_one_a_line(data):
            reason = getattr(error, "msg", "it is too deep or too long").removesuffix(" at")
            message = f"the JSON cannot be read: {reason}. Export it again."
            raise file_error(path, message, getattr(error, "lineno", None)) from None
    return _from_lines(path, data.decode()) if _has_one_a_line(data) else None


def _has_one_a_line(data: bytes) -> bool:
    """A table with numbers before a cell of JSON is still a table."""
    found = (_LINE.fullmatch(Prefixes().split(line)[1]) for line in sample_lines(data))
    return is_usual(one and not _NUMBER_CELL.search(one[1]) for one in found)


def _from_lines(path: Path, text: str) -> DelimitedText:
    records: list[tuple[int, Record]] = []
    prefixes, unread = Prefixes(), []
    for number, line in enumerate(text.split("\n"), 1):
        time, rest = prefixes.split(line.strip())
        head, body = found.groups() if (found := _LINE.fullmatch(rest)) else ("", "")
        try:
            unquoted = body.replace('""', '"') if head.endswith('"') else body
            record = dict(fields(_decoder.raw_decode(unquoted)[0]))
        except (ValueError, RecursionError):
            unread += [(number, line)] * bool(re.search(r"[\d{]", line))
            continue
        topic = _TOPIC.search(head)
        before = {COLUMN: time, "topic": topic and topic[0]}
        records.append((number, {key: one for key, one in before.items() if one} | record))
    return from_records(path, records, unread)


def _from_documents(path: Path, text: str) -> DelimitedText:
    """Several documents are a record each."""
    documents, start, end, line = [], 0, 0, 1
    while found := _NO_SPACE.search(text, end):
        line, start = line + text.count("\n", start, found.start()), found.start()
        document, end = _decoder.raw_decode(text, start)
        documents.append((line, document))
    if len(documents) == 1:
        return replace(from_records(path, [*enumerate(_records(document), 1)]), unit="record")
    return from_records(path, [(line, one) for line, item in documents for one in _records([item])])


def _records(node: Any) -> Iterator[Record]:
    """Those of a list, of parallel lists, or of the parts of an object that hold any."""
    match node:
        case list() if _is_plain(node):
            yield {f"column {number}": cell for number, cell in enumerate(node, 1)}
        case list():
            yield from _records_of_list(node)
        case {"columns": list(names)} if isinstance(
            rows := node.get("values", node.get("data")), list
        ):
            rows = [row for row in rows if isinstance(row, list)]
            yield from (dict(zip(map(str, names), row, strict=False)) for row in rows)
        case dict():
            yield from _records_of_object(node)


def _records_of_list(items: list[Any]) -> Iterator[Record]:
    """A series may be named only beside its records, or only in the first of them."""
    if len(items) > 2 and all(map(_is_record, items)):
        first, *others = (dict(fields(item)) for item in items)
        later = set().union(*others)
        shared = {key: one for key, one in first.items() if key not in later and type(one) is str}
        yield from (shared | record for record in (first, *others))
        return
    for item in items:
        if _is_record(item):
            yield dict(fields(item))
            continue
        parts = item.items() if isinstance(item, dict) else ()
        name = dict(fields({key: one for key, one in parts if _is_record(one)}))
        yield from ({**name, **record} for record in _records(item))


def _records_of_object(node: dict[str, Any]) -> Iterator[Record]:
    columns = {key: one for key, one in node.items() if _is_plain(one) and len(one) > _MOST_ITEMS}
    if columns:
        yield from (dict(zip(columns, row, strict=True)) for row in zip_longest(*columns.values()))
    elif len(node) > _MOST_ITEMS and all(map(_is_record, node.values())):
        yield from ({"key": key, **dict(fields(one))} for key, one in node.items())
    else:
        shared = {key: one for key, one in node.items() if isinstance(one, str)}
        parts = {key: list(_records(one)) for key, one in node.items() if not _is_plain(one)}
        parts = {key: part for key, part in parts.items() if part}
        for key, part in parts.items():
            outer = shared | ({"key": key} if len(parts) > 1 else {})
            yield from ({**outer, **record} for record in part)


def _is_plain(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(one, dict | list) for one in node)


def _is_record(node: Any) -> bool:
    """An object with no long list of records or rows anywhere in it."""
    return isinstance(node, dict) and not _holds_series(node)


def _holds_series(node: Any) -> bool:
    if isinstance(node, dict):
        return any(map(_holds_series, node.values()))
    if not isinstance(node, list) or _is_plain(node):
        return False
    is_long = len(node) > _MOST_ITEMS and not (isinstance(node[0], dict) and len(node[0]) > 4)
    return is_long or any(map(_holds_series, node))


def fields(node: Any, name: str = "") -> Iterator[tuple[str, object]]:
    """The cells of a record, by their dotted names."""
    if isinstance(node, dict | list):
        items = node.items() if isinstance(node, dict) else enumerate(node[:_MOST_ITEMS])
        for key, item in items:
            yield from fields(item, f"{name}.{key}" if name else str(key))
        return
    if isinstance(node, str) and node.startswith('{"'):
        with suppress(ValueError):
            yield from fields(json.loads(node), name)
            return
    yield name, int(node) if isinstance(node, bool) else node
