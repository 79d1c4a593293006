import pytest

import shapgen
from tests.device import CReader
from tests.games import planned
from tests.support import ROOT


@pytest.fixture(scope="session")
def example_header(tmp_path_factory):
    """The built folder of the paper's decomposable example. Tests only read it."""
    out = tmp_path_factory.mktemp("example")
    shapgen.build(planned(ROOT / "examples/paper-decomposable/topology.toml"), out)
    return out / "main"


@pytest.fixture(scope="session")
def c_reader(example_header, tmp_path_factory):
    return CReader(example_header / "c", tmp_path_factory.mktemp("library"))
