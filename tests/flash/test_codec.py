"""Flashing a header that has a codec."""

import json
import shutil
import sys

import pytest

from shapgen.flash.micropython import agent
from tests.breeze import breeze_file
from tests.device import on_micropython
from tests.support import cli, library, tree, write

LOAD = """
from shapgen_rates import TABLE, shapgen_cluster, shapgen_codec, shapgen_header
codec = shapgen_codec.Codec(shapgen_cluster.IMAGE)
shapgen_header.Header(codec, TABLE, 0)
print(codec.payload)"""


def build(folder, codec, more=""):
    """Gives the arguments that name the topology and its output."""
    arguments = (breeze_file(folder, 2, codec, more), "-o", folder / "out")
    assert cli("build", *arguments).exit_code == 0
    return arguments


def version(folder):
    return json.loads((folder / "out/main/package.json").read_text())["version"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no ptys")
def test_a_board_gets_a_new_codec_and_never_one_that_it_does_not_load(tmp_path):
    from tests.flash.pty_board import PtyBoard

    library("mpremote")
    build(tmp_path, "payload = 200")
    old = version(tmp_path)
    board = PtyBoard(shutil.copytree(tmp_path / "out/main/micropython", tmp_path / "board"))
    try:
        arguments = (*build(tmp_path, "payload = 201"), "--port", board.port)
        assert version(tmp_path) != old
        assert cli("status", *arguments).exit_code == 1
        assert " with codec " in cli("flash", *arguments).stdout
        assert tree(board.folder) == tree(tmp_path / "out/main/micropython")
        assert cli("status", *arguments).exit_code == 0

        write(
            tmp_path / "mine/micropython/codec.py.j2",
            "def Codec(_): return Other\nclass Other: id = 1",
        )
        cli("build", *arguments[:3], "--templates", tmp_path / "mine")
        result = cli("flash", *arguments, "--templates", tmp_path / "mine")
        assert "does not load the new codec" in result.stdout
        assert on_micropython(board.folder, LOAD) == 201
    finally:
        board.close()


def test_behind_the_shield_no_file_of_the_root_is_loaded(tmp_path):
    build(tmp_path, "payload = 200")
    shield = shutil.copytree(tmp_path / "out/main/micropython", tmp_path / "board/shapgen_rates")
    for file in shield.iterdir():
        write(shield.parent / file.name, "half copied (")
    (shield / "__init__.py").write_bytes(agent.shield())
    assert on_micropython(shield.parent, LOAD) == 200
    assert on_micropython(shield.parent, "import shapgen_rates, shapgen_header" + LOAD) == 200


def test_the_flash_files_hold_the_codec_right_after_the_table(tmp_path):
    build(tmp_path, "", "[device]\ntable_address = 0x3C000")
    main = tmp_path / "out/main"
    table, codec = (main / "table.bin").read_bytes(), (main / "codec.bin").read_bytes()
    assert int.from_bytes(table[8:12], "little") == len(table)
    assert (main / "flash.bin").read_bytes() == table + codec
    memory = library("bincopy").BinFile(str(main / "table.hex"))
    assert (memory.minimum_address, memory.as_binary()) == (0x3C000, table + codec)
    uf2 = (main / "table.uf2").read_bytes()
    payloads = b"".join(uf2[at + 32 : at + 288] for at in range(0, len(uf2), 512))
    assert payloads.startswith(table + codec)
