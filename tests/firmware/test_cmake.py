"""The generated folder and shapgen.cmake, with real CMake."""

import os
import time
import traceback
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import shapgen
from tests import games
from tests.breeze import breeze_file
from tests.support import cli, run, tool, write

MAIN = """#include <stdio.h>
#include "shapgen_rates.h"
int main(void) {
    const uint8_t live[] = {1};
    uint32_t rates[SHAPGEN_SENSOR_COUNT];
    shapgen_assign(live, rates);
    printf("%d %.0f", SHAPGEN_SENSOR_COUNT, rates[0] / 256.0);
}
"""
PROJECT = """cmake_minimum_required(VERSION 3.21)
project(app C)
{}
add_executable(app main.c)
target_link_libraries(app PRIVATE {})
"""


@pytest.fixture
def executable(tmp_path_factory):
    """A `shapgen` that hands its arguments to this process, which has started already.

    The manual's CMake runs the installed one.
    """
    folder = tmp_path_factory.mktemp("program")
    os.mkfifo(arguments := folder / "arguments")
    os.mkfifo(status := folder / "status")
    script = f'#!/bin/sh\nprintf "%s\\n" "$@" > "{arguments}"\nexit $(cat "{status}")\n'
    write(folder / "shapgen", script).chmod(0o755)

    def serve():
        while words := arguments.read_text().splitlines():
            try:
                code = cli(*words).exit_code
            except Exception:
                traceback.print_exc()
                code = 1
            status.write_text(str(code))

    with ThreadPoolExecutor() as thread:
        thread.submit(serve)
        yield folder / "shapgen"
        arguments.write_text("")


def configure(folder, lines, library, *options):
    write(folder / "main.c", MAIN)
    write(folder / "CMakeLists.txt", PROJECT.format(lines, library))
    known = ["-DCMAKE_C_COMPILER_WORKS=1", "-DCMAKE_C_ABI_COMPILED=1"]  # spares it two trials
    run(tool("cmake"), "-S", folder, "-B", folder / "bin", *known, *options)


def make(folder):
    """What the program prints, and whether shapgen ran."""
    log = run(tool("cmake"), "--build", folder / "bin")
    time.sleep(0.02)  # so that the next edit has a later time
    return run(folder / "bin/app"), "Planning rates" in log


def test_add_subdirectory_takes_each_headers_folder(tmp_path):
    more = '[clusters."süd"]\nsensors = ["x", "y"]\n[clusters.nord]\nsensors = ["z"]'
    shapgen.build(
        games.planned(games.components_file(tmp_path, {"a": 3}, dict.fromkeys("xyz", "a"), more)),
        tmp_path / "out",
    )
    configure(
        tmp_path, "add_subdirectory(out/süd/c)\nadd_subdirectory(out/nord/c)", "shapgen_su00fcd"
    )
    assert make(tmp_path) == ("2 3", False)


@pytest.mark.parametrize(
    "line",
    [
        "add_subdirectory(out/NAME/c)",
        "shapgen_add_library(shapgen_NAME TOPOLOGY topology.toml CLUSTER NAME)",
    ],
)
def test_one_program_cannot_link_two_clusters_of_one_prefix(tmp_path, line):
    more = games.clusters_text({"north": "x", "south": "y"})
    topology = games.components_file(tmp_path, {"a": 3}, dict.fromkeys("xy", "a"), more)
    shapgen.build(games.planned(topology), tmp_path / "out")
    lines = [f'include("{cli("--firmware-dir").stdout.strip()}/cmake/shapgen.cmake")']
    lines += [line.replace("NAME", name) for name in ("north", "south")]
    with pytest.raises(AssertionError, match="ONLY_HEADER_WITH_PREFIX_shapgen"):
        configure(
            tmp_path, "\n".join(lines), "shapgen_north shapgen_south", "-DSHAPGEN_EXECUTABLE=unused"
        )


@pytest.mark.parametrize(("generator", "program"), [("Unix Makefiles", "make"), ("Ninja", "ninja")])
def test_the_function_regenerates_when_the_topology_or_a_log_changes(
    tmp_path, executable, generator, program
):
    tool(program)
    folder = tmp_path / "my project"

    def log(name, spread, rows=200):
        """A sensor that swings by `spread` needs about log2(spread) + 2 bits."""
        games.csv_file(
            folder / "logs" / name,
            ["x", "y"],
            spread * np.array([[1, 1], [-1, 1], [1, -1], [-1, -1]] * rows),
        )

    def topology(sensors):
        source = '[source]\nmodel = "readings"\nfile = "logs/*.csv"\nstep = 1\n'
        write(folder / "topology.toml", source + games.clusters_text({"north": sensors}))

    log("day 1.csv", 4)
    topology("x")
    module = f"{cli('--firmware-dir').stdout.strip()}/cmake/shapgen.cmake"
    lines = f'include("{module}")\nshapgen_add_library(rates TOPOLOGY topology.toml CLUSTER north)'
    configure(folder, lines, "rates", "-G", generator, f"-DSHAPGEN_EXECUTABLE={executable}")
    assert make(folder) == ("1 4", True)
    assert make(folder) == ("1 4", False)
    topology("xy")
    assert make(folder) == ("2 4", True)
    log("day 1.csv", 16)
    assert make(folder) == ("2 6", True)
    log("day 2.csv", 256, rows=2000)
    assert make(folder) == ("2 10", True)
    assert make(folder) == ("2 10", False)


CALLS = {
    "CODEC": (
        "shapgen_codec.h",
        "shapgen_codec_t c;"
        "return shapgen_codec_open(&c, shapgen_codec_image, sizeof shapgen_codec_image);",
    ),
    "SENSOR": (
        "shapgen_sensor.h",
        "shapgen_sensor_t s; uint8_t q[99]; shapgen_sensor_init(&s, q, 99, 0); return s.joined;",
    ),
    "SENSOR ONE_WAY": ("shapgen_uplink.h", "shapgen_uplink_t u; shapgen_uplink_init(&u);"),
}
CALLS["CODEC ONE_WAY"] = CALLS["CODEC"]


@pytest.mark.parametrize("flag", CALLS)
def test_the_function_gives_the_codec_of_either_end(tmp_path, executable, flag):
    topology = breeze_file(tmp_path, 2, 'link = "one-way"' * ("ONE_WAY" in flag))
    module = f"{cli('--firmware-dir').stdout.strip()}/cmake/shapgen.cmake"
    lines = f'include("{module}")\nshapgen_add_library(rates TOPOLOGY {topology.name} {flag})'
    configure(tmp_path, lines, "rates", f"-DSHAPGEN_EXECUTABLE={executable}")
    write(tmp_path / "main.c", '#include "{}"\nint main(void) {{ {} }}\n'.format(*CALLS[flag]))
    assert make(tmp_path) == ("", True)

    # CMake cleans only the files that it knows shapgen to write, and Ninja watches only those.
    run(tool("cmake"), "--build", tmp_path / "bin", "--target", "clean")
    folder = tmp_path / "bin/rates_shapgen/main" / ("sensor/c" if "SENSOR" in flag else "c")
    assert {path.name for path in folder.iterdir()} <= {"CMakeLists.txt", "shapgen_file.h"}
