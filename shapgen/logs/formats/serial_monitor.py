"""A table that was copied from Arduino's serial monitor, with `12:00:01.123 -> ` on each line."""

from pathlib import Path

from shapgen.logs.cells import is_measure, is_value
from shapgen.logs.formats.delimited import DelimitedText, is_usual, sample_lines
from shapgen.logs.formats.prefix import COLUMN, Prefixes, has_arrow


def read_serial_monitor(path: Path, data: bytes) -> DelimitedText | None:
    """The stamps become a first column."""
    if b" -> " not in data[:10_000] or not is_usual(map(has_arrow, sample := sample_lines(data))):
        return None
    delimiter = next((one for one in "\t;|," if is_usual(one in line for line in sample)), " ")
    width = len(Prefixes().split(sample[-1])[1].split(delimiter.strip() or None))
    prefixes, lines = Prefixes(), []
    for line in data.decode().split("\n"):
        time, rest = prefixes.split(line)
        cells = rest.split(delimiter.strip() or None)
        if any(is_value(cell.strip()) or is_measure(cell) for cell in cells):
            lines.append(f'"{time or ""}"{delimiter}{rest}')
        elif len(cells) == width > 1:
            lines.append(f"{COLUMN}{delimiter}{rest}")
        else:
            lines.append("")  # a message, such as one at start-up
    return DelimitedText("\n".join(lines).encode(), delimiter)
