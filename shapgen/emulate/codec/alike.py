"""Telling which headers have the same code, so that only one of them need be tried in full."""

import hashlib
import re
from pathlib import Path

from shapgen.codec.fitting.design import Design

_DATA_FILES = ("cluster", "models", "rates", "image")
_CAPACITY = re.compile(rb"(?:MOST_\w+|FORWARD_SIZE|SEARCH_DEPTH)\b.*")


def code_digest(folder: Path, prefix: str, design: Design) -> bytes:
    """Of the code that is in a header's folder and the sizes of its buffers, but not its models."""
    digest = hashlib.sha256(repr((design.settings, design.sizes, design.withholds)).encode())
    for path in sorted(folder.rglob(f"{prefix}_*.*")):
        try:
            content = path.read_bytes()
        except OSError:
            continue  # the checks will say what is missing
        if path.stem.removeprefix(f"{prefix}_") in _DATA_FILES:
            content = b"\n".join(_CAPACITY.findall(content))
        digest.update(repr((path.relative_to(folder).as_posix(), content)).encode())
    return digest.digest()
