"""Replacing a board's files and checking that they load. firmware/flash/switch.py has the steps.

New files go where the old ones are, or else first on the `sys.path` that boot.py leaves. A change
of rates sends at most twice the images' bytes plus 8 KB. A board that cannot load them keeps what
it had. The next `flash` tidies up after a cut, but on FAT one can cost free space or leave a stray
name.
"""

import contextlib
from collections.abc import Iterator, Mapping

import numpy as np

from shapgen.flash.board import Board, BoardError
from shapgen.flash.micropython import agent
from shapgen.flash.micropython.contents import Folder, look_into
from shapgen.flash.micropython.packing import pieces
from shapgen.flash.micropython.remote import LostLinkError, RaisedError, Remote, printing
from shapgen.generate import header
from shapgen.generate.mpy import compiler_version
from shapgen.generate.part import HEADER, code_by_device
from shapgen.generate.tables.table import choose_layouts
from shapgen.run.verify.rates.compare import RateChecker
from shapgen.run.verify.rates.live_sets import spot_checks

_BLOCKS_FOR_FOLDERS = 4

# boot.py may have imported the old table.
_PREFER = """\
import sys
sys.path.insert(0,{folder!r})
for m in list(sys.modules):
 if m.startswith('{prefix}_'):sys.modules.pop(m).__dict__.clear()
"""


def leftovers(home: Folder, prefix: str) -> list[str]:
    """The folders of an update that was cut short."""
    folders = (name for name in home.entries if home.has_folder(name))
    return [
        one for one in folders if one == f"{prefix}_rates" or one.rstrip("_") == f"{prefix}_spare"
    ]


def unused(home: Folder, prefix: str, files: Mapping[str, bytes]) -> Iterator[str]:
    """The modules that a header can have, and this one does not."""
    kept = {name.partition(".")[0] for name in files}
    for module in {
        f"{prefix}_{one}" for one in code_by_device(header.PARTS)[HEADER].modules
    } - kept:
        yield from (name for name in (f"{module}.py", f"{module}.mpy") if name in home.entries)


def tidy(remote: Remote, home: Folder, prefix: str) -> None:
    """Finish an update that has switched, and delete one that has not."""
    remote.run(f"import os\nos.chdir({home.path!r})")
    remote.call("switch", "tidy", f"{prefix}_")


class Update:
    """It outlives a lost link, and then goes on with the files that have not arrived."""

    def __init__(self, board: Board, files: Mapping[str, bytes]) -> None:
        self._board, self._files = board, files
        self._prefix = board.plan.device.prefix
        self.steps_done: set[str] = set()

    def run(self, remote: Remote, home: Folder) -> None:
        """`home` must have no shield."""
        prefix = self._prefix
        upload = {name: one for name, one in self._files.items() if not home.holds(name, one)}
        if upload:
            self._stage(remote, home, upload)
            remote.run(
                f"import os\nos.chdir({home.path!r})\nos.rename('{prefix}_spare','{prefix}_rates')"
            )
            self.steps_done.add("switch")
        tidy(remote, home, prefix)
        for name in unused(home, prefix, self._files):
            remote.run(f"os.remove({name!r})")

    def _stage(self, remote: Remote, home: Folder, upload: dict[str, bytes]) -> None:
        prefix = self._prefix
        entry = next(name for name in self._files if name.startswith(f"{prefix}_rates."))
        upload |= {entry: self._files[entry], "__init__.py": agent.shield()}
        try:
            spare = self._spare_folder(remote, home, upload)
            for name, content in upload.items():
                if not spare.holds(name, content):
                    for number, text in enumerate(pieces(content)):
                        remote.call("receive", "receive", spare.join(name), int(not number), text)
                    self.steps_done.add(name)
            spare = look_into(remote, home, f"{prefix}_spare", prefix)
            if not all(spare.holds(*file) for file in upload.items()):
                raise BoardError("the upload arrived damaged. Check the cable, and try again.")
            check_loading(remote, self._board, spare.path)
        except LostLinkError:
            raise
        except BoardError as error:
            with contextlib.suppress(BoardError):
                remote.reset()
                tidy(remote, home, prefix)
            raise type(error)(f"{error} It keeps what it had.") from None

    def _spare_folder(self, remote: Remote, home: Folder, upload: Mapping[str, bytes]) -> Folder:
        """An earlier one serves if it holds some of these files, and no other."""
        prefix, name = self._prefix, f"{self._prefix}_spare"
        if (found := leftovers(home, prefix)) == [name]:
            spare = look_into(remote, home, name, prefix)
            if spare.entries.keys() <= upload.keys() and any(
                spare.holds(*one) for one in upload.items()
            ):
                return spare
        if found:
            tidy(remote, home, prefix)

        ((block, _, _, _, free, *_),) = remote.run(printing(f"os.statvfs({home.path!r})"))
        new = sum(len(content) // block + 1 for content in upload.values())
        old = sum(
            one[0] // block for name in upload if isinstance(one := home.entries.get(name), tuple)
        )
        if free < (needed := new + max(0, new - old) + _BLOCKS_FOR_FOLDERS):
            raise BoardError(
                f"its file system is full: an update needs {needed * block:,} bytes, and "
                f"{free * block:,} are free. Delete some files"
                + ("." if self._board.plan.device.mpy else ", or set mpy = true.")
            )
        remote.run(f"os.mkdir({home.join(name)!r})")
        return Folder(home.join(name))


def check_loading(remote: Remote, board: Board, folder: str | None = None) -> int:
    """From `folder`, or else with the path as boot.py leaves it. Gives the live sets tried.

    The board is reset first, and then has nothing of ours in its heap.
    """
    plan, prefix = board.plan, board.plan.device.prefix
    remote.reset()
    if folder:
        remote.run(_PREFER.format(folder=folder, prefix=prefix))
    try:
        remote.run(f"import {prefix}_rates as m")
    except RaisedError as error:
        raise _with_remedy(remote, error) from None

    hint = "Look for another copy, or for a boot.py that changes sys.path."
    if remote.run(printing("(m.TABLE_ID,m.TABLE.id)")) != [(board.ids.table,) * 2]:
        raise BoardError(f"it does not load the new table. {hint}")
    if board.ids.codec is not None:
        opened = f"__import__('{prefix}_codec').Codec(__import__('{prefix}_cluster').IMAGE).id"
        if remote.run(printing(f"(m.CODEC_ID,{opened})")) != [(board.ids.codec,) * 2]:
            raise BoardError(f"it does not load the new codec. {hint}")

    trials = spot_checks(plan)
    live_sets = [row.tobytes() for row in trials.packed()]
    calls = f"r=[0]*{len(plan.sensors)}\nfor s in {live_sets}:{printing('(m.assign(s,r),r)')}"
    statuses, rates = zip(*remote.run(calls), strict=True)
    judge = RateChecker(plan, choose_layouts(plan)[1], trials.alive)
    given = np.array(statuses).astype(np.int32), np.array(rates).astype(np.uint32)
    for mismatch in judge.mismatches(*given)[:1]:
        live_set = trials.describe(mismatch.call, plan.sensors)
        raise BoardError(f"its rates are wrong: {live_set}: {mismatch.message}.")
    return len(live_sets)


def _with_remedy(remote: Remote, error: RaisedError) -> BoardError:
    if "incompatible .mpy" not in str(error):
        return error
    (version,) = remote.run(f"import sys\n{printing('sys.implementation.version[:2]')}")
    release = ".".join(map(str, version))
    return BoardError(
        f"its MicroPython {release} cannot load the .mpy files of mpy-cross {compiler_version()}. "
        f"Set mpy = false, or install mpy-cross {release} and build again, or update its firmware."
    )
