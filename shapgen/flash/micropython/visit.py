"""`flash` and `status` for one MicroPython board.

If the board's watchdog resets it, shapgen connects again and feeds the watchdog.
"""

from collections.abc import Callable, Mapping

from shapgen.common.errors import counted, listed
from shapgen.flash.board import (
    Board,
    BoardError,
    BoardResult,
    BoardState,
    dry_visit,
    refusal,
    status_visit,
)
from shapgen.flash.micropython.contents import BoardContents, read_contents
from shapgen.flash.micropython.remote import EndlessBootError, LostLinkError, RaisedError, Remote
from shapgen.flash.micropython.update import Update, check_loading, leftovers, tidy, unused
from shapgen.generate.header import parts_of
from shapgen.generate.part import HEADER, code_by_device

_MOST_FRUITLESS_TRIES = 3


def flash_micropython(board: Board, force: bool, dry_run: bool) -> BoardResult:
    """Bring a board up to date, and check what its application then loads."""
    files, prefix = _files(board), board.plan.device.prefix
    update = Update(board, files)
    findings: list[BoardState] = []

    def flash(remote: Remote) -> BoardResult:
        contents = read_contents(remote, prefix)
        findings.append(finding := _finding(board, contents, files))
        if refused := refusal(finding, force):
            return refused
        if dry_run:
            return dry_visit(board, finding)
        if contents.home.has_folder(f"{prefix}_rates"):
            tidy(remote, contents.home, prefix)
            remote.reset()
            contents = read_contents(remote, prefix)
        if not finding.is_current:
            if hiding := list(contents.hiding(files)):
                raise BoardError(f"{listed(hiding)} would hide the new files. Delete that.")
            update.run(remote, contents.home)
        checked = f"{counted(check_loading(remote, board), 'live set')} match the reference"
        if findings[0].is_current:
            return BoardResult(True, f"skipped: it has table {board.ids}; {checked}.")
        return BoardResult(
            True, f"flashed table {board.ids} over {findings[0].description}; {checked}."
        )

    return _with_retries(board, files, flash, lambda: len(update.steps_done))


def micropython_status(board: Board) -> BoardResult:
    """Say whether a board has the planned table."""
    files = _files(board)

    def status(remote: Remote) -> BoardResult:
        contents = read_contents(remote, board.plan.device.prefix)
        return status_visit(board, _finding(board, contents, files))

    return _with_retries(board, files, status, lambda: 0)


def _with_retries(
    board: Board,
    files: Mapping[str, bytes],
    work: Callable[[Remote], BoardResult],
    progress: Callable[[], int],
) -> BoardResult:
    """Start again whenever the board falls silent, now feeding the watchdog that may be why."""
    feeds, fruitless = False, 0
    while True:
        before, listens = progress(), False
        remote = Remote(board.port, max(map(len, files.values())), feeds)
        try:
            remote.greet()
            listens = True
            remote.reset()
            return work(remote)
        except LostLinkError as error:
            listens, fruitless = False, 0 if progress() > before else fruitless + 1
            if feeds and isinstance(error, EndlessBootError):
                raise
            feeds = True
            if fruitless == _MOST_FRUITLESS_TRIES:
                raise BoardError(
                    "it keeps falling silent or resetting. Check its power and cable. If it has "
                    "a watchdog, start that in main.py, with a longer timeout."
                ) from None
        except RaisedError as error:
            raise BoardError(_explained(str(error), board.plan.device.mpy)) from None
        finally:
            remote.close(restart=listens)


def _explained(error: str, mpy: bool) -> str:
    kept = " It keeps what it had." * error.endswith("what it had.")
    if "MemoryError" in error:
        setting = "" if mpy else "mpy = true, or "
        return f"it ran out of memory. Set {setting}a smaller flash_budget.{kept}"
    if "ENOSPC" in error or "OSError: 28" in error:
        otherwise = "" if mpy else ", or set mpy = true"
        return f"its file system is full. Delete some files{otherwise}.{kept}"
    return error


def _files(board: Board) -> dict[str, bytes]:
    device = board.plan.device
    folder, suffix = ("mpy", "mpy") if device.mpy else ("micropython", "py")
    modules = code_by_device(parts_of(board.plan))[HEADER].modules
    names = (f"{device.prefix}_{module}.{suffix}" for module in modules)
    return {name: (board.folder / folder / name).read_bytes() for name in names}


def _finding(board: Board, contents: BoardContents, files: Mapping[str, bytes]) -> BoardState:
    name, prefix, home = board.plan.name, board.plan.device.prefix, contents.home
    held = contents.held or next((one for one in contents.others if one.cluster != name), None)
    if held is None:
        return BoardState("no table of this prefix" if contents.others else "no table")
    if foreign := held.foreign_to(name):
        return foreign
    if leftovers(home, prefix):
        return BoardState(f"table {held.ids} and the remains of an interrupted update")
    # A table that is frozen into the firmware has no files to compare.
    differs = not contents.is_frozen and (
        any(not home.holds(*file) for file in files.items())
        or any(contents.hiding(files))
        or any(unused(home, prefix, files))
    )
    if held.ids == board.ids and differs:
        return BoardState(f"table {held.ids} with damaged or other code")
    return BoardState(f"table {held.ids}", is_current=held.ids == board.ids)
