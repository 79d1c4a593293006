"""Flashing a MicroPython board. firmware/flash/agent.py explains the steps."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from shapgen.emit.parts import parts_of
from shapgen.emit.paths import HEADER, code_by_device
from shapgen.emulate.rates.compare import Judge
from shapgen.emulate.rates.live_sets import spot_checks
from shapgen.errors import counted, quoted
from shapgen.flash.board import Board, Ids, Visit
from shapgen.flash.remote import SHIELD, Remote, has_digest
from shapgen.flash.tools import BoardError
from shapgen.tables.table import choose_layouts


@dataclass(frozen=True)
class _Found:
    """What a board holds."""

    description: str
    is_current: bool
    is_anothers: bool


def flash_micropython(board: Board, force: bool, dry_run: bool) -> Visit:
    """Bring a board up to date, and check the rates that it then gives."""
    files = _files(board)
    wanted = f"table {board.ids}"
    with _visiting(board, files) as remote:
        found = _inspect(remote, board, files)
        if found.is_anothers and not force:
            return Visit(False, f"it has {found.description}. Check the port, or give --force.")
        if dry_run:
            plan = "skip it" if found.is_current else f"flash {wanted}"
            return Visit(True, f"would {plan}: it has {found.description}.")
        checker = _Checker(board)
        if not found.is_current:
            _install(remote, board, files, checker)
        checker.check(remote, "")
    done = (
        f"skipped: it has {wanted}"
        if found.is_current
        else f"flashed {wanted} over {found.description}"
    )
    return Visit(True, f"{done}; {counted(checker.count, 'live set')} match the reference.")


def micropython_status(board: Board) -> Visit:
    """Say whether a board has the planned table."""
    files = _files(board)
    with _visiting(board, files) as remote:
        found = _inspect(remote, board, files)
    if found.is_current:
        return Visit(True, f"up to date: it has {found.description}.")
    return Visit(False, f"it has {found.description}; the plan's is {board.ids}.")


@contextlib.contextmanager
def _visiting(board: Board, files: Mapping[str, bytes]) -> Iterator[Remote]:
    remote = Remote(board.port, sum(map(len, files.values())))
    remote.greet()
    try:
        yield remote
    finally:
        remote.restart()


def _files(board: Board) -> dict[str, bytes]:
    device = board.plan.device
    folder, suffix = ("mpy", "mpy") if device.mpy else ("micropython", "py")
    modules = code_by_device(parts_of(board.plan))[HEADER].modules
    names = (f"{device.prefix}_{module}.{suffix}" for module in modules)
    return {name: (board.folder / folder / name).read_bytes() for name in names}


def _inspect(remote: Remote, board: Board, files: Mapping[str, bytes]) -> _Found:
    state = _only(remote.call("inspect", board.plan.device.prefix))
    others = (one for one in state["others"] if isinstance(one, tuple))
    table = state["table"] or next((one for one in others if one[0] != board.plan.name), None)
    if table is None:
        return _Found("no table of this prefix" if state["others"] else "no table", False, False)
    if isinstance(table, str):
        return _Found(f"a table that does not load ({table})", False, False)
    cluster, ids, digests = table[0], Ids(*table[1]), table[2]
    if cluster != board.plan.name:
        return _Found(f"table {ids} of cluster {quoted(cluster)}", False, True)
    # A table that is frozen into the firmware has no files to compare.
    same = ids == board.ids and (not digests or _same_files(digests, files))
    description = f"table {ids}"
    if state["interrupted"]:
        description += " and the remains of an interrupted update"
    elif ids == board.ids and not same:
        description += " with other code"
    return _Found(description, same and not state["interrupted"], False)


def _install(remote: Remote, board: Board, files: Mapping[str, bytes], checker: "_Checker") -> None:
    prefix = board.plan.device.prefix
    upload = {**files, "__init__.py": SHIELD.read_bytes()}
    needed, free = _only(remote.call("prepare", prefix, [len(one) for one in upload.values()]))
    if free < needed:
        raise BoardError(
            f"its file system is full: an update needs {needed:,} bytes, and {free:,} are free. "
            "Delete some files, or set mpy = true."
        )
    try:
        remote.upload(upload, f"{prefix}_spare")
        if not _same_files(_only(remote.call("uploaded", prefix)), upload):
            raise BoardError("the upload arrived damaged. Check the cable, and try again.")
        checker.check(remote, f"{prefix}_spare")
    except BoardError as error:
        with contextlib.suppress(BoardError):
            remote.greet()
            remote.call("tidy", prefix)
        raise BoardError(f"{error} It keeps what it had.") from None
    remote.call("switch", prefix)


def _same_files(digests: Mapping[str, str], files: Mapping[str, bytes]) -> bool:
    return digests.keys() == files.keys() and all(has_digest(files[n], digests[n]) for n in files)


def _only(replies: list[Any]) -> Any:
    if len(replies) != 1:
        raise BoardError("its reply was cut short. Check the cable, and try again.")
    return replies[0]


class _Checker:
    """Compares what `assign` gives on a board with the reference."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._trials = spot_checks(board.plan)
        self._judge = Judge(board.plan, choose_layouts(board.plan)[1], self._trials.alive)
        self.count = len(self._trials.alive)

    def check(self, remote: Remote, folder: str) -> None:
        plan = self._board.plan
        live_sets = [row.tobytes() for row in self._trials.packed()]
        replies = remote.call("try_rates", plan.device.prefix, folder, live_sets)
        if len(replies) != 1 + self.count or replies[0][0] != self._board.ids.table:
            raise BoardError("it does not load the new table. Look for a copy that hides it.")
        if replies[0][1] != self._board.ids.codec:
            raise BoardError("it does not load the new codec. Look for a copy that hides it.")
        statuses, rates = zip(*replies[1:], strict=True)
        given = np.array(statuses).astype(np.int32), np.array(rates).astype(np.uint32)
        for mismatch in self._judge.mismatches(*given)[:1]:
            live_set = self._trials.describe(mismatch.call, plan.sensors)
            raise BoardError(f"its rates are wrong: {live_set}: {mismatch.message}.")
