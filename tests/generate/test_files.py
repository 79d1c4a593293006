"""Golden files, users' text, templates and flash formats."""

import os
import re
import shutil
import sys
from pathlib import Path

import pytest

import shapgen
from shapgen.generate.text import identifiers
from tests import games
from tests.device import STRICT
from tests.games import planned
from tests.support import ROOT, cli, library, run, tool, tree, write

EXAMPLE = ROOT / "examples/paper-decomposable/topology.toml"
GOLDEN = Path(__file__).with_name("golden")

# fmt: off
NAMES = [
    "int", "class", "COUNT", "a-b", "a b", "A_B", "A_B_AT_3", "", " ", "温度", "湿度", "Küche",
    "🌡", 'say "hi"', "it's", '"""', "*/ #error", "/*", "*/*/", "??/", "???/", "end\\", "\\u0041",
    "a\nb", "a\rb", "\0", "\x1b[31m", "\u202eabc", "\u2028", "\U000e0041", "<script>",
    "[bold]x[/]", "{{ 7*7 }}", "${HOME};", "%s", "x" * 300,
]
# fmt: on


def test_the_golden_files(example_header):
    """After a deliberate change, run with UPDATE_GOLDEN=1 and read the difference."""
    files = tree(example_header, hidden=False).items()
    copies = {name for name, _ in files if re.search(r"/src/shapgen_(rates|table|file)\.", name)}
    files = [
        (re.sub(r"^arduino/.*/", "arduino/", one), data) for one, data in files if one not in copies
    ]
    generated = {f"{name.replace('/', '-')}.golden": data for name, data in files if data}
    if os.environ.get("UPDATE_GOLDEN"):
        shutil.rmtree(GOLDEN, ignore_errors=True)
        GOLDEN.mkdir()
        for name, data in generated.items():
            (GOLDEN / name).write_bytes(data)
    assert generated == tree(GOLDEN)


def test_the_same_input_gives_the_same_bytes_anywhere(tmp_path):
    for seed, place in enumerate(("one", "another place")):
        shutil.copytree(ROOT / "examples/greenhouse", tmp_path / place)
        environment = os.environ | {"PYTHONHASHSEED": str(seed), "LC_ALL": "C", "TZ": f"UTC-{seed}"}
        run(
            sys.executable,
            "-m",
            "shapgen",
            "build",
            "topology.toml",
            cwd=tmp_path / place,
            env=environment,
        )
    assert tree(tmp_path / "one/build") == tree(tmp_path / "another place/build")


def test_any_sensor_name_stays_text(tmp_path, monkeypatch):
    listing = ", ".join(map(games.quoted, NAMES))
    observes = {name: [f"c{index // 3}"] for index, name in enumerate(NAMES)}
    bits = {f"c{index}": 1 for index in range(len(NAMES))}
    path = games.components_file(
        tmp_path, bits, observes, f'[clusters."südost-1"]\nsensors = [{listing}]'
    )
    monkeypatch.setenv("CC", " ".join([tool("gcc"), *STRICT, "-trigraphs"]))
    result = cli("build", path, "-o", tmp_path / "out", "--verify", "--target", "micropython,host")
    assert result.exit_code == 0, result.output

    header = (tmp_path / "out/südost-1/c/shapgen_rates.h").read_text(encoding="utf-8")
    assert re.findall(r"#define SHAPGEN_INDEX_\w+ +(\d+) ", header) == [
        str(i) for i in range(len(NAMES))
    ]
    printed = cli("plan", path).stdout
    assert all(text in printed for text in ("[bold]x[/]", "温度", "a\\nb", "\\x1b[31m"))
    assert printed.replace("\n", "").isprintable()
    assert len(printed.splitlines()) == len(NAMES) + 3


def test_a_terminal_that_lacks_a_names_letters_still_gets_the_plan(tmp_path):
    path = games.components_file(tmp_path, {"a": 1}, {"温度": "a"})
    printed = run(
        sys.executable,
        "-m",
        "shapgen",
        "plan",
        path,
        env=os.environ | {"PYTHONIOENCODING": "cp437"},
    )
    assert "\\u6e29" in printed


def test_names_that_collide_all_lose_the_plain_identifier():
    assert identifiers(["a-b", "roof", "a b", "温"]) == ["A_B_AT_0", "ROOF", "A_B_AT_2", "AT_3"]


def test_a_template_overrides_only_its_own_file(tmp_path, example_header):
    write(
        tmp_path / "mine/c/rates.h.j2",
        '{% include "_banner.j2" %}{% include "shapgen/c/rates.h.j2" %}',
    )
    write(tmp_path / "mine/_banner.j2", "/* {{ cluster }} */\n")
    assert (
        cli("build", EXAMPLE, "-o", tmp_path / "out", "--templates", tmp_path / "mine").exit_code
        == 0
    )
    expected = tree(example_header, hidden=False)
    for name in ("c/shapgen_rates.h", "arduino/shapgen_main_header/src/shapgen_rates.h"):
        expected[name] = b"/* main */\n" + expected[name]
    assert tree(tmp_path / "out/main", hidden=False) == expected


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("c/rate.h.j2", "", 'Did you mean "c/rates.h.j2"'),
        ("notes.txt", "", "holds no template"),
        ("c/rates.h.j2", "\n{{ sensor_cuont }}", "rates.h.j2: line 2: 'sensor_cuont' is undefined"),
        ("c/rates.h.j2", "\n\n{% if %}", "rates.h.j2: line 3: "),
    ],
)
def test_a_bad_template_is_named(tmp_path, name, text, words):
    write(tmp_path / "mine" / name, text)
    result = cli("build", EXAMPLE, "-o", tmp_path / "out", "--templates", tmp_path / "mine")
    assert (result.exit_code, words in result.stderr, (tmp_path / "out").exists()) == (
        2,
        True,
        False,
    )


@pytest.mark.parametrize(("address", "family"), [(0x3C000, None), (0x1000FF00, 0xE48BFF56)])
def test_hex_and_uf2_are_read_back_by_other_libraries(tmp_path, address, family):
    more = f"[device]\ntable_address = {address}\n" + (f"uf2_family = {family}" if family else "")
    shapgen.build(
        planned(games.gaussian_file(tmp_path, games.random_covariance(0, 9), more)), tmp_path
    )
    image = (tmp_path / "main/table.bin").read_bytes()

    memory = library("bincopy").BinFile(str(tmp_path / "main/table.hex"))
    assert (memory.minimum_address, memory.as_binary()) == (address, image)

    blocks = library("uf2utils.file").UF2File.readBlocks(str(tmp_path / "main/table.uf2"))
    assert [block.header.address for block in blocks] == list(
        range(address, address + len(image), 256)
    )
    assert [(block.header.block_number, block.header.total_blocks) for block in blocks] == [
        (n, 5) for n in range(5)
    ]
    assert b"".join(block.payload for block in blocks) == image.ljust(5 * 256, b"\xff")
    assert {(block.header.flags, block.header.board_family) for block in blocks} == {
        (0x2000, family) if family else (0, 0)
    }


@pytest.mark.skipif(sys.platform != "linux", reason="file names are Unicode elsewhere")
def test_an_ascii_locale_builds_accented_names_or_says_how(tmp_path):
    games.csv_file(tmp_path / "größe.csv", ["ä"], [[index % 7] for index in range(40)])
    source = '[source]\nmodel = "readings"\nfile = "größe.csv"\nstep = 1\n'
    write(tmp_path / "t.toml", source + '[clusters."süd"]\nsensors = ["ä"]')
    plain = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = ["-m", "shapgen", "build", "t.toml", "--verify", "--target", "micropython"]
    assert "süd" in run(sys.executable, *command, cwd=tmp_path, env=plain)
    assert (tmp_path / "build/süd/table.bin").is_file()

    games.components_file(tmp_path, {"a": 1}, {"x": "a"}, '[clusters."süd"]\nsensors = ["x"]')
    program = """import shapgen
for name in ("t.toml", "topology.toml"):
    try:
        shapgen.build(shapgen.plan(shapgen.load_topology(name)), "out")
    except shapgen.InputError as error:
        print(ascii(error))"""
    assert run(sys.executable, "-c", program, cwd=tmp_path, env=plain).count("PYTHONUTF8=1") == 2
