"""`verify` runs a one-way cluster's code, measures it, and fails once any of its files is wrong."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import shapgen
from shapgen.codec.uplink.image import encode_uplink, read_uplink
from shapgen.common.grid import Grid
from shapgen.common.workers import Workers
from shapgen.run.targets.registry import TARGETS
from shapgen.run.verify.files import check_files
from shapgen.run.verify.uplink.check import verify_uplinks
from shapgen.run.verify.verification import HeaderVerification, Outcome
from tests.codec.clusters import damage
from tests.games import planned
from tests.run.test_verify import needs
from tests.support import cli, library, run, tool, write


def build(folder, count, codec="", seed=0):
    """One node. Its first quantity comes round, and its second has an offset."""
    names = [f"q{index}" for index in range(count)]
    rows = np.random.default_rng(seed).normal(0, 4, (300, count)).cumsum(axis=0).round() % 360
    write(folder / "log.csv", "\n".join(",".join(map(str, row)) for row in [names, *rows.tolist()]))
    source = f'model = "readings"\nfile = "log.csv"\nvalue = {names}\nstep = 0.5\n'
    source += "wrap = { q0 = 360 }\noffset = { q1 = -40 }"
    text = f'[source]\n{source}\n[device]\nprefix = "node"\n[codec]\n{codec}'
    shapgen.build(plan := planned(write(folder / "topology.toml", text)), folder / "out")
    return plan, folder / "out"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return build(tmp_path_factory.mktemp("one-way"), 4, "rows = 3\nrepeat = 2")


@pytest.fixture
def header(built, tmp_path):
    """Its manifest is gone, so nothing can be caught by its hash."""
    shutil.copytree(built[1], tmp_path / "out")
    (tmp_path / "out/main/.shapgen.json").unlink()
    return tmp_path / "out/main"


def checked(plan, out, *targets):
    """All but the rates."""
    blank = HeaderVerification("main", "", tuple(Outcome(needs(one)) for one in targets), ())
    (verified,) = verify_uplinks(plan.headers, [blank], out, targets, 5.0, Workers())
    return verified


def faults(built, header, *targets):
    """Of all but the script, which has its own test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("shapgen.run.verify.uplink.script.find_engine", lambda: None)
        return "\n".join(map(str, checked(built[0], header.parent, *targets).failures))


@pytest.mark.long
def test_a_sensor_of_nine_quantities_runs_everywhere_and_is_small(tmp_path):
    library("quickjs")
    plan, out = build(tmp_path, 9)
    verification = shapgen.verify(plan, out, targets=map(needs, TARGETS))
    assert verification, verification.failures
    (header,) = verification.headers
    assert header.scripts_run == ("server/decoder.js",)
    assert not any(outcome.left_out for outcome in header.outcomes)  # so it ran on an ATmega328P
    costs = {(one.target, cost.part): cost for one in header.outcomes for cost in one.codec_costs}
    assert len(costs) == 4 * 3
    small = costs["cortex-m0", "uplink"]
    assert (small.rows, small.state - small.rows) == (4 * 4 * 9, 8)
    assert 0 < small.stack <= 320
    assert small.code <= 3_150  # as zig makes it, with a wrap
    assert 9 * 4 * 300 < small.steps < 9 * 4 * 900

    flags = [
        "-mcpu=cortex-m0",
        "-mthumb",
        "-Os",
        "-r",
        "-nostdlib",
        "-lgcc",
        "-o",
        tmp_path / "all.o",
    ]
    run(tool("arm-none-eabi-gcc"), *out.glob("main/sensor/c/*.c"), *flags)
    assert run(tool("arm-none-eabi-nm"), "-u", tmp_path / "all.o") == ""
    flash, *ram = map(int, run(tool("arm-none-eabi-size"), tmp_path / "all.o").split()[6:9])
    assert flash <= 3 * 1024
    assert ram == [0, 0]


def test_rows_too_large_for_an_atmega328p_run_on_a_larger_chip(tmp_path):
    verified = checked(*build(tmp_path, 2, "rows = 128\nrepeat = 32"), "avr")
    assert verified.failures == ()
    assert verified.outcomes[0].left_out == (
        "the uplink on an ATmega328P, as its rows take 1,280 bytes",
    )


def test_repeats_run_on_a_cortex_m0_and_the_costs_are_printed(built):
    plan, out = built
    result = cli("verify", plan.topology.path, "-o", out, "--target", needs("cortex-m0"))
    lines = [line.split() for line in result.stdout.splitlines()]
    (row,) = (words for words in lines if words[:3] == ["main", "cortex-m0", "uplink"])
    assert (result.exit_code, row[5], row[7], row[-1]) == (0, "80", "8", "instructions")


@pytest.mark.parametrize(
    ("file", "pattern", "new", "words"),
    [
        ("sensor/c/node_uplink.c", r"limit >> YOUNG_BITS", "0", "overdue"),
        ("sensor/c/node_uplink.c", "FAR_AGAIN_CHANCE 80u", "FAR_AGAIN_CHANCE 81u", "the uplink"),
        ("sensor/c/node_uplink.c", "< NODE_LEAST_PAYLOAD", "< 10u", "must refuse"),
        ("sensor/c/node_uplink.c", r"> count\) \?", "> count + 1u) ?", "the uplink"),
        ("sensor/c/node_quantities.h", "COLUMN_OF_Q1 1", "COLUMN_OF_Q1 2", "COLUMN_OF_Q1 is not 1"),
        ("sensor/c/node_quantities.h", "-4025LL", "-4026LL", 'the grid of "q1"'),
        ("c/node_quantities.h", r"0x(\w\w),", r"0x\1 ^ 1,", "its built-in model"),
        ("c/node_batch.c", r"if \(!has_ended", "if (0 && !has_ended", "damaged packets"),
        ("c/node_cluster.c", r"0x(\w\w),", r"0x\1 ^ 1,", "its built-in image"),
        ("c/node_packer.c", "16384, 13105", "16384, 13000", "do not decode"),
        ("sensor/micropython/node_uplink.py", r"at\) \+ GAP", "at) + GAP + 1", "the uplink"),
        ("sensor/micropython/node_quantities.py", "PAYLOAD = ", "PAYLOAD = 1", "PAYLOAD is not"),
        ("micropython/node_quantities.py", r"\(-4025", "(-4024", 'the grid of "q1"'),
        ("micropython/node_batch.py", "or left_out < _AHEAD_BYTES - 1", "", "damaged packets"),
    ],
)
@pytest.mark.usefixtures("unoptimised")
def test_a_small_fault_is_caught_and_named(built, header, file, pattern, new, words):
    damage(header / file, pattern, new)
    assert words in faults(built, header, "micropython" if file.endswith(".py") else "host")


@pytest.mark.parametrize("folder", ["c", "micropython", "sensor/c", "sensor/micropython"])
@pytest.mark.usefixtures("unoptimised")
def test_each_file_of_code_is_run(built, header, folder):
    of_rates = {"rates", "table", "file", "records", "image"}
    paths = [
        path
        for path in (header / folder).glob("node_*")
        if path.stem.removeprefix("node_") not in of_rates
    ]
    for path in paths:
        sound = path.read_text(encoding="utf-8")
        write(path, "@garbage(\n" + sound)
        assert faults(built, header, "host" if folder.endswith("c") else "micropython"), path.name
        write(path, sound)
    assert len(paths) >= 6


def test_the_script_is_run_and_may_then_be_edited(built, tmp_path, monkeypatch):
    library("quickjs")
    plan, out = built[0], shutil.copytree(built[1], tmp_path / "out")
    script = out / "main/server/decoder.js"

    def failures():
        verified = check_files(*plan.headers, out / "main", checked(plan, out))
        return "\n".join(map(str, verified.failures))

    write(script, script.read_text(encoding="utf-8") + "// Mine.\n")
    assert failures() == ""
    damage(script, '"q2"', '"q9"')
    assert "server/decoder.js: cluster main: on QuickJS: for the packet" in failures()
    monkeypatch.setattr("shapgen.run.verify.uplink.script.find_engine", lambda: None)
    assert "no target ran it" in failures()
    assert "no JavaScript engine" in checked(plan, out).not_run


def test_the_image_must_be_the_topologys(built, header):
    image = (header / "uplink.bin").read_bytes()
    codec = read_uplink(image)
    first, *rest = codec.model.quantities

    def with_model(**changes):
        return encode_uplink(replace(codec, model=replace(codec.model, **changes)))

    def with_first(**changes):
        return with_model(quantities=(replace(first, **changes), *rest))

    wrong = {
        "its CRC is wrong": image[:30] + bytes([image[30] ^ 1]) + image[31:],
        'it is for "main" with "z"': encode_uplink(replace(codec, sensors=("z",))),
        'its quantities are "z"': with_first(name="z"),
        "its repeat is 1, and the topology's 2": with_model(repeat=1),
        "its period is 60": with_model(period=60),
        'its offset for "q0" is 1': with_first(grid=Grid(0.5, 1, 360)),
        'its wrap for "q0" is 720': with_first(grid=Grid(0.5, 0, 720)),
        "its earlier models": encode_uplink(
            replace(codec, earlier=(replace(codec.model, tag=codec.model.tag ^ 1),))
        ),
    }
    for words, data in wrong.items():
        (header / "uplink.bin").write_bytes(data)
        assert f"uplink.bin: cluster main: {words}" in faults(built, header)


@pytest.mark.usefixtures("unoptimised")
def test_a_pinned_model_must_be_the_one_that_is_built_in(built, tmp_path):
    shutil.copy(built[1] / "main/uplink.bin", tmp_path / "deployed.bin")
    keys = "rows = 3\nrepeat = 2\n"
    plan, out = build(tmp_path, 4, keys + 'earlier_models = ["deployed.bin"]', seed=1)
    assert checked(plan, out, "host").failures == ()
    damage(plan.topology.path, r"earlier_models = .*", 'pinned_model = "deployed.bin"')
    assert "is pinned" in str(checked(planned(plan.topology.path), out).failures)
