# The board's side of `shapgen flash`. These files are sent for a visit, and never stored. Each goes
# only when it is needed and without its comments, to spare the line and the heap. On the board they
# share one namespace, so their imports of one another are left out.
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator


def feed() -> None:
    """A watchdog's takes its place, if the board turns out to have one."""


def reply(value: object) -> None:
    print("\x1e" + repr(value))


def blocks(path: str) -> "Iterator[bytes]":
    with open(path, "rb") as file:
        while True:
            feed()
            block = file.read(256)
            if not block:
                return
            yield block


def digest(path: str) -> "tuple[int, int, int]":
    """The size, and a hash in small integers: of the SHA-256 if the board has that, for speed."""
    pieces: Iterable[bytes] = blocks(path)
    try:
        from hashlib import sha256

        hasher = sha256()
        for block in pieces:
            hasher.update(block)
        pieces = [hasher.digest()]
    except ImportError:
        pass
    first = second = 1
    for block in pieces:
        for byte in block:
            first = (first * 257 + byte) % 4000037
            second = (second * 263 + byte) % 4000039
    return os.stat(path)[6], first, second
