"""`verify` fails once any file of the output, or any public name in one, is wrong."""

import re
import shutil
from typing import NamedTuple

import pytest

import shapgen
from shapgen.run.verify.files import check_files
from shapgen.run.verify.verification import HeaderVerification, Outcome
from tests import games
from tests.codec.clusters import build_cluster, damage
from tests.run.test_verify import needs
from tests.support import cli, library, tree, write

pytestmark = pytest.mark.usefixtures("unoptimised")

DEVICE = "[device]\nmpy = true\ntable_address = 0x10040000\nuf2_family = 0xE48BFF56\n"
MODULES = ["records", "table", "image", "rates"]
C_FILES = [
    "c/CMakeLists.txt",
    *(f"c/shapgen_{one}" for one in ["rates.h", "rates.c", "table.h", "table.c", "file.h"]),
]
OTHERS = [
    *(f"micropython/shapgen_{module}.py" for module in MODULES),
    *(f"mpy/shapgen_{module}.mpy" for module in MODULES),
    *("table.bin", "table.hex", "table.uf2", "manifest.py", "package.json"),
]
LIBRARY = [
    f"arduino/shapgen_north_header/{name}"
    for name in (
        *("library.properties", "library.json"),
        *("src/shapgen_north_header.h", "examples/Rates/Rates.ino"),
        *(name.replace("c/", "src/") for name in C_FILES[1:]),
    )
]
FILES = [*(f"north/{name}" for name in (*C_FILES, *OTHERS, *LIBRARY)), "plan.json", "report.html"]


class Project(NamedTuple):
    plan: object
    out: object


def build(folder, bits, more=DEVICE):
    library("mpy_cross")
    observes = {"x": "ab", "y": "b"}
    clusters = games.clusters_text({"north": "xy"})
    plan = games.planned(
        games.components_file(folder, {"a": bits, "b": 2}, observes, clusters + more)
    )
    shapgen.build(plan, folder / "out")
    return Project(plan, folder / "out")


@pytest.fixture(scope="module")
def builds(tmp_path_factory):
    return [build(tmp_path_factory.mktemp("build"), bits) for bits in (3, 1)]


@pytest.fixture
def project(builds, tmp_path):
    """Its manifest is gone, so nothing can be caught by its hash."""
    shutil.copytree(builds[0].out, tmp_path / "out")
    (tmp_path / "out/north/.shapgen.json").unlink()
    return Project(builds[0].plan, tmp_path / "out")


def failures(project, file):
    if "/arduino/" in file:  # no target runs these
        ran = HeaderVerification("north", "", (Outcome("host"),), ())
        return check_files(*project.plan.headers, project.out / "north", ran).failures
    target = needs("host" if "/c/" in file else "micropython")
    return "\n".join(map(str, shapgen.verify(*project, targets=[target]).failures))


def test_these_are_all_the_files_and_they_pass_as_built(project):
    assert {name for name, data in tree(project.out, hidden=False).items() if data} == set(FILES)
    assert shapgen.verify(*project, targets=["micropython", needs("host")])


@pytest.mark.parametrize("file", FILES)
def test_garbage_a_cut_an_older_build_or_an_absence_is_caught(project, builds, file, monkeypatch):
    if file.endswith(".mpy"):  # bad bytecode may spin for as long as it is waited for
        monkeypatch.setattr("shapgen.run.verify.verifier.PATIENCE_SECONDS", 0.5)
    sound, older = ((one.out / file).read_bytes() for one in builds)
    wrong = [sound[: len(sound) // 2] + b"\n@garbage(\n"]
    if file == "plan.json":  # only a manifest says what it should hold
        shutil.copy(builds[0].out / "north/.shapgen.json", project.out / "north")
    if older != sound and not file.endswith("package.json"):
        wrong.append(older)
    for content in wrong:
        (project.out / file).write_bytes(content)
        assert failures(project, file)
    (project.out / file).unlink()
    assert bool(failures(project, file)) == file.startswith("north")


@pytest.mark.parametrize(
    ("file", "pattern", "new", "words"),
    [
        ("c/shapgen_rates.h", r"X 0(.*\n.*)Y 1", r"X 1\1Y 0", "SHAPGEN_INDEX_X is not 0"),
        ("c/shapgen_rates.h", "LIVE_BYTES 1", "LIVE_BYTES 0", "SHAPGEN_LIVE_BYTES is not 1"),
        ("c/shapgen_rates.h", r"0x(\w+)\)", r"0x\1 + 1)", "SHAPGEN_TABLE_ID is not"),
        ("c/shapgen_table.h", r"\(-5\)", "(0)", "SHAPGEN_ERROR_CRC is not -5"),
        ("c/shapgen_table.c", "return SHAPGEN_ERROR_CRC;", "", "OPENING(CRC) is not -5"),
        ("c/shapgen_file.h", "1, capacity", "1, capacity / 2", "id_from_open_file"),
        ("c/CMakeLists.txt", " shapgen_table.c", "", 'does not list "shapgen_table.c"'),
        ("micropython/shapgen_rates.py", '= "north"', '= "south"', "CLUSTER is not 'north'"),
        ("micropython/shapgen_rates.py", "TABLE_ID = ", "TABLE_ID = 1 + ", "TABLE_ID is not"),
        ("micropython/shapgen_table.py", r"\[at & 63\]", "[at & 15]", "id_from_open_file"),
        ("micropython/shapgen_table.py", "if not _has_right_crc", "if 0 and id", "opening('CRC')"),
        ("c/CMakeLists.txt", "add_library", "add_libary", "it is malformed"),
        ("micropython/shapgen_rates.py", '"open_file",', '"nope",', "__all__"),
        ("manifest.py", "_image", "_imago", "which is not there"),
        ("package.json", r'\["shapgen_table', '["table', "does not list"),
    ],
)
def test_a_wrong_name_or_entry_is_caught_and_named(project, file, pattern, new, words):
    if file.startswith("micropython"):  # or the bytecode, still right, would disagree first
        for module in MODULES:
            (project.out / f"north/mpy/shapgen_{module}.mpy").unlink()
    damage(project.out / "north" / file, pattern, new)
    assert words in failures(project, f"north/{file}")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("0x1004", "0x1005", "table_address is 0x10050000"), ("FF56", "FF57", "uf2_family")],
)
def test_flash_files_must_have_the_topologys_address_and_family(project, tmp_path, old, new, words):
    other = build(tmp_path / "other", 3, DEVICE.replace(old, new))
    assert words in failures(Project(other.plan, project.out), "")


def test_an_edit_passes_only_where_it_was_run_and_line_ends_are_no_edit(builds, tmp_path):
    out = shutil.copytree(builds[0].out, tmp_path / "out")
    for path in out.rglob("*"):
        if path.suffix in (".c", ".h", ".py", ".txt", ".json", ".hex", ".html"):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    command = ("verify", builds[0].plan.topology.path, "-o", out, "--target")
    assert cli(*command, "micropython").exit_code == 0

    write(header := out / "north/c/shapgen_rates.h", header.read_text() + "/* mine */\n")
    result = cli(*command, needs("host"))
    assert result.exit_code == 0
    assert "Edited in north since the build: c/shapgen_rates.h." in result.stdout
    assert "and no target ran it" in cli(*command, "micropython").stdout
    damage(header, 'extern "C" {', "garbage")
    assert "its part for C++ has changed" in cli(*command, "host").stdout


@pytest.mark.parametrize(
    ("file", "pattern", "new"),
    [
        ("micropython/shapgen_rates.py", "assign_degraded", "assign_gone"),
        ("micropython/shapgen_rates.py", r"table\.assign\(", "TABLE.assign("),
        ("micropython/shapgen_rates.py", r"live\[byte\] & degraded", "degraded"),
        ("c/shapgen_rates.c", r"table, table->sensor_count", "NULL, SHAPGEN_SENSOR_COUNT"),
    ],
)
def test_a_wrong_assign_degraded_is_caught(tmp_path, file, pattern, new):
    clusters = games.clusters_text({name: name for name in "xyz"}) + "[sink]"
    plan = games.planned(
        games.components_file(tmp_path, {"a": 3}, dict.fromkeys("xyz", "a"), clusters)
    )
    shapgen.build(plan, out := tmp_path / "out")
    paths = [out / "sink" / file]
    if "gone" in new:
        paths.append(out / "sink/c/shapgen_rates.h")
    for path in paths:
        path.write_text(re.sub(pattern, new, path.read_text()))
    assert "sink" in failures(Project(plan, out), f"sink/{file}")


def test_the_codecs_other_files_are_checked_too(tmp_path):
    library("mpy_cross")
    built = build_cluster(tmp_path, ["a"], more=DEVICE)
    ran = HeaderVerification("main", "", (Outcome("host"), Outcome("micropython")), ())
    names = ["flash.bin", "table.hex", "table.uf2", "sensor/mpy/shapgen_outbox.mpy"]
    names += ["sensor/c/CMakeLists.txt", "sensor/manifest.py", "sensor/package.json"]

    def faulty():
        return [one.target for one in check_files(*built.plan.headers, built.header, ran).failures]

    assert faulty() == []
    for name in names:
        sound = (built.header / name).read_bytes()
        (built.header / name).write_bytes(sound[:-9])
        assert faulty() == [name]
        (built.header / name).write_bytes(sound)
