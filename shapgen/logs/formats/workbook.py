"""A sheet of an xlsx workbook as CSV, so that one reader serves both."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import closing
from datetime import date, time, timedelta
from pathlib import Path

from shapgen.errors import InputError, listed, quoted, suggestion
from shapgen.logs import limits
from shapgen.logs.cells import is_value
from shapgen.logs.formats.text import file_error
from shapgen.logs.options import FileOptions

Rows = list[Sequence[object]]


def is_workbook(data: bytes) -> bool:
    """Tell by content, since the extension may be wrong."""
    return data.startswith(b"PK\x03\x04")


def sheet_as_csv(path: Path, data: bytes, options: FileOptions) -> bytes:
    """Convert the sheet that is named, or else the only one that holds a table."""
    try:
        sheets = _load(path, data, options.sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets a dozen kinds of error out of a damaged file.
        raise file_error(path, "this is not a sound xlsx workbook. Save it as CSV.") from error
    tables = [name for name, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise file_error(path, f"sheets {listed(tables)} all hold tables. Set `sheet` to one.")
    rows = sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [*(_as_text(cell, options.decimal or ".") for cell in row), *[""] * (width - len(row))]
        for row in rows
    )
    return text.getvalue().encode(errors="replace")


def _load(path: Path, data: bytes, sheet: str | None) -> dict[str, Rows]:
    import openpyxl  # Slow to import, and most logs are text.

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than a member declares.
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            most = limits.WORKBOOK_BYTES // limits.MIB
            raise file_error(path, f"it unpacks to over {most} MiB, the limit. Save it as CSV.")
    with (
        warnings.catch_warnings(action="ignore"),  # They are about styles and extensions.
        closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
    ):
        titles = [page.title for page in book.worksheets]
        if sheet is not None and sheet not in titles:
            raise file_error(
                path, f"no sheet is named {quoted(sheet)}. {suggestion(sheet, titles)}"
            )
        sheets = {}
        for page in book.worksheets:
            if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                page.reset_dimensions()  # Some writers declare the wrong size.
                sheets[page.title] = _bounded(path, page.iter_rows(values_only=True))
        return sheets


def _bounded(path: Path, source: Iterable[Sequence[object]]) -> Rows:
    rows: Rows = []
    width = 1
    for row in source:
        rows.append(row)
        width = max(width, len(row))
        if width * len(rows) > limits.WORKBOOK_CELLS:
            message = f"a sheet spans over {limits.WORKBOOK_CELLS:,} cells. Save the data as CSV."
            raise file_error(path, message)
    return rows


def _holds_table(rows: Rows) -> bool:
    """Notes have a date or a number here and there; a table has two rows with several."""
    counts = (sum(is_value(_as_text(cell)) for cell in row[:100]) for row in rows[:200])
    return sum(count > 1 for count in counts) > 1


def _as_text(cell: object, decimal: str = ".") -> str:
    match cell:
        case None:
            return ""
        case float():
            # A stored number has no thousands mark, so keep it from looking like `1.234`.
            text = repr(cell).replace(".", decimal)
            return f"{text}0" if text[-4:-3] == decimal and "e" not in text else text
        case timedelta():
            return _as_text(cell.total_seconds(), decimal)
        case date() | time():
            return cell.isoformat()
        case _:
            return str(cell)
