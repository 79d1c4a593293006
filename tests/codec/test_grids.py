"""A sensor's generated conversion against exact fractions, and grids in a codec's image."""

import math
import random
import sys
from fractions import Fraction

import numpy as np
import pytest

import shapgen
from shapgen.codec.image import read_codec
from shapgen.common.grid import Grid
from tests.support import cli, micropython, run, tool, write

LIMIT = 1 << 25
# The step, offset and wrap.
GRIDS = {
    "plain": ("0.1", "0", "0"),
    "fahrenheit": ("0.18", "32", "0"),
    "meter": ("0.001", "912345678.5", "0"),
    "south": ("0.0000001", "-33.8", "0"),
    "coarse": ("500", "-250", "0"),
    "vane": ("22.5", "0", "360"),
    "heading": ("1", "-180", "360"),
    "odometer": ("1", "0", "20000000"),
}
MAIN = """#include <stdio.h>
#include "shapgen_models.h"
int main(void)
{
    shapgen_grid_t grids[] = {%s};
    int index, decimals;
    long long digits;
    while (scanf("%%d %%lld %%d", &index, &digits, &decimals) == 3) {
        printf("%%ld\\n", (long)shapgen_symbol(&grids[index], digits, decimals));
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grids")
    steps, offsets, _ = np.array(list(GRIDS.values()), float).T
    rows = np.random.default_rng(0).integers(0, 9, (80, len(GRIDS))) * steps + offsets
    lines = [",".join(GRIDS), *(",".join(map(repr, row)) for row in rows.tolist())]
    write(folder / "log.csv", "\n".join(lines))
    keys = "".join(
        f"{key}.{name} = {number}\n"
        for name, grid in GRIDS.items()
        for key, number in zip(("step", "offset", "wrap"), grid, strict=True)
        if number != "0"
    )
    write(folder / "t.toml", f'[source]\nmodel = "readings"\nfile = "log.csv"\n{keys}[codec]')
    assert cli("build", folder / "t.toml", "-o", folder / "out").exit_code == 0
    return folder


def cases():
    """On and beside the edges of symbols, round and round, and far out of range."""
    dice = random.Random(0)
    for index, grid in enumerate(GRIDS.values()):
        step, offset, wrap = map(Fraction, grid)
        spins = [n * int(wrap / step) // 3 for n in (*range(40), *range(40, -60, -1))]
        for symbol in (*spins, 0, -1, LIMIT, -LIMIT, *dice.sample(range(-LIMIT, LIMIT), 20)):
            decimals = dice.choice([0, 1, 3, 8]) if step < 100 else dice.choice([-1, 0, 4])
            edge = math.floor(
                (offset + (symbol - Fraction(1, 2)) * step) * Fraction(10) ** decimals
            )
            yield from ((index, edge + near, decimals) for near in (-1, 0, 1))
        if not wrap:
            yield from ((index, digits, 0) for digits in (2**63 - 1, 1 - 2**63))


def check(symbols):
    given = [[] for _ in GRIDS]
    for (index, digits, decimals), symbol in zip(cases(), map(int, symbols.split()), strict=True):
        step, offset, wrap = map(Fraction, list(GRIDS.values())[index])
        exact = math.floor((digits / Fraction(10) ** decimals - offset) / step + Fraction(1, 2))
        if wrap:
            assert (symbol - exact) % (wrap / step) == 0
            assert -LIMIT <= symbol < LIMIT
            given[index].append((float(offset + exact * step), symbol))
        else:
            assert symbol == (exact if -LIMIT <= exact < LIMIT else LIMIT)
    # The plan and `replay` must count the turns as a sensor does.
    for grid, pairs in zip(GRIDS.values(), given, strict=True):
        if pairs:
            readings, own = np.array(pairs).T
            np.testing.assert_array_equal(Grid(*map(float, grid)).followed(readings), own)


def test_the_conversion_in_c(built):
    grids = ", ".join(f"SHAPGEN_GRID_OF_{name.upper()}" for name in GRIDS)
    source, program = write(built / "main.c", MAIN % grids), built / "main.exe"
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
    flags += ["-fsanitize=undefined", "-fno-sanitize-recover=all"] * (sys.platform == "linux")
    run(tool("gcc"), *flags, "-I", built / "out/main/sensor/c", source, "-o", program)
    check(run(program, input="".join(" ".join(map(str, case)) + "\n" for case in cases())))


def test_the_conversion_in_micropython(built):
    lines = "".join(" ".join(map(str, case)) + "\n" for case in cases())
    script = f"""import sys
sys.path.insert(0, {str(built / "out/main/sensor/micropython")!r})
from shapgen_models import Grid
grids = [Grid(name) for name in {list(GRIDS)}]
for line in open({str(write(built / "cases.txt", lines))!r}):
    index, digits, decimals = map(int, line.split())
    print(grids[index].symbol(digits, decimals))
"""
    check(run(micropython(), write(built / "convert.py", script)))


@pytest.mark.usefixtures("unoptimised")
def test_the_image_holds_the_grids_and_devices_take_it(built):
    codec = read_codec((built / "out/main/codec.bin").read_bytes())
    assert [one.grid for one in codec.sensors] == [Grid(*map(float, g)) for g in GRIDS.values()]
    result = cli("verify", built / "t.toml", "-o", built / "out", "--target", "host")
    assert result.exit_code == 0, result.output


def test_packets_of_another_offset_are_refused(built):
    """The same symbols give the same model, so only its id can tell."""
    for name, offset in (("low", 0), ("high", 1000)):
        log = "\n".join(["a", *(str(offset + n * n % 17) for n in range(80))])
        write(built / name / "log.csv", log)
        source = f'[source]\nmodel = "readings"\nfile = "log.csv"\nstep = 1\noffset = {offset}'
        topology = write(built / name / "t.toml", f"{source}\n[codec]")
        cli("build", topology, "-o", built / name / "out")
    cli("replay", topology, "-o", built / "high/out", "--capture", built)
    assert shapgen.decode(built / "high/out/main", built / "main.jsonl").ok
    assert not shapgen.decode(built / "low/out/main", built / "main.jsonl").ok
