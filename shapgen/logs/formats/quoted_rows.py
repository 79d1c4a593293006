"""A table whose rows are each in quotes, as a spreadsheet saves one that it did not split."""

import re
from pathlib import Path

from shapgen.logs.cells import is_value
from shapgen.logs.formats.delimited import DelimitedText, is_usual, sample_lines

_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[;,\t]*$', re.MULTILINE)


def read_quoted_rows(path: Path, data: bytes) -> DelimitedText | None:
    """A single column of quoted numbers or stamps is a table already."""
    if b'\n"' not in data[:100_000] or not is_usual(map(_is_row, sample_lines(data))):
        return None
    return DelimitedText(_ROW.sub(lambda row: row[1].replace('""', '"'), data.decode()).encode())


def _is_row(line: str) -> bool:
    found = _ROW.fullmatch(line)
    return bool(found and re.search(r"[,;\t]", found[1]) and not is_value(found[1]))
