# Finds the tables on a board without importing them, which could take more heap than it has.
import os
import sys

from common import blocks, digest, reply


def describe(folder: str, prefix: str) -> None:
    """Reply for each module and folder of this prefix, and for each image of another."""
    for name in os.listdir(folder):
        path = folder.rstrip("/") + "/" + name
        if name.startswith(prefix) or name == "__init__.py":
            if os.stat(path)[0] & 0x4000:
                reply((name, 0))
            elif name.endswith("py"):
                reply((name, digest(path)))
        elif "_image." in name:
            reply((name, None))


def survey(prefix: str) -> None:
    """Describe each folder of the path, after its name. One that is frozen or absent is empty."""
    for folder in sys.path:
        if not folder.startswith("/") and folder != ".frozen":
            folder = (os.getcwd().rstrip("/") + "/" + folder).rstrip("/") or "/"
        reply(folder)
        try:
            os.stat(folder)
        except OSError:
            continue
        describe(folder, prefix)


def excerpt(path: str, start: bytes) -> None:
    """Reply with what follows `start` in a file, if it is there."""
    text = b""
    for block in blocks(path):
        text += block
        at = text.find(start)
        text = text[-len(start) :] if at < 0 else text[at:]
        if len(text) > 200:
            break
    reply(text[:200])
