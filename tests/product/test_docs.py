"""Every example in the README and the manual is run, and every key and name is in them."""

import contextlib
import os
import re
import shlex
import shutil
import sys
from pathlib import Path
from typing import get_args

import click
import pandas as pd
import pytest

import shapgen
from shapgen.cli import main
from shapgen.generate.context import CODEC_ERRORS, ERRORS
from shapgen.planning.topology.sections import ClusterSection, PlannerSettings, SourceModel
from shapgen.radio.settings import RadioSection, SensorSection
from shapgen.run.targets.c_build import compile_objects
from shapgen.run.targets.registry import TARGETS
from tests.device import STRICT
from tests.product.transcripts import run_transcript
from tests.support import ROOT, cli, library, micropython, run, tool, write

pytestmark = pytest.mark.usefixtures("shared_fits")

PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
MANUAL = "".join(PAGES.values())
UNWRAPPED = " ".join(MANUAL.split())


def blocks(language):
    return [
        pytest.param(text, id=f"{path.stem}-{number}")
        for path, page in PAGES.items()
        if path.stem != "tutorial"
        for number, text in enumerate(re.findall(rf"^```{language}\n(.*?)^```", page, re.S | re.M))
    ]


FIRST_TOPOLOGY = """\
[source]
model = "readings"
file = "synthetic-log.csv"
time = "time"
step = 0.1

[clusters.north]
sensors = ["bench-1", "bench-2", "ridge"]

[codec]
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The cluster that the manual speaks of, beside the greenhouse log."""
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--example", "greenhouse").exit_code == 0
    return write(tmp_path / "topology.toml", FIRST_TOPOLOGY)


@pytest.fixture(autouse=True)
def quick_targets(monkeypatch):
    """The processors have tests of their own."""
    for name in TARGETS.keys() - {"micropython", "host"}:
        monkeypatch.setattr(type(TARGETS[name]), "missing", lambda _: "not for the manual")


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    shutil.copy(ROOT / "examples/greenhouse/synthetic-log.csv", folder)
    topology = write(folder / "topology.toml", FIRST_TOPOLOGY)
    assert cli("build", topology, "-o", folder / "build").exit_code == 0
    flags = ("-o", folder / "build", "--capture", folder / "packets")
    assert cli("replay", topology, *flags).exit_code == 0
    return folder


@pytest.fixture
def built(project, outputs):
    shutil.copytree(outputs, ".", dirs_exist_ok=True)
    shutil.copy("build/north/table.bin", ".")


GRIDS = """\
[source]
model = "readings"
file = "synthetic-log.csv"
time = "time"
step = { ridge = 0.18, bench-1 = 1 }
offset = { ridge = 32 }
wrap = { bench-1 = 360 }

[clusters.north]
sensors = ["ridge", "bench-1"]
"""


@pytest.mark.parametrize("text", [*blocks("toml"), pytest.param(GRIDS, id="grids")])
def test_topologies(project, text):
    write(project, text if "[source]" in text else FIRST_TOPOLOGY + text)
    assert cli("build", project).exit_code == 0


def test_examples_stand_only_where_they_are_run():
    for path, page in PAGES.items():
        languages = {"toml", "c", "python", "cmake", "sh", "text"}
        if path.stem == "README":
            languages.add("console")
        if path.stem == "tutorial":
            languages = {"toml", "c", "python", "console"}
        assert set(re.findall(r"^```(\w+)", page, re.M)) <= languages, path


NODE = r"""#include <stdio.h>
#include "shapgen_uplink.h"
static int32_t periods;
static int wait_for_period(void) { return periods++ < 8; }
static void read_symbols(int32_t *row) {
    for (unsigned at = 0; at < SHAPGEN_QUANTITY_COUNT; at++) row[at] = 214 + periods;
}
static void radio_send(const uint8_t *packet, size_t size) {
    printf("{\"from\": \"orchard\", \"hex\": \"");
    while (size--) printf("%02x", *packet++);
    printf("\"}\n");
}
int main(void) {
LOOP
}
"""


def test_the_readme_from_a_log_to_a_replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples/weather-node/synthetic-log.csv", "your-log.csv")
    for text in re.findall(r"^```console\n(.*?)^```", PAGES[ROOT / "README.md"], re.S | re.M):
        run_transcript(text)

    (loop,) = re.findall(r"^```c\n(.*?)^```", PAGES[ROOT / "README.md"], re.S | re.M)
    folder, source = Path("build/main/sensor/c"), write(Path("node.c"), NODE.replace("LOOP", loop))
    run(tool("gcc"), *STRICT, f"-I{folder}", source, *folder.glob("*.c"), "-o", "node")
    write(Path("sent.jsonl"), run(Path("node").absolute()))
    rows = cli("decode", "build/main", "sent.jsonl", "--long").stdout.splitlines()[1:]
    assert [row.split(",")[2] for row in rows] == [f"{(215 + row) / 10}" for row in range(8)]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no ptys")
@pytest.mark.long
def test_the_tutorial_from_start_to_end(tmp_path, monkeypatch):
    from tests.flash.pty_board import PtyBoard

    library("mpremote")
    monkeypatch.chdir(tmp_path)
    with contextlib.closing(PtyBoard(tmp_path / "board")) as board:
        page = PAGES[ROOT / "docs/tutorial.md"].replace("/dev/ttyACM0", board.port)
        for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.S | re.M):
            if language == "console":
                run_transcript(text)
                continue
            is_edit, name = re.match(r"(?:#|/\*) (In )?(\S+)", text).groups()
            if is_edit:
                text = re.sub(r"(?s)\[clusters.*(?=\[codec)", text, Path(name).read_text())
            write(Path(name), text)


LOOPS = [one.values[0] for one in blocks("c") if "wait_for_event" in one.values[0]]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no POSIX threads")
def test_the_loops_of_a_sensor_and_its_header_deliver(built):
    sensor, header = LOOPS
    write(Path("sensor.inc"), sensor)
    write(Path("header.inc"), header)
    folders = [Path("build/north/c"), Path("build/north/sensor/c")]
    sources = [Path(__file__).with_name("two_nodes.c")]
    sources += [file for folder in folders for file in folder.glob("*.c")]
    flags = [*STRICT, "-O0", "-I.", *(f"-I{folder}" for folder in folders)]
    objects = compile_objects([tool("gcc"), *flags], sources, Path.cwd())
    run(tool("gcc"), "-pthread", *objects, "-o", "main")
    assert int(run(Path("main").absolute())) == 4 * 256


@pytest.mark.parametrize("text", [one for one in blocks("c") if "wait_for_" not in one.values[0]])
def test_c(built, text):
    folder = Path(
        "build/north/sensor/c" if re.search("_encoder|_sensor_", text) else "build/north/c"
    )
    program = "".join(f'#include "{header.name}"\n' for header in folder.glob("*.h"))
    program += f"int main(void) {{\n{text}return 0;\n}}\n"
    sources = [write(Path("main.c"), program), *folder.glob("*.c")]
    objects = compile_objects([tool("gcc"), *STRICT, "-O0", f"-I{folder}"], sources, Path.cwd())
    run(tool("gcc"), *objects, "-o", "main")
    run(Path("main").absolute())


@pytest.mark.parametrize("text", blocks("python"))
def test_python(built, text):
    if "shapgen_uplink" in text:
        assert (
            cli("build", ROOT / "examples/weather-node/topology.toml", "-o", "node").exit_code == 0
        )
        run(micropython(), "-c", text, cwd="node/main/sensor/micropython")
    elif "from shapgen_" in text:
        folders = "build/north/micropython:build/north/sensor/micropython"
        run(micropython(), "-c", text, env=os.environ | {"MICROPYPATH": folders})
    else:
        exec(text, {})


BOTH_ENDS = """\
from shapgen_cluster import IMAGE
from shapgen_codec import Codec
from shapgen_decoder import Decoder, Inbox
from shapgen_encoder import GAP, Encoder
from shapgen_models import MODELS, PAYLOAD

encoder, packet = Encoder(MODELS["ridge"], 0, bytearray(256)), bytearray(PAYLOAD)
for symbol in (215, None, 217):
    encoder.put(symbol)
encoder.flush()
size = encoder.packet(packet)

model = Codec(IMAGE).model(2)
inbox, symbols = Inbox(model), [0] * 256
assert inbox.put(packet, size) == 1
count = Decoder().decode_next(model, inbox.message, inbox.size, symbols)
assert symbols[:count] == [215, GAP, 217]
"""
FROM_A_FILE = """\
from shapgen_table import open_file

table = open_file("table.bin")
rates = [0] * table.sensor_count
table.assign(b"\\x07", rates)
assert rates[table.find("ridge")] > 0
table.close()
"""


@pytest.mark.parametrize("text", [BOTH_ENDS, FROM_A_FILE], ids=["both ends", "from a file"])
def test_the_micropython_that_the_c_headers_name(built, text):
    test_python(built, text)


@pytest.mark.parametrize("text", blocks("cmake"))
def test_cmake(built, text, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    write(
        Path("main.c"),
        '#include "shapgen_rates.h"\nint main(void) { return shapgen_image[0] != 83; }',
    )
    write(
        Path("CMakeLists.txt"),
        "cmake_minimum_required(VERSION 3.21)\nproject(p C)\n"
        f"add_executable(firmware main.c)\n{text}",
    )
    run(tool("cmake"), "-B", "bin")
    run(tool("cmake"), "--build", "bin")
    run(Path("bin/firmware").absolute())


def test_the_commands_for_a_first_log(tmp_path, monkeypatch):
    (text,) = re.findall(r"^```sh\n(shapgen init.*?)^```", MANUAL, re.S | re.M)
    (tmp_path / "logs").mkdir()
    rows = pd.read_csv(ROOT / "examples/greenhouse/synthetic-log.csv")
    rows[["time", "bench-1", "ridge"]][:600].to_csv(tmp_path / "logs/june.csv", index=False)
    monkeypatch.chdir(tmp_path)
    for line in text.splitlines():
        result = cli(*shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, result.output


def test_every_key_name_and_error_is_documented():
    sections = (
        *get_args(SourceModel),
        ClusterSection,
        PlannerSettings,
        RadioSection,
        SensorSection,
    )
    words = {*(key for section in sections for key in section.model_fields), *shapgen.__all__}
    assert {word for word in words if not re.search(rf"`{word}[`( ]", UNWRAPPED)} == set()
    assert all(f"`{error.name}` ({error.code})" in UNWRAPPED for error in (*ERRORS, *CODEC_ERRORS))


def test_help_explains_every_option_and_the_manual_names_no_other():
    options = [
        one
        for command in (main, *main.commands.values())
        for one in command.params
        if isinstance(one, click.Option)
    ]
    assert [one.name for one in options if one.hidden or not one.help] == []
    flags = {flag for one in options for flag in one.opts}
    assert set(re.findall(r"`(?:shapgen [^`]*?)?(--[a-z-]+)", MANUAL)) - flags == {
        "--help",
        "--gc-sections",
    }


def test_links_lead_somewhere():
    for path, page in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page):
            target = (path.parent / file).resolve() if file else path
            assert target.exists(), file
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.M)
            assert anchor in [
                "",
                *(re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings),
            ]
