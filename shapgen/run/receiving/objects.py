"""The JSON objects in a text, however they are laid out, as its lines come in.

They may be a line each, follow a topic, be indented, or stand in an array.
"""

import json
import re
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

Fields = dict[str, Any]

_DECODER = json.JSONDecoder()
_BETWEEN = re.compile(r"[\s,\[\]\x1e]*")
# What `mosquitto_sub -v`, a logger or an event stream puts in front: a topic, a time or `data:`.
_OPENING = re.compile(r'(\s*)(?:[^\s{}\[\]",][^{}"]*?[\s:])?(?=\{)')
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[{}]')


class Found(NamedTuple):
    """`fields` is `None` for text that is no whole object."""

    line: int
    fields: Fields | None


class Objects:
    """Objects may share a line, span many, or stand in an array. A broken one spoils no other."""

    def __init__(self) -> None:
        self._line = 0
        self._open: list[str] = []
        self._opened_at = self._indent = self._depth = 0

    def feed(self, line: str) -> Iterator[Found]:
        """The objects that end on this line."""
        self._line += 1
        opening = _OPENING.match(line)
        if self._open and opening and len(opening[1]) <= self._indent and not self._in_flat_list():
            yield from self.close()
        if self._open:
            at = yield from self._gather(line, 0)
        else:
            at = opening.end() if opening else 0
            self._indent = len(line) - len(line.lstrip())
        while (at := _skip(line, at)) < len(line):
            if line[at] != "{":
                yield Found(self._line, None)
                return
            try:
                fields, at = _DECODER.raw_decode(line, at)
            except (ValueError, RecursionError):
                self._opened_at, self._depth = self._line, 0
                at = yield from self._gather(line, at)
            else:
                yield Found(self._line, fields)

    def close(self) -> Iterator[Found]:
        """The object that was cut short, if there is one."""
        if self._open:
            self._open = []
            yield Found(self._opened_at, None)

    def _in_flat_list(self) -> bool:
        """An object that is spread over lines with no indent has its inner ones at the margin."""
        spread = len(self._open) > 1 and not self._open[1][:1].isspace()
        return spread and self._open[0].strip() == "{" and self._open[-1].endswith(("[", "},"))

    def _gather(self, line: str, start: int) -> Generator[Found, None, int]:
        """Add to the open object, and say where on the line it ends."""
        for token in _TOKEN.finditer(line, start):
            self._depth += (token[0] == "{") - (token[0] == "}")
            if not self._depth:
                text, self._open = "\n".join([*self._open, line[start : token.end()]]), []
                yield Found(self._opened_at, parsed(text))
                return token.end()
        self._open.append(line[start:].rstrip())
        return len(line)


def parsed(text: str) -> Fields | None:
    """The object that is the whole of this text."""
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _skip(line: str, at: int) -> int:
    between = _BETWEEN.match(line, at)
    return between.end() if between else at
