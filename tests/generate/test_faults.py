"""A build that is killed, runs out of disk, or meets another."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import shapgen
from shapgen.generate.output import writer
from tests import games
from tests.games import planned
from tests.support import cli, tree, write

SWAPS = {"os.rename", "ctypes.dlopen"}
CHANGES_TO_DISK = {"os.remove", "os.rmdir", "os.mkdir", "os.link"}


def topology(folder, bits, clusters):
    observes = {name: ["a"] for name in "wxyz"}
    return games.components_file(folder, {"a": bits}, observes, games.clusters_text(clusters))


@pytest.fixture
def update(tmp_path):
    """An old output with a user's file in it, the new topology, and the output that it gives."""
    shapgen.build(
        planned(topology(tmp_path / "before", 1, {"kept": "wx", "gone": "y"})), tmp_path / "old"
    )
    write(tmp_path / "old/kept/c/mine.c", "mine")
    path = topology(tmp_path / "after", 2, {"kept": "wx", "fresh": "z"})
    shapgen.build(planned(path), tmp_path / "new")
    write(tmp_path / "new/kept/c/mine.c", "mine")
    return tmp_path / "old", path, tmp_path / "new"


def build_with_fault(plan, out, step, fault):
    """Build in a child that meets the fault at its change to the disk number `step`."""
    if pid := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    steps, others = itertools.count(), itertools.count()

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & os.O_CREAT
        # One of the many steps that only stage or delete files is much like the next.
        is_step = event in SWAPS or ((writes or event in CHANGES_TO_DISK) and next(others) % 9 == 0)
        if is_step and (count := next(steps)) >= step:
            if fault == "killed":
                os._exit(9)
            if count == step or writes:
                raise OSError(errno.ENOSPC, "No space left on device")

    status = 1
    try:
        sys.addaudithook(hook)
        shapgen.build(plan, out)
        status = 0 if next(steps) <= step else 3
    except shapgen.InputError:
        status = 2
    finally:
        os._exit(status)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.long  # and a worker forks faster while it is small
@pytest.mark.parametrize(
    ("fault", "exchange"), [("killed", True), ("killed", False), ("full", False)]
)
def test_no_header_is_ever_half_old_and_half_new(update, tmp_path, monkeypatch, fault, exchange):
    old, path, new = update
    plan, out, seen = planned(path), tmp_path / "out", set()
    if not exchange:
        monkeypatch.setattr(writer, "_exchange", lambda *_: False)
    whole = tree(new)
    states = {
        name: {"absent": {}, "old": tree(old / name), "new": tree(new / name)}
        for name in ("kept", "gone", "fresh")
    }
    for step in itertools.count():
        shutil.rmtree(out, ignore_errors=True)
        shutil.copytree(old, out)
        if (status := build_with_fault(plan, out, step, fault)) == 0:
            break
        assert status in ((9,) if fault == "killed" else (2, 3))
        for name, own in states.items():
            found = tree(out / name)
            (state, *_) = (state for state, files in own.items() if files == found)
            seen |= {state} if name == "kept" else set()
        finished = (out / "plan.json").read_bytes() == (new / "plan.json").read_bytes()
        assert shapgen.build(plan, out).to_flash == (() if finished else ("fresh", "kept"))
        assert tree(out) == whole
    assert step > 15
    assert seen == {"old", "new"} | ({"absent"} if fault == "killed" and not exchange else set())


def test_a_folder_that_cannot_be_removed_stops_the_build(update, monkeypatch):
    old, path, _ = update
    before = tree(old, hidden=False)

    def refuse(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "rmdir", refuse)
    with pytest.raises(shapgen.InputError, match="No space left"):
        shapgen.build(planned(path), old)
    assert tree(old, hidden=False) == before


def test_builds_that_run_at_once_take_turns(update, tmp_path):
    old, path, _ = update
    paths = [path, topology(tmp_path / "third", 3, {"kept": "xyz"})] * 2
    builds = [
        subprocess.Popen(
            [sys.executable, "-m", "shapgen", "build", one, "-o", old], stdout=subprocess.DEVNULL
        )
        for one in paths
    ]
    assert [build.wait(120) for build in builds] == [0] * 4
    assert sorted(cli("build", one, "-o", old, "--check").exit_code for one in paths[:2]) == [0, 1]
    assert (old / "kept/c/mine.c").read_text() == "mine"


def test_a_build_that_is_overtaken_starts_again(update, tmp_path, monkeypatch):
    from shapgen.generate.output import builder

    old, path, new = update
    exclusive, rival = (
        builder.exclusive,
        planned(topology(tmp_path / "third", 3, {"kept": "xy", "rival": "z"})),
    )

    def overtaken(*arguments):
        monkeypatch.setattr(builder, "exclusive", exclusive)
        shapgen.build(rival, old)
        return exclusive(*arguments)

    monkeypatch.setattr(builder, "exclusive", overtaken)
    shapgen.build(planned(path), old)
    assert tree(old) == tree(new)
