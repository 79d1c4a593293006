import pytest

from tests.codec.c_codec import CCodec
from tests.codec.clusters import build_cluster


@pytest.fixture(scope="session")
def trio(tmp_path_factory):
    """Three sensors that withhold, in short blocks of several packets. Tests only read it."""
    keys = "block = 64\npayload = 51\npacket_overhead = 0"
    return build_cluster(tmp_path_factory.mktemp("trio"), ["a", "b", "c"], keys)


@pytest.fixture(scope="session")
def c_codec(trio, tmp_path_factory):
    return CCodec(trio.header, tmp_path_factory.mktemp("library"))
