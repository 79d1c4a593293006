"""The formats. Each is told by its content, and gives `None` for a file that is not its own.

Any may be inside gzip or zip. xls and HDF5 are refused. What no format claims is a table in text.

For a new format, write a function that gives `DelimitedText`, and register it here.
"""

from dataclasses import replace
from pathlib import Path

from shapgen.logs.formats.delimited import DelimitedText
from shapgen.logs.formats.json_records import read_json
from shapgen.logs.formats.labelled import read_labelled
from shapgen.logs.formats.line_protocol import read_line_protocol
from shapgen.logs.formats.parquet import read_parquet
from shapgen.logs.formats.prefix import read_serial_monitor
from shapgen.logs.formats.quoted_rows import read_quoted_rows
from shapgen.logs.formats.sqlite import read_sqlite
from shapgen.logs.formats.text import CODE_PAGE, as_utf8, file_error, no_rows
from shapgen.logs.formats.workbook import read_workbook
from shapgen.logs.options import FileOptions

BINARY_FORMATS = (read_workbook, read_sqlite, read_parquet)
TEXT_FORMATS = (read_json, read_line_protocol, read_labelled, read_serial_monitor, read_quoted_rows)
REFUSED = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (xls), or one with a password",
    b"\x89HDF": "an HDF5 file",
}


def as_delimited_text(path: Path, data: bytes, options: FileOptions) -> DelimitedText:
    """Text of no other format, or for which `delimiter` is set, is a table as it stands."""
    if path.name.startswith("~$"):
        raise no_rows(path, "this is Excel's lock file. Name the workbook itself.")
    for start, kind in REFUSED.items():
        if data.startswith(start):
            raise file_error(path, f"this is {kind}. Save the table as CSV or xlsx.")
    for read_binary in BINARY_FORMATS:
        if content := read_binary(path, data, options):
            return content

    data, assumed = as_utf8(path, data, options.encoding)
    found = (read_text(path, data) for read_text in TEXT_FORMATS if not options.delimiter)
    content = next(filter(None, found), None) or DelimitedText(data, options.delimiter)
    warning = f"not UTF-8, so read as {CODE_PAGE}. If names look wrong, set `encoding`."
    return replace(content, warnings=(*content.warnings, warning)) if assumed else content
