"""The board's side of an update, cut at every write to real FAT and littlefs volumes."""

import shutil

import pytest

import shapgen
from tests import games
from tests.device import on_micropython
from tests.support import ROOT

# The update is run once while each write is recorded. Replaying any first part of the record gives
# the disk that a cut there would leave.
PROGRAM = """
import os, sys, vfs
import switch
switch.reply = lambda value: None

def forget():
    for name in list(sys.modules):
        if name.startswith("shapgen"):
            del sys.modules[name]
    sys.path[:] = [""]

def read(path):
    with open(path, "rb") as file:  # littlefs keeps a pointer to a file that is left open
        return file.read()

def files(folder):
    # FAT itself leaves a stray short name, such as SHAPGE~2, if a cut splits a long one.
    names = [name for name in os.listdir(folder) if "~" not in name]
    return {name: read(folder + "/" + name) for name in names}
OLD, NEW = files("old/main/micropython"), files("new/main/micropython")
SHIELD = read("shield.py")
OLD["shapgen_table.py"] += b"# An older release.\\n"

class Disk:
    def __init__(self, data):
        self.data, self.writes = memoryview(bytearray(data)), []
    def readblocks(self, block, buffer, offset=0):
        at = block * 512 + offset
        buffer[:] = self.data[at : at + len(buffer)]
    def writeblocks(self, block, buffer, offset=0):
        for start in range(0, len(buffer), 512):
            at, data = block * 512 + offset + start, bytes(buffer[start : start + 512])
            self.data[at : at + len(data)] = data
            self.writes.append((at, data))
    def ioctl(self, operation, argument):
        if operation == 6:
            self.writeblocks(argument, b"\\xff" * 512)
        return {4: len(self.data) // 512, 5: 512}.get(operation, 0)

def boot(disk):
    vfs.umount("/")
    vfs.mount(FileSystem(disk), "/")
    os.chdir("/")
    forget()

def put(folder, files):
    for name, content in files.items():
        with open(folder + name, "wb") as file:
            file.write(content)

def update():
    switch.tidy("shapgen_")
    os.mkdir("shapgen_spare")
    changed = {name: one for name, one in NEW.items() if OLD[name] != one}
    put("shapgen_spare/", dict(changed, **{"__init__.py": SHIELD}))
    os.rename("shapgen_spare", "shapgen_rates")
    switch.tidy("shapgen_")

def load():
    forget()
    import shapgen_rates
    rates = [0]
    shapgen_rates.assign(b"\\x01", rates)
    running = {name: read(sys.modules[name[:-3]].__file__) for name in NEW}
    entry = getattr(shapgen_rates, "__path__", ".") + "/shapgen_rates.py"
    running["shapgen_rates.py"] = read(entry)
    return rates[0], "old" if running == OLD else "new" if running == NEW else "mixed"

def visible(path):
    try:
        if os.stat(path)[0] == 0x8000:
            return read(path)
        return {name: visible(path + "/" + name) for name in os.listdir(path)}
    except OSError as error:  # a file that was cut short
        return error.errno

known = []
def loaded():
    # Most cuts leave the very files that another did, which need not be compiled again.
    found = {name: visible(name) for name in os.listdir() if "spare" not in name}
    for earlier, result in known:
        if earlier == found:
            return result
    known.append((found, load()))
    return known[-1][1]

disk = Disk(bytes(256 * 512))
FileSystem.mkfs(disk)
boot(disk)
MINE = {"mine%d" % number: b"mine" for number in range(USERS_FILES)}
put("", MINE)
put("", OLD)
cut, disk.writes = bytearray(disk.data), []
update()

results = []
for at, data in [(0, b"")] + disk.writes:
    if results and cut[at : at + len(data)] == data:  # the same disk as at the last cut
        results.append(results[-1])
        continue
    cut[at : at + len(data)] = data
    boot(Disk(cut))
    results.append(loaded())
    update()
    assert files(".") == dict(NEW, **MINE) and loaded()[1] == "new", len(results)
print(results)
"""


# A FAT sector holds 16 names, so these counts put a sector's end at each step of a rename.
@pytest.mark.parametrize(
    ("file_system", "users_files"), [*(("VfsFat", count) for count in range(16)), ("VfsLfs2", 1)]
)
def test_the_board_loads_all_old_or_all_new_and_the_next_update_mends_it(
    tmp_path, file_system, users_files
):
    for name, bits in (("old", 1), ("new", 3)):
        shapgen.build(
            games.planned(games.components_file(tmp_path, {"a": bits}, {"x": "a"})), tmp_path / name
        )
    shutil.copytree(ROOT / "firmware/flash", tmp_path, dirs_exist_ok=True)
    settings = f"from vfs import {file_system} as FileSystem\nUSERS_FILES = {users_files}"
    results = on_micropython(tmp_path, settings + PROGRAM, heap="4M")
    switched = results.index((768, "new"))
    assert results == [(256, "old")] * switched + [(768, "new")] * (len(results) - switched)
    assert 20 < switched < len(results) - 20
