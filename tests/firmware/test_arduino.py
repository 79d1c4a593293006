"""The Arduino libraries, built by the real arduino-builder and run on simulated AVRs."""

import re
import subprocess
import threading
from pathlib import Path

import pytest

import shapgen
from tests import games
from tests.breeze import breeze, breeze_file
from tests.planning.test_quantities import draw, project
from tests.support import cli, run, tool, write

BOARDS = {"atmega328p": "uno", "atmega2560": "mega:cpu=atmega2560"}
SYMBOLS = breeze(1, 64, 1)[:, 0].tolist()
READINGS = f"""
int32_t nextReading() {{
    static const int32_t symbols[] PROGMEM = {{{", ".join(map(str, SYMBOLS))}}};
    static unsigned at;
    return pgm_read_dword(&symbols[at++ % {len(SYMBOLS)}]);
}}
"""

# Both examples on one chip, each with its `radio` on a wire in memory.
BOTH = """
#include <shapgen_main_header.h>
#include <shapgen_main_sensor.h>
struct Wire { char data[256]; uint8_t in, out; } up, down;
struct End : Stream {
    Wire &from, &to;
    End(Wire &from, Wire &to) : from(from), to(to) {}
    int available() { return from.in != from.out; }
    int peek() { return -1; }
    int read() { return available() ? from.data[from.out++] : -1; }
    size_t write(uint8_t c) { to.data[to.in++] = c; return 1; }
} sensorEnd(down, up), headerEnd(up, down);
namespace sensor {
#include "sensor.h"
}
namespace header {
#include "header.h"
}
void start() { sensor::setup(); header::setup(); }
void turn() { sensor::loop(); header::loop(); }
"""

TWO_CLUSTERS = """
#include <shapgen_north_header.h>
#include <lower_south_header.h>
uint8_t live = 1;
uint32_t rate;
void setup() {
    Serial.begin(115200);
    shapgen_assign(&live, &rate);
    Serial.println(rate / 256);
    lower_assign(&live, &rate);
    Serial.println(rate / 256);
}
void loop() {}
"""


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    folder = tmp_path_factory.mktemp("arduino")
    topology = breeze_file(folder, 2, "block = 32\npayload = 51\nheader_ram = 4500")
    shapgen.build(games.planned(topology), folder / "out")
    return folder / "out/main"


def example(header, name):
    (sketch,) = header.glob(f"**/examples/{name}/{name}.ino")
    return sketch


def hurried(sketch):
    """Its text, with short periods and known readings."""
    text = re.sub(r"SAMPLE_MS = \d+", "SAMPLE_MS = 8", sketch.read_text())
    text = re.sub(r"TICK_MS = \d+", "TICK_MS = 30", text)
    return text.replace("int32_t readSymbol", READINGS + "int32_t readSymbol").replace(
        "return analogRead(A0)", "return nextReading()"
    )


def builder(folder, sketch, chip, build, c_flags=""):
    """The command that builds a sketch with the libraries under a folder."""
    build.mkdir()
    share = Path(tool("arduino-builder")).parents[1] / "share"
    places = ["-hardware", share / "arduino/hardware", "-hardware", share / "arduino-builder"]
    # Debian's platform names its tools, and the builder would search all of this folder for more.
    (tools := build.parent / "no-tools").mkdir(exist_ok=True)
    places += ["-tools", tools, "-build-path", build]
    places += [word for one in folder.glob("**/arduino") for word in ("-libraries", one)]
    (cores := build.parents[1] / "arduino-cores").mkdir(exist_ok=True)  # for this worker's tests
    flag = "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"
    return [
        *(tool("arduino-builder"), "-compile", "-warnings", "all", "-prefs", flag, *places),
        *("-prefs", f"compiler.c.extra_flags={c_flags}"),
        *("-build-cache", cores, "-fqbn", f"arduino:avr:{BOARDS[chip]}", sketch),
    ]


def refusal(folder, sketch, scratch):
    """What the builder says of a sketch that it must not build."""
    command = builder(folder, sketch, "atmega328p", scratch / f"{sketch.stem}-build")
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode
    return result.stderr


def lines_of(header, sketch, chip, count, scratch, c_flags=""):
    """The first lines that a sketch prints."""
    build = scratch / f"{sketch.stem}-build"
    assert "Low memory" not in run(*builder(header, sketch, chip, build, c_flags))
    (image,) = build.glob("*.ino.elf")
    command = [tool("simavr"), "-m", chip, "-f", "16000000", image]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        (guard := threading.Timer(60, process.kill)).start()
        lines = [process.stderr.readline().decode() for _ in range(count)]
        guard.cancel()
        process.kill()
    return [re.sub(r"\x1b\[\d*m|\.\.\n", "", line) for line in lines]


def test_the_rates_of_a_cluster_with_an_odd_name_on_an_uno(tmp_path):
    more = f'[clusters."süd-{"x" * 56}"]\nsensors = ["x", "y"]'
    topology = games.components_file(tmp_path, {"a": 3, "b": 2}, {"x": "ab", "y": "a"}, more)
    shapgen.build(games.planned(topology), tmp_path / "out")
    (header,) = (tmp_path / "out").glob("s*")
    (library,) = (header / "arduino").iterdir()
    assert re.fullmatch(r"[\w-]{63}", library.name, re.ASCII)
    assert lines_of(header, example(header, "Rates"), "atmega328p", 2, tmp_path) == [
        "bits for 100 samples: 350 150",
        "bits for 100 samples: 0 300",
    ]


def test_an_uno_has_the_rates_of_a_header_that_no_avr_could_hold(tmp_path):
    plan = games.planned(breeze_file(tmp_path, 3, "block = 2048\nheader_ram = 65536"))
    shapgen.build(plan, tmp_path / "out")
    header = tmp_path / "out/main"
    (line,) = lines_of(header, example(header, "Rates"), "atmega328p", 1, tmp_path)
    planned = [100 * rate.bits for rate in plan.clusters["main"].rates.values()]
    assert list(map(int, line.split(":")[1].split())) == pytest.approx(planned, abs=2)


def test_two_clusters_in_one_sketch_need_a_prefix_each(tmp_path):
    def built(name, settings):
        more = f'[clusters.north]\nsensors = ["x"]\n[clusters.south]\nsensors = ["y"]\n{settings}'
        topology = games.components_file(tmp_path, {"a": 3, "b": 2}, {"x": "a", "y": "b"}, more)
        shapgen.build(games.planned(topology), tmp_path / name)
        return tmp_path / name

    sketch = write(tmp_path / "Same/Same.ino", TWO_CLUSTERS.replace("lower", "shapgen"))
    assert "Give each cluster its own `prefix`" in refusal(built("same", ""), sketch, tmp_path)
    sketch = write(tmp_path / "Own/Own.ino", TWO_CLUSTERS)
    out = built("own", 'prefix = "lower"')
    assert lines_of(out, sketch, "atmega328p", 2, tmp_path) == ["3", "2"]


def test_what_an_uno_sends_one_way_is_decoded_on_the_host(header, tmp_path):
    sketch = write(tmp_path / "OneWay/OneWay.ino", hurried(example(header, "OneWay")))
    lines = lines_of(header, sketch, "atmega328p", 3, tmp_path)
    result = cli("decode", header, write(tmp_path / "sent.jsonl", "\n".join(lines)))
    decoded = [row.split(",")[1] for row in result.stdout.splitlines()[1:33]]
    assert decoded == list(map(str, SYMBOLS[:32]))


def test_the_uplinks_of_an_uno_are_decoded_on_the_host(tmp_path):
    topology = project(tmp_path, draw(100), "period = 1\n[codec]\nrepeat = 12\npayload = 51")
    shapgen.build(games.planned(topology), tmp_path / "out")
    header = tmp_path / "out/main"
    sketch = write(tmp_path / "Uplink/Uplink.ino", hurried(example(header, "Uplink")))
    write(sketch, sketch.read_text().replace("SAMPLE_MS = 8", "SAMPLE_MS = 100"))
    lines = lines_of(header, sketch, "atmega328p", 3, tmp_path)
    result = cli("decode", header, write(tmp_path / "sent.jsonl", "\n".join(lines)))
    rows = [row.split(",")[1:3] for row in result.stdout.splitlines()[1:]]
    assert [symbol for x, y in rows for symbol in (float(x), 2 * float(y))] == SYMBOLS[:24]
    assert lines_of(header, example(header, "Rates"), "atmega328p", 1, tmp_path)[0][:4] == "bits"


def test_an_uno_starts_to_join_and_says_that_it_is_too_small_for_a_header(header, tmp_path):
    for name, words in (("TwoWay", r"0 [0-9A-F]+$"), ("Header", "This header needs about")):
        (line,) = lines_of(header, example(header, name), "atmega328p", 1, tmp_path)
        assert re.match(words, line)


@pytest.mark.parametrize("c_flags", ["", "-DSHAPGEN_CODEC_IN_FLASH"])
def test_a_sensor_and_its_header_talk_on_a_mega(header, tmp_path, c_flags):
    for role, name in (("sensor", "TwoWay"), ("header", "Header")):
        text = hurried(example(header, name)).replace("radio = Serial", f"radio = {role}End")
        write(tmp_path / f"Both/{role}.h", text)
    write(tmp_path / "Both/both.h", BOTH)
    sketch = write(
        tmp_path / "Both/Both.ino",
        '#include "both.h"\nvoid setup() { start(); }\nvoid loop() { turn(); }\n',
    )
    lines = lines_of(header, sketch, "atmega2560", 24, tmp_path, c_flags)
    readings = [int(one) for one in re.findall(r"sensor 0, sample \d+: (-?\d+)", "\n".join(lines))]
    assert len(readings) > 15
    assert any(SYMBOLS[at:][: len(readings)] == readings for at in range(32))
