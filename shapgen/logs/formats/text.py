"""A file's bytes as text, however it was packed and encoded."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from shapgen.common.errors import InputError, printable
from shapgen.logs import limits

_BLOCK_BYTES = 2**16  # Larger blocks would each need fresh pages of memory.
CODE_PAGE = "cp1252"
FROM_CODE_PAGE = {
    0xDC00 + byte: bytes([byte]).decode(CODE_PAGE, "ignore") or chr(byte)
    for byte in range(128, 256)
}
# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class NoRowsError(InputError):
    """A file with nothing to read, which does no harm among others."""


def no_rows(path: Path, message: str) -> NoRowsError:
    return NoRowsError(*file_error(path, message).args)


def file_error(path: Path, message: str, place: int | str | None = None) -> InputError:
    place = f"line {place}" if place and isinstance(place, int) else place
    return InputError(f"{printable(str(path))}{f', {place}' if place else ''}: {message}")


def read_text(path: Path) -> str:
    """Read a small text file in any usual encoding, with line feeds for its line ends."""
    return as_utf8(path, read_bytes(path, limits.TEXT_BYTES))[0].decode()


def read_bytes(path: Path, limit: int) -> bytes:
    """Read a file of at most `limit` bytes, and unpack it if it is gzip."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise file_error(path, "this is a folder or a device. Name a file.")
        if size > limit:
            raise file_error(path, f"the file is over the limit of {limit // limits.MIB:,} MiB.")
        data = path.read_bytes()
    except FileNotFoundError:
        raise file_error(path, "no such file.") from None
    except OSError as error:
        raise file_error(path, f"cannot read it: {error.strerror}.") from None
    return unpacked(path, data, min(limit, limits.PACKED_BYTES))


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that puts log2 before log10."""
    parts = re.split(r"([0-9]+)", name)
    return [(int(part), part) if index % 2 else (0, part) for index, part in enumerate(parts)]


def unpacked(path: Path, data: bytes, limit: int = limits.PACKED_BYTES) -> bytes:
    """Any but gzip is given back as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            # Measure first, keeping nothing: the size that a gzip file declares can be false.
            size = 0
            while size <= limit and (block := stream.read(_BLOCK_BYTES)):
                size += len(block)
            if size > limit:
                message = f"it unpacks to over {limit // limits.MIB:,} MiB, the limit."
                raise file_error(path, message)
            stream.seek(0)
            return stream.read(size)
    except (OSError, EOFError, zlib.error):
        raise file_error(path, "the gzip file is damaged or cut short. Copy it again.") from None


def as_utf8(path: Path, data: bytes, encoding: str | None = None) -> tuple[bytes, bool]:
    """Recode as UTF-8 with line feeds, and tell whether a code page had to be assumed."""
    marked = (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, None) or encoding or _unmarked_utf16(data)
    assumed = False
    if encoding or not data.isascii():
        try:
            # An incremental decoder lets a file end in the middle of a character.
            text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(data)
        except UnicodeError as error:
            if encoding:
                line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
                message = f"this is not {printable(encoding)} text. Save the file as UTF-8."
                raise file_error(path, message, line) from None
            # Byte by byte, since a file that was edited on two systems may be partly UTF-8.
            text, assumed = data.decode(errors="surrogateescape").translate(FROM_CODE_PAGE), True
        data = text.replace("\ufeff", "").encode(errors="replace")
    # A logger that loses power leaves zeros at the end, and DOS left a control-Z.
    data = data.rstrip(b"\0\x1a")
    if data.count(b"\0", 0, 4096) > 16:
        raise file_error(path, "this is not a text file. Save tables as CSV or xlsx.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    # pandas would end a number at a zero byte, and say nothing.
    return data.replace(b"\0", "\N{REPLACEMENT CHARACTER}".encode()), assumed


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:1024]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"
