import functools
import gc
import os
import shutil
from dataclasses import replace
from unittest import mock

import pytest

import shapgen
from shapgen.models.estimators import predictive
from shapgen.models.evidence import Readings
from shapgen.planning import planner, uplink
from shapgen.planning.radio import choices
from shapgen.run.targets import host
from shapgen.run.targets.host import Host
from tests.cache import clear_up, lasting_folder, remembered, share_work
from tests.device import CReader
from tests.games import planned
from tests.support import ROOT

# By default, Python searches the libraries' objects for cycles over and over.
gc.set_threshold(50_000)


@pytest.hookimpl(trylast=True)  # once there is a cache
def pytest_configure(config):
    config.addinivalue_line("markers", "long: takes ten seconds or so, and shares no fixture")
    if not hasattr(config, "workerinput") and (lasting := lasting_folder(config)):
        clear_up(lasting)


def pytest_collection_modifyitems(items):
    """The long tests start first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("long"))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def shared_work(request, tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    of_the_run = base.parent if hasattr(request.config, "workerinput") else base
    folder = of_the_run / "cache"
    with pytest.MonkeyPatch.context() as patch:
        share_work(folder, lasting_folder(request.config) or folder, patch)
        yield folder


@pytest.fixture
def shared_fits(shared_work, monkeypatch):
    """For tests that fit models to a log which is fitted more than once."""
    for module, name in (
        (predictive, "try_models"),
        (choices, "try_batches"),
        (uplink, "fit_uplink"),
    ):
        fit = functools.partial(remembered, shared_work, getattr(module, name))
        monkeypatch.setattr(module, name, fit)


@pytest.fixture(scope="session", autouse=True)
def quick_compiler():
    """Where the host would not optimise its C anyway, tcc compiles it 25 times as fast as gcc.

    Optimised programs, those of a test that sets CC, and the installed shapgen's are left alone.
    """
    tcc, compile_objects = shutil.which("tcc"), host.compile_objects

    def quickly(compiler, *rest):
        suits = tcc and "-O0" in compiler and "CC" not in os.environ
        flags = compiler[compiler.index("-std=c99") :]
        return compile_objects([tcc, *flags] if suits else compiler, *rest)

    with mock.patch.object(host, "compile_objects", quickly):
        yield


@pytest.fixture
def shared_plans(shared_work, monkeypatch):
    """For tests that plan a large header which is also planned elsewhere, with nothing patched."""
    solve_all = planner.solve_all

    def solved(problems, workers):
        inputs = [(one.name, one.place, one.digest, one.device) for one in problems]
        return remembered(shared_work, lambda _: solve_all(problems, workers), inputs)

    monkeypatch.setattr(planner, "solve_all", solved)


@pytest.fixture
def without_own_past(monkeypatch):
    """For tests of other figures, where the fit behind that warning would be most of a plan."""
    monkeypatch.setattr(Readings, "own_past_bits", lambda *_, below: None)


@pytest.fixture
def unoptimised(monkeypatch):
    """For C that runs once, which the host takes far longer to optimise than to run."""
    run = Host.run
    monkeypatch.setattr(
        Host, "run", lambda host, one, job: run(host, replace(one, is_brief=True), job)
    )


@pytest.fixture(scope="session")
def example_header(tmp_path_factory):
    """The built folder of the paper's decomposable example. Tests only read it."""
    out = tmp_path_factory.mktemp("example")
    shapgen.build(planned(ROOT / "examples/paper-decomposable/topology.toml"), out)
    return out / "main"


@pytest.fixture(scope="session")
def c_reader(example_header, tmp_path_factory):
    return CReader(example_header / "c", tmp_path_factory.mktemp("library"))
