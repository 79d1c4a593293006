"""A table or view of an SQLite database, read from a copy, since opening one may change it.

It is read with its `-wal` file, unless it is in a zip file.
"""

import shutil
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory

from shapgen.logs.formats.delimited import DelimitedText, bounded, choose_sheet, from_rows
from shapgen.logs.formats.text import file_error, no_rows
from shapgen.logs.options import FileOptions

_HEAD_ROWS = 200
_MOST_STEPS = 2_000_000_000  # A view need never end.


def read_sqlite(path: Path, data: bytes, options: FileOptions) -> DelimitedText | None:
    """A view is read only if `sheet` names it."""
    if path.name.endswith(("-wal", "-shm")) and path.with_name(path.name[:-4]).is_file():
        raise no_rows(path, "this is read with its database. Name the database itself.")
    if not data.startswith(b"SQLite format 3\0"):
        return None
    try:
        with ExitStack() as held:
            copy = Path(held.enter_context(TemporaryDirectory())) / "log"
            copy.write_bytes(data)
            if (journal := Path(f"{path}-wal")).is_file():  # It holds the newest rows.
                shutil.copyfile(journal, f"{copy}-wal")
            database = held.enter_context(closing(sqlite3.connect(copy)))
            database.text_factory = lambda text: text.decode(errors="replace")
            database.set_progress_handler(lambda: 1, _MOST_STEPS)
            listing = "SELECT name FROM sqlite_master WHERE type = 'table' OR name = ?"
            heads = {
                name: [*islice(_rows(database, name), _HEAD_ROWS)] if options.sheet is None else []
                for (name,) in database.execute(listing, [options.sheet]).fetchall()
                if not name.startswith("sqlite_")
            }
            rows = bounded(path, _rows(database, choose_sheet(path, "table", heads, options.sheet)))
    except (sqlite3.Error, MemoryError, OSError) as error:
        message = f"the database cannot be read: {error}. Copy it again, or export it as CSV."
        raise file_error(path, message) from None
    return DelimitedText(from_rows(rows, options.decimal), ",", unit="row")


def _rows(database: sqlite3.Connection, table: str) -> Iterator[Sequence[object]]:
    """Under the columns' names."""
    cursor = database.execute('SELECT * FROM "{}"'.format(table.replace('"', '""')))
    return chain([[column[0] for column in cursor.description]], cursor)
