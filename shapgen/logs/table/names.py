"""Finding a column or a sensor by a name that may be spelled a little differently.

A name that matches nothing exactly is matched without case and spacing.
"""

import functools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import combinations

from shapgen.common.errors import InputError, listed, quoted, suggestion

ZERO_FRACTION = re.compile(r"(?<=\d)\.0+$")
OFFSET = re.compile(r"(?:(?<=utc)|(?<=gmt)) ?[-+][\d:]+")
DATE = re.compile(r"(?<!\d)(?:20\d\d([-_.]?)[01]\d\1[0-3]\d|\d\d?([-_.])\d\d?\220\d\d)(?!\d)")


@functools.lru_cache(maxsize=1 << 16)  # each of a wide log's names is asked for several times
def folded(name: str) -> str:
    """Drop what people and spreadsheets change unawares: case, spacing, `7` to `7.0`."""
    words = unicodedata.normalize("NFC", name).casefold().split()
    return ZERO_FRACTION.sub("", " ".join(words))


def column_key(name: str) -> str:
    """Files that were saved in summer and in winter may differ in the offset in a title."""
    return OFFSET.sub("", folded(name))


def same_but_for_dates(names: Iterable[str]) -> list[str]:
    """The largest set of names that differ only in a date, as those of daily files do."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[DATE.sub("\0", name)].append(name)
    return max((group for group in alike.values() if len(group) > 1), key=len, default=[])


class NameIndex:
    """Positions of names, where an exact spelling beats a loose one."""

    def __init__(self, names: Iterable[str] = (), stacks: Sequence[Sequence[str]] = ()) -> None:
        self._stacks = stacks
        self.names: list[str] = []
        self._exact: defaultdict[str, list[int]] = defaultdict(list)
        self._loose: defaultdict[str, list[int]] = defaultdict(list)
        for name in names:
            self.add(name)

    def add(self, name: str) -> int:
        """Append a name, and give its position."""
        self._exact[name.strip()].append(position := len(self.names))
        self.names.append(name)
        self._loose[folded(name)].append(position)
        return position

    def find(self, name: str) -> list[int]:
        """Every position that the name may mean."""
        return self._exact.get(name.strip()) or self._loose.get(folded(name), [])

    def find_column(self, name: str) -> list[int]:
        """The same, or else by a nested field's end, by lines of the header, or by number."""
        if found := self.find(name):
            return found
        key, own = column_key(name), list(enumerate(map(column_key, self.names)))
        return (
            [n for n, one in own if one == key or one.endswith(f".{key}")]
            or [n for n, stack in enumerate(self._stacks) if key in _spellings(stack)]
            or [n for n, one in own if not one and key == f"column {n + 1}"]
        )

    def column(self, name: str, purpose: str) -> int:
        """The position of a column that must be there once."""
        if not (found := self.find_column(name)):
            hint = suggestion(name, filter(None, self.names))
            raise InputError(f"there is no column {quoted(name)} for {purpose}. {hint}")
        if len(names := list(dict.fromkeys(self.names[n] for n in found))) > 1:
            raise InputError(f"{quoted(name)} may be {listed(names)}. Name one in full.")
        if found[1:]:
            raise InputError(f"{len(found)} columns are named {quoted(name)}. Rename them.")
        return found[0]


def _spellings(stack: Sequence[str]) -> set[str]:
    words = list(filter(None, stack))
    return {column_key(" ".join(some)) for n in (1, 2, 3, 4) for some in combinations(words, n)}
