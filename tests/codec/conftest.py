import pytest

from tests.codec.c_codec import CCodec
from tests.codec.clusters import build_cluster
from tests.codec.devices import InC
from tests.codec.recovery import Builds, shorten_search


@pytest.fixture(scope="session")
def trio(tmp_path_factory):
    """Three sensors that withhold, in short blocks of several packets. Tests only read it."""
    keys = "block = 64\npayload = 51\npacket_overhead = 0"
    return build_cluster(tmp_path_factory.mktemp("trio"), ["a", "b", "c"], keys)


@pytest.fixture(scope="session")
def c_codec(trio, tmp_path_factory):
    return CCodec(trio.header, tmp_path_factory.mktemp("library"))


@pytest.fixture(scope="session")
def builds(tmp_path_factory):
    """Clusters by name. Devices run the code of the usual one, and take images from the others."""
    builds = Builds(tmp_path_factory.mktemp("builds"))
    shorten_search(builds["usual"].header)
    return builds


@pytest.fixture(scope="session")
def in_c(builds, tmp_path_factory):
    return InC(builds["usual"].header, tmp_path_factory.mktemp("library"))
