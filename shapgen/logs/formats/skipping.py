"""Files that hold no table: those of another format, and those with no rows."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from shapgen.errors import InputError, listed
from shapgen.logs.formats.text import file_error

T = TypeVar("T")

SIGNATURES = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (xls), or one with a password",
    b"PAR1\x15": "a Parquet file",
    b"SQLite format 3": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
}
JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?[\s\[]*\{\s*"')


class NoRowsError(InputError):
    """A file with nothing to read, which does no harm among others."""


def no_rows(path: Path, message: str) -> NoRowsError:
    """Make the error for a file with nothing to read."""
    return NoRowsError(*file_error(path, message).args)


def check_format(path: Path, data: bytes) -> None:
    """Refuse, by its name, a format that is not read."""
    if path.name.startswith("~$"):
        raise no_rows(path, "this is Excel's lock file. Name the workbook itself.")
    kind = next((kind for start, kind in SIGNATURES.items() if data.startswith(start)), None)
    # A table may have a line of JSON for its title, but not at its end too.
    if JSON_START.match(data[:100]) and data[-100:].rstrip().endswith((b"}", b"]")):
        kind = "JSON or JSON lines"
    if kind:
        raise file_error(path, f"this is {kind}. Save the table as CSV or xlsx.")


def read_each(files: Sequence[Path], read: Callable[[Path], T]) -> tuple[list[T], list[str]]:
    """Read the files that have rows, and warn of the others. A glob often catches some."""
    results, skipped = [], {}
    for path in files:
        try:
            results.append(read(path))
        except NoRowsError as error:
            skipped[path.name] = error
    if not results:
        raise next(iter(skipped.values()))
    return results, [f"skipped {listed(list(skipped), 5)}, with no rows."] if skipped else []
