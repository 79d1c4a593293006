"""The generated C, under real compilers."""

import pytest

import shapgen
from tests import games
from tests.device import SANITIZERS, STRICT
from tests.games import planned
from tests.support import ROOT, library, run, tool, write

PICKY = [
    *STRICT,
    "-Wshadow",
    "-Wcast-align",
    "-Wcast-qual",
    "-Wmissing-prototypes",
    "-Wundef",
    "-Wvla",
]
CORTEX_M0 = ["-mcpu=cortex-m0", "-mthumb", "-Os"]


def sources(header):
    return sorted((header / "c").glob("*.c"))


def combine_for_cortex_m0(header, result):
    run(tool("arm-none-eabi-gcc"), *CORTEX_M0, "-r", "-nostdlib", *sources(header), "-o", result)


@pytest.mark.parametrize(
    "compiler",
    [
        ["gcc", "-O0"],
        ["gcc", "-O3"],
        ["clang", "-O2"],
        ["arm-none-eabi-gcc", *CORTEX_M0],
        ["avr-gcc", "-mmcu=atmega328p", "-Os"],
    ],
    ids=" ".join,
)
def test_it_compiles_cleanly(example_header, tmp_path, compiler):
    user = write(
        tmp_path / "user.c",
        '#include "shapgen_rates.h"\n' + '#include "shapgen_file.h"\n' * ("avr" not in compiler[0]),
    )
    run(
        tool(compiler[0]),
        *compiler[1:],
        *PICKY,
        f"-I{example_header / 'c'}",
        "-c",
        user,
        *sources(example_header),
        cwd=tmp_path,
    )
    assert len(list(tmp_path.glob("*.o"))) == 3


def test_cppcheck_finds_nothing(example_header):
    checks = ["--enable=warning,style,performance,portability", "--std=c99", "--inline-suppr"]
    assert (
        run(
            tool("cppcheck"),
            *checks,
            "--quiet",
            "--error-exitcode=1",
            example_header / "c",
            example_header / "c/shapgen_file.h",
        )
        == ""
    )


def test_it_needs_no_library_heap_floats_or_static_ram(example_header, tmp_path):
    combine_for_cortex_m0(example_header, tmp_path / "all.o")
    kinds = {
        line.split()[-2].upper()
        for line in run(tool("arm-none-eabi-nm"), tmp_path / "all.o").splitlines()
    }
    assert kinds == {"T", "R"}


def test_it_is_called_from_c_plus_plus(example_header, tmp_path):
    program = """#include "shapgen_rates.h"
#include "shapgen_file.h"
int main(int, char **arguments) {
    static uint8_t buffer[100];
    const uint8_t live[] = {7};
    uint32_t rates[SHAPGEN_SENSOR_COUNT];
    shapgen_table_t table;
    int status = shapgen_assign(live, rates);
    printf("%d %u %d", status, rates[SHAPGEN_INDEX_2], shapgen_assign(nullptr, rates));
    printf(" %d", shapgen_table_open_file(&table, arguments[1], buffer, sizeof buffer));
    printf(" %d", shapgen_table_open_file(&table, arguments[1], buffer, 30));
    printf(" %d", shapgen_table_open_file(&table, "gone", buffer, sizeof buffer));
}"""
    run(tool("gcc"), "-c", *sources(example_header), cwd=tmp_path)
    flags = ["-std=c++11", *STRICT[1:], f"-I{example_header / 'c'}"]
    run(
        tool("g++"),
        *flags,
        write(tmp_path / "main.cpp", program),
        *tmp_path.glob("*.o"),
        "-o",
        tmp_path / "main",
    )
    assert run(tmp_path / "main", example_header / "table.bin") == "0 256 -1 0 -4 -9"


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.usefixtures("unoptimised")
def test_every_kind_of_table_passes_the_sanitizers(tmp_path, monkeypatch, compiler):
    monkeypatch.setenv("CC", " ".join([tool(compiler), *SANITIZERS, *STRICT]))
    clusters = games.clusters_text(
        {"whole": ["s0", "s1", "s2"], "partial": [f"s{i}" for i in range(3, 12)]}
    )
    for path in (
        games.gaussian_file(
            tmp_path, games.random_covariance(0, 12), clusters + "flash_budget = 800"
        ),
        ROOT / "examples/paper-independent/topology.toml",
    ):
        shapgen.build(plan := planned(path), tmp_path / "out")
        verification = shapgen.verify(plan, tmp_path / "out", targets=["host"])
        assert verification, verification.failures


def test_two_prefixes_link_into_one_program(tmp_path):
    more = '[clusters.a]\nsensors = ["x"]\nprefix = "north"\n'
    more += '[clusters.b]\nsensors = ["y"]\nprefix = "South"'
    shapgen.build(
        planned(games.components_file(tmp_path, {"p": 1, "q": 2}, {"x": "p", "y": "q"}, more)),
        tmp_path,
    )
    program = """#include <stdio.h>
#include "a/c/north_rates.h"
#include "b/c/South_rates.h"
int main(void) {
    const uint8_t live[] = {1};
    uint32_t rates[NORTH_SENSOR_COUNT + SOUTH_SENSOR_COUNT];
    int status = north_assign(live, &rates[0]) | South_assign(live, &rates[1]);
    printf("%u %u", rates[0], rates[1]);
    return status;
}"""
    run(
        tool("gcc"),
        *STRICT,
        write(tmp_path / "main.c", program),
        *tmp_path.glob("*/c/*.c"),
        "-o",
        tmp_path / "main",
    )
    assert run(tmp_path / "main") == "256 512"


def test_a_12_sensor_header_fits_a_cortex_m0(tmp_path):
    library("unicorn")
    plan = planned(games.gaussian_file(tmp_path, games.random_covariance(0, 12)))
    shapgen.build(plan, tmp_path)
    verification = shapgen.verify(plan, tmp_path, targets=["cortex-m0"])
    cost = verification.headers[0].outcomes[0].footprint
    assert verification
    assert (cost.code <= 1536, cost.table <= 8600, cost.static_ram) == (True, True, 0)
    assert 32 <= cost.stack <= 160
    assert 12 * 20 <= cost.most_steps <= 1200

    combine_for_cortex_m0(tmp_path / "main", tmp_path / "all.o")
    sections = dict(
        line.split()[:2]
        for line in run(tool("arm-none-eabi-size"), "-A", tmp_path / "all.o").splitlines()
        if line
    )
    assert int(sections[".text"]) <= 1536, "with GCC even the whole reader fits"
