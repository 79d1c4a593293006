"""What users stored in a released format still opens."""

import shutil
from pathlib import Path

import pytest

from tests import brute_force
from tests.device import on_micropython, packed
from tests.support import cli, tree


@pytest.fixture(params=["gaussian", "components"])
def project(request, tmp_path):
    """A topology and its output. Between them, the two hold every kind of record."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    return tmp_path / request.param


def test_todays_readers_give_what_the_stored_code_gives(project, c_reader, example_header):
    images = sorted(project.glob("build/*/table.bin"))
    assert images
    for image in images:
        assert c_reader.open(image.read_bytes()) == 0
        count = c_reader.table.sensor_count
        lives = brute_force.subsets(range(count))
        calls = f"rates = [0] * {count}\nlives = {[packed(live, count) for live in lives]}\n"
        calls += "print([(assign(live, rates), list(rates)) for live in lives])"
        stored = on_micropython(
            image.parent / "micropython", f"from shapgen_rates import assign\n{calls}"
        )
        opened = f"from shapgen_table import open_file\nassign = open_file({str(image)!r}).assign\n"
        assert on_micropython(example_header / "micropython", opened + calls) == stored
        assert [c_reader.assign(live) for live in lives] == stored


def test_a_stored_output_verifies_and_is_brought_up_to_date(project):
    topology, out = project / "topology.toml", project / "build"
    assert cli("verify", topology, "-o", out, "--target", "micropython").exit_code == 0
    result = cli("build", topology, "-o", out)
    assert (result.exit_code, "added" in result.stdout) == (0, False)
    cli("build", topology, "-o", project / "clean")
    assert tree(out) == tree(project / "clean")


@pytest.fixture
def codec_project(tmp_path):
    """Its captures are of its own log, over a radio that lost a tenth of the packets."""
    shutil.unpack_archive(Path(__file__).with_name("codec-format-1.zip"), tmp_path)
    return tmp_path


@pytest.mark.parametrize("capture", ["main.jsonl", "main.sink.jsonl"])
def test_stored_packets_decode_to_their_log(codec_project, capture):
    result = cli("decode", codec_project / "build/main", codec_project / "packets" / capture)
    assert (result.exit_code, result.stdout) == (0, (codec_project / "log.csv").read_text("utf-8"))


def test_a_stored_codec_sends_what_it_did_and_todays_code_opens_its_image(codec_project, tmp_path):
    topology, out = codec_project / "topology.toml", codec_project / "build"
    flags = ("-o", out, "--loss", 0.1, "--capture", codec_project / "again")
    assert cli("replay", topology, *flags).exit_code == 0
    assert tree(codec_project / "again") == tree(codec_project / "packets")

    image = shutil.copy(out / "main/codec.bin", tmp_path / "stored.bin")
    assert cli("build", topology, "-o", out).exit_code == 0
    program = f"from shapgen_codec import Codec\ncodec = Codec(open({str(image)!r}, 'rb').read())\n"
    program += "print((codec.sensor_count, codec.block, codec.payload))"
    assert on_micropython(out / "main/micropython", program) == (3, 64, 40)
