# Puts new files in the place of old ones, in the present folder.
#
# FAT deletes a file before it renames another onto it, and no file system renames several at once.
# But an import prefers a folder to a file, and a folder can be renamed to a free name in one step:
#
#   1. The files that differ go into a spare folder, with an __init__.py that loads them.
#   2. That folder becomes PREFIX_rates, the shield. From now on the board loads the new table.
#   3. Behind the shield, its files are copied over the old ones, and checked.
#   4. The shield gets a spare name again, and is deleted.
import os

from common import blocks, digest, reply


def tidy(prefix: str) -> None:
    """Steps 3 and 4 if there is a shield; then delete every spare folder."""
    shield, spare, names = prefix + "rates", prefix + "spare", os.listdir()
    if shield in names:
        for name in os.listdir(shield):
            if name.startswith(prefix):
                # A stale .py would hide a new .mpy.
                for old in names:
                    if old.split(".")[0] == name.split(".")[0] and old.endswith("py"):
                        os.remove(old)
                with open(name, "wb") as copy:
                    for block in blocks(shield + "/" + name):
                        copy.write(block)
                if digest(name) != digest(shield + "/" + name):
                    raise OSError("a copy of " + name + " reads back wrong")
                reply(0)
        # A cut inside a rename on FAT leaves both names, so no spare one may be deleted before now.
        free = spare
        while free in names:
            free += "_"
        os.rename(shield, free)
    for folder in os.listdir():
        if folder.rstrip("_") == spare:
            for name in os.listdir(folder):
                os.remove(folder + "/" + name)
            os.rmdir(folder)
    if hasattr(os, "sync"):
        os.sync()
