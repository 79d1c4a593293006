# The board's side of `shapgen flash`. It is sent for each visit, and never stored.
#
# FAT deletes a file before it renames another onto it, and no file system renames several at once.
# But an import prefers a folder to a file, and a folder can be renamed to a free name in one step:
#
#   1. The new files go into a spare folder, with an __init__.py that loads them, and are checked.
#   2. That folder becomes PREFIX_rates, the shield. From now on the board loads the new table.
#   3. Behind the shield, the new files are copied over the old ones, and checked.
#   4. The shield gets a spare name again, and is deleted.
import gc
import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    Ids = tuple[int, int | None]

# Each visit sets this to all the modules that a header can have, less the prefix. So an update also
# removes those that this one no longer has.
MODULES: "tuple[str, ...]" = ()


def reply(value: object) -> None:
    print("shapgen:" + repr(value))


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def blocks(path: str) -> "Iterator[bytes]":
    with open(path, "rb") as file:
        while block := file.read(256):
            yield block


def digest(path: str) -> "str | None":
    """SHA-256 where the board has it, and otherwise a hash in small integers."""
    if not exists(path):
        return None
    try:
        from hashlib import sha256
    except ImportError:
        first = second = 1
        for block in blocks(path):
            for byte in block:
                first = (first * 257 + byte) % 4000037
                second = (second * 263 + byte) % 4000039
        return str(first) + "-" + str(second)
    hasher = sha256()
    for block in blocks(path):
        hasher.update(block)
    return "".join(hex(256 + byte)[3:] for byte in hasher.digest())


def table_files(prefix: str) -> "list[str]":
    return [prefix + "_" + module + suffix for module in MODULES for suffix in (".py", ".mpy")]


def forget(prefix: str) -> None:
    for name in list(sys.modules):
        if name.split(".")[0] in [prefix + "_" + module for module in MODULES]:
            del sys.modules[name]
    for folder in list(sys.path):
        if folder.split("/")[-1] == prefix + "_rates":  # A shield put it there.
            sys.path.remove(folder)
    gc.collect()


def loaded_ids(prefix: str) -> "Ids":
    """Those of the table, and of the codec if there is one."""
    rates = __import__(prefix + "_rates")
    if not hasattr(rates, "CODEC_ID"):
        return rates.TABLE_ID, None
    image = __import__(prefix + "_cluster").IMAGE
    return rates.TABLE_ID, __import__(prefix + "_codec").Codec(image).id


def identify(prefix: str) -> "tuple[str, Ids, dict[str, str | None]] | str | None":
    """The cluster, ids and files of the table that the board loads, or why it does not load."""
    forget(prefix)
    try:
        module = __import__(prefix + "_rates")
        path = getattr(module, "__file__", "")
        folder = path[: path.rfind("/") + 1]
        names = [name for name in table_files(prefix) if exists(folder + name)]
        return module.CLUSTER, loaded_ids(prefix), {name: digest(folder + name) for name in names}
    except Exception as error:
        absent = isinstance(error, ImportError) and prefix + "_rates" in str(error)
        return None if absent else repr(error)
    finally:
        forget(prefix)


def prefixes() -> "list[str]":
    """Those of all the tables in the board's folders."""
    stems = []
    for folder in sys.path:
        if not folder or exists(folder):
            stems += [name.split(".")[0] for name in os.listdir(folder or os.getcwd())]
    tables = [stem[: -len("_records")] for stem in stems if stem.endswith("_records")]
    return [prefix for prefix in tables if prefix + "_image" in stems]


def inspect(prefix: str) -> None:
    reply(
        {
            "table": identify(prefix),
            "others": [identify(other) for other in prefixes() if other != prefix],
            "interrupted": exists(prefix + "_rates") or bool(spare_folders(prefix)),
        }
    )


def try_rates(prefix: str, folder: str, live_sets: "list[bytes]") -> None:
    """Call assign: from `folder`, or with "" from wherever the application would get it."""
    forget(prefix)
    sys.path.insert(0, folder)
    try:
        module = __import__(prefix + "_rates")
        reply(loaded_ids(prefix))
    finally:
        sys.path.remove(folder)
    rates = [0] * module.TABLE.sensor_count
    for live in live_sets:
        reply((module.assign(live, rates), rates))
    del module
    forget(prefix)


def spare_folders(prefix: str) -> "list[str]":
    return [name for name in os.listdir() if name.rstrip("_") == prefix + "_spare"]


def tidy(prefix: str) -> None:
    """Steps 3 and 4 if there is a shield; then delete every spare folder."""
    shield = prefix + "_rates"
    if exists(shield):
        stale = [
            name for name in table_files(prefix) if digest(name) != digest(shield + "/" + name)
        ]
        for name in stale:
            if exists(name):
                os.remove(name)
        for name in stale:
            if exists(shield + "/" + name):
                with open(name, "wb") as copy:
                    for block in blocks(shield + "/" + name):
                        copy.write(block)
                if digest(name) != digest(shield + "/" + name):
                    raise OSError("a copy of " + name + " reads back wrong")
        # A cut inside a rename on FAT leaves both names, so no spare one may be deleted before now.
        spare = prefix + "_spare"
        while exists(spare):
            spare += "_"
        os.rename(shield, spare)
    for folder in spare_folders(prefix):
        for name in os.listdir(folder):
            os.remove(folder + "/" + name)
        os.rmdir(folder)
    if hasattr(os, "sync"):
        os.sync()


def prepare(prefix: str, sizes: "list[int]") -> None:
    """Make the spare folder, if there is room. Replies with the bytes needed and those free."""
    tidy(prefix)
    block, _, _, _, free = os.statvfs(os.getcwd())[:5]
    new = sum(size // block + 1 for size in sizes)
    old = sum(os.stat(name)[6] // block for name in table_files(prefix) if exists(name))
    needed = new + max(0, new - old) + 4  # The upload, its copy less the old files, and folders.
    if needed <= free:
        os.mkdir(prefix + "_spare")
    reply((needed * block, min(needed, free) * block))


def uploaded(prefix: str) -> None:
    folder = prefix + "_spare"
    reply({name: digest(folder + "/" + name) for name in os.listdir(folder)})


def switch(prefix: str) -> None:
    os.rename(prefix + "_spare", prefix + "_rates")
    tidy(prefix)
