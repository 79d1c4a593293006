"""The most that the readers take.

Besides these, rows must start within 1,000 lines, only the first 16 items of a list in a JSON
record are read, and a covariance reaches 10^30 either way.
"""

from shapgen.common.errors import InputError

MIB = 2**20

TEXT_BYTES = 16 * MIB  # of a topology or an image
FILE_BYTES = 2048 * MIB
PACKED_BYTES = 1024 * MIB  # of an archive, unpacked
WORKBOOK_BYTES = 256 * MIB  # unpacked
SHEET_CELLS = 20_000_000  # of a sheet, or a database's table
LINE_BYTES = 4 * MIB
LINES = 50_000_000  # of a file
DROPPED_LINES = 500_000  # those of them that are no rows
COLUMNS = 50_000  # or sensors
CELLS = 100_000_000  # of a log, before and after aligning
MAGNITUDE = 1e15  # of a reading, either way


def check_sensor_count(count: int) -> None:
    if count > COLUMNS:
        message = f"the log names over {COLUMNS:,} sensors, the limit. Check `file` and `sensor`."
        raise InputError(message)
