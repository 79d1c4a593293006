"""The record, inside a header's folder, of the files that shapgen wrote there and from what."""

import functools
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, TypeAdapter, ValidationError
from pydantic_core import to_json

from shapgen.planning.document import Entry

MANIFEST_FILE = ".shapgen.json"
_FORMAT = 1


@functools.cache  # every header has the same few paths
def _inside_folder(path: str) -> str:
    if {"", ".", ".."} & set(path.split("/")) or {"\\", ":", "\0"} & set(path):
        raise ValueError("it leads out of the folder")
    return path


@dataclass(frozen=True)
class Manifest:
    """It moves with its folder, so the two always agree."""

    cluster: str
    key: str
    """A hash of all that the files were made from."""
    files: dict[Annotated[str, AfterValidator(_inside_folder)], str]
    entry: Entry
    entry_hash: str
    format: int = _FORMAT

    def encode(self) -> bytes:
        return (json.dumps(asdict(self), separators=(",", ":")) + "\n").encode()

    def damaged_files(self, folder: Path) -> list[str]:
        """Those that were edited or deleted."""
        base = os.fspath(folder)
        return [
            name
            for name, digest in self.files.items()
            if (content := read_if_there(f"{base}/{name}")) is None or hash_of(content) != digest
        ]


_MANIFEST = TypeAdapter(Manifest)


def make_manifest(cluster: str, key: str, files: Mapping[str, bytes], entry: Entry) -> Manifest:
    """Describe a header's files. Its entry gains an id of them all, to tell when to flash."""
    hashes = {name: hash_of(content) for name, content in files.items()}
    entry = entry | {"files_id": hash_of(json.dumps(hashes).encode())[:16]}
    return Manifest(cluster, key, hashes, entry, _entry_hash(entry))


def read_manifest(folder: Path) -> Manifest | None:
    """The manifest of a folder; `None` if it has no sound one, or is a copy of another folder."""
    try:
        manifest = _MANIFEST.validate_python(
            json.loads(read_if_there(folder / MANIFEST_FILE) or b"")
        )
    except (ValidationError, ValueError, RecursionError):
        return None
    sound = manifest.entry_hash == _entry_hash(manifest.entry)
    return manifest if sound and manifest.cluster == folder.name else None


def _entry_hash(entry: Entry) -> str:
    return hash_of(to_json(entry))


def hash_of(content: bytes) -> str:
    """SHA-256, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


def read_if_there(path: str | Path) -> bytes | None:
    """A file's bytes, or `None` if there is no such file."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (Path costs more than the read)
            return file.read()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        return None
