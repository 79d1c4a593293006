"""`flash`, with the real mpremote and a real MicroPython."""

import fcntl
import json
import os
import shutil

import pytest

from shapgen.flash.micropython import remote
from tests.device import on_micropython
from tests.flash.site import LOAD, installed
from tests.support import library, tree, write


def test_first_flash_then_no_change_then_an_update(site):
    board = site.board()
    write(board.folder / "main.py", "mine")
    write(board.folder / "shapgen_spare_parts/list.txt", "mine")
    mine = tree(board.folder)
    assert "would flash" in site.flash(board, "--dry-run").stdout
    assert tree(board.folder) == mine

    first = site.flash(board)
    assert (
        first.exit_code,
        "over no table" in first.stdout,
        "match the reference" in first.stdout,
    ) == (0, True, True)
    assert tree(board.folder) == site.files() | mine
    assert on_micropython(board.folder, LOAD) == ("north", [256, 256])
    assert board.received.rindex(b"machine.reset()") > board.received.rindex(b"m.assign")

    times = {path: path.stat().st_mtime_ns for path in board.folder.iterdir()}
    assert "skipped" in site.flash(board).stdout
    assert times == {path: path.stat().st_mtime_ns for path in board.folder.iterdir()}

    site.build(6)
    assert site.flash(board).exit_code == 0
    assert on_micropython(board.folder, LOAD) == ("north", [768, 768])


def test_another_clusters_board_needs_force(site):
    board = installed(site)
    result = site.flash(board, cluster="south")
    assert (result.exit_code, 'cluster "north"' in result.stdout, "--force" in result.stdout) == (
        1,
        True,
        True,
    )
    assert tree(board.folder) == site.files()
    assert site.flash(board, "--force", cluster="south").exit_code == 0
    assert on_micropython(board.folder, LOAD)[0] == "south"


def test_another_clusters_board_is_known_by_its_other_prefix(site):
    board = installed(site)
    site.build(2, '[device]\nprefix = "other"')
    assert "--force" in site.flash(board, cluster="south").stdout


def test_bytecode_replaces_source_that_would_hide_it(site):
    library("mpy_cross")
    board = installed(site)
    site.build(6, "[device]\nmpy = true")
    assert site.flash(board).exit_code == 0
    assert tree(board.folder) == site.files("mpy")


def test_a_broken_table_is_replaced_on_a_board_with_no_hashlib(site):
    board = installed(site, boot="sys.modules['hashlib'] = sys")
    write(board.folder / "shapgen_image.py", "IMAGE = b'SHPG'")
    assert "with damaged or other code" in site.flash(board).stdout
    assert tree(board.folder) == site.files()


def test_a_table_that_gives_wrong_rates_is_never_switched_in(site, tmp_path):
    board, old = installed(site), site.files()
    wrong = '{% include "shapgen/micropython/rates.py.j2" %}\nassign = lambda live, rates: 0\n'
    write(tmp_path / "mine/micropython/rates.py.j2", wrong)
    site.run("build", "--templates", tmp_path / "mine")
    result = site.flash(board, "--templates", tmp_path / "mine")
    assert (result.exit_code, "got 0 units, and the reference is 256" in result.stdout) == (1, True)
    assert tree(board.folder) == old


def test_stale_output_and_missing_ports_are_refused_before_any_board_is_touched(site):
    board = site.board()
    for options, words in (
        ([], "never guesses"),
        (["--port", board.port], "--cluster"),
        (["--cluster", "nort"], "north"),
        (["--cluster", "north", "--port", "auto"], "found first"),
    ):
        result = site.run("flash", *options)
        assert (result.exit_code, words in result.stderr) == (2, True)
    site.describe(6)
    assert "stale" in site.flash(board).stderr
    site.describe(2)
    write(site.out / "north/micropython/shapgen_image.py", "")
    assert site.flash(board).exit_code == 1
    assert board.received == b""


FULL = """
real_os = os
class Full:
    def __getattr__(self, name):
        return (lambda path: (512, 512, 99, 9, 9)) if name == "statvfs" else getattr(real_os, name)
sys.modules["os"] = Full()
"""


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        ("silent", "no answer"),
        ("unplugged", "cannot open the port"),
        ("busy", "cannot open the port"),
        ("full", "is full"),
    ],
)
def test_one_bad_board_does_not_stop_the_others(site, monkeypatch, trouble, words):
    monkeypatch.setattr(remote, "ANSWER_SECONDS", 1.5)
    bad, good = (
        site.board("bad", silent=trouble == "silent", boot=FULL * (trouble == "full")),
        site.board("good"),
    )
    site.ports = {
        "north": site.folder / "gone" if trouble == "unplugged" else bad.port,
        "south": good.port,
    }
    site.describe(2)
    holder = os.open(bad.port, os.O_RDWR | os.O_NOCTTY)
    if trouble == "busy":
        fcntl.flock(holder, fcntl.LOCK_EX)
    result = site.run("flash")
    os.close(holder)
    north, south = result.stdout.splitlines()
    assert (result.exit_code, "FAILED" in north, words in north, "flashed" in south) == (
        1,
        True,
        True,
        True,
    )
    assert tree(bad.folder) == {}
    assert on_micropython(good.folder, LOAD) == ("south", [256, 256])


def test_status_lists_each_board_against_the_plan(site):
    site.ports = {"north": installed(site).port, "south": site.board("empty").port}
    site.describe(2)
    tables = json.loads((site.out / "plan.json").read_text())["clusters"]
    result = site.run("status")
    assert result.exit_code == 1
    assert [line.split("): ")[1] for line in result.stdout.splitlines()] == [
        f"up to date: it has table {tables['north']['table']['id']}.",
        f"it has no table; the plan's is {tables['south']['table']['id']}.",
    ]
    assert site.run("status", "--cluster", "north").exit_code == 0


def test_a_cut_after_any_command_leaves_a_whole_table_and_the_next_flash_mends_it(
    site, monkeypatch
):
    """test_power_cuts.py cuts inside the commands, at every write to a disk."""
    board, old, loaded = installed(site), site.folder / "old", []
    shutil.copytree(board.folder, old)
    site.build(6)
    snapshots, run_code = [], remote.Remote.run

    def run_and_snapshot(self, code):
        result = run_code(self, code)
        if tree(board.folder) not in [tree(one) for one in snapshots]:
            snapshots.append(shutil.copytree(board.folder, site.folder / f"cut{len(snapshots)}"))
        return result

    with monkeypatch.context() as patch:
        patch.setattr(remote.Remote, "run", run_and_snapshot)
        assert site.flash(board).exit_code == 0
    write(snapshots[-2] / "shapgen_image.py", "IMAGE = (b'SH")  # behind the shield
    for folder in snapshots[:-1]:
        loaded.append(on_micropython(folder, LOAD)[1][0])
        assert site.flash(site.board(folder.name)).exit_code == 0
        assert tree(folder) == site.files()
    assert loaded == [256] * (len(loaded) - 1) + [768]


@pytest.mark.parametrize("call", [1, 2])
def test_a_board_that_dies_during_the_switch_is_reported(site, monkeypatch, call):
    dying = f"""
real_os = os
class Dying:
    renames = 0
    def __getattr__(self, name):
        return getattr(real_os, name)
    def rename(self, old, new):
        self.renames += 1
        if self.renames == {call}:
            real_os.system("kill -9 $PPID")
        real_os.rename(old, new)
sys.modules["os"] = Dying()
"""
    monkeypatch.setattr(remote, "ANSWER_SECONDS", 1.0)
    monkeypatch.setattr(remote, "_SLOWEST_BYTES_PER_SECOND", 1e9)
    board = installed(site, boot=dying)
    site.build(6)
    result = site.flash(board)
    assert (result.exit_code, "FAILED: no answer" in result.stdout) == (1, True)
    assert on_micropython(board.folder, LOAD)[1][0] == (256, 768)[call - 1]


def test_mip_installs_the_package(site):
    board = site.board()
    site.mip(board, site.out / "north/package.json")
    assert tree(board.folder / "lib") == site.files()
    assert "skipped" in site.flash(board).stdout
