"""The emulator passes what is right, and fails what is not."""

import importlib.util
import re
import zlib

import pytest

import shapgen
from shapgen.run.targets.registry import TARGETS
from shapgen.run.verify import verifier
from shapgen.run.verify.rates import harness
from tests import games
from tests.games import planned
from tests.support import ROOT, cli, library, micropython, missing

EXAMPLE = ROOT / "examples/paper-decomposable/topology.toml"
C_TARGETS = ["host", "cortex-m0", "cortex-m4", "rv32", "avr"]
C_CALL = "    return shapgen_table_assign("
PYTHON_CALL = "    return TABLE.assign(live, rates)"


def needs(target):
    if TARGETS[target].missing():
        missing(f"the {target} target")
    return target


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(verifier, "PATIENCE_SECONDS", 2.0)
    shapgen.build(planned(EXAMPLE), tmp_path / "out")
    return tmp_path / "out"


def hurry_a_hang(words, monkeypatch):
    """It spins a core for as long as it is waited for."""
    if "hangs" in words:
        monkeypatch.setattr(verifier, "PATIENCE_SECONDS", 0.5)


def damage(path, old, new):
    text = path.read_text()
    assert text.count(old) == 1
    path.write_text(text.replace(old, new))


def failure(out, target, topology=EXAMPLE):
    result = cli("verify", topology, "-o", out, "--target", needs(target))
    assert result.exit_code == 1, result.output
    return result.stdout


def every_kind(folder, model):
    if model == "components":
        more = games.clusters_text({"few": "01234", "many": map(str, range(5, 270))})
        return games.components_file(
            folder, *games.random_components(0, 270, 150, widest=9), more + "[sink]"
        )
    spans = {"wide": (0, 5), "partial": (5, 19), "sampled": (19, 47)}
    extras = {
        "wide": "fraction_bits = 22\nmargin = 0.25",
        "partial": "flash_budget = 3000",
        "sampled": "flash_budget = 5000",
    }
    more = "".join(
        games.clusters_text({name: [f"s{i}" for i in range(*span)]}) + extras[name] + "\n"
        for name, span in spans.items()
    )
    return games.gaussian_file(
        folder, games.random_covariance(0, 47), more + "[planner]\nerror = 0.05"
    )


@pytest.mark.parametrize("model", ["components", "gaussian"])
@pytest.mark.long
def test_all_six_targets_give_the_same_right_integers(tmp_path, model):
    targets = ",".join(map(needs, TARGETS))
    result = cli(
        "build",
        every_kind(tmp_path, model),
        "-o",
        tmp_path / "out",
        "--verify",
        "--target",
        targets,
        "-j",
        1,
    )
    assert result.exit_code == 0, result.output
    assert (
        "Verified 3 headers on micropython, host, cortex-m0, cortex-m4, rv32, avr." in result.stdout
    )
    assert "all 32 live sets" in result.stdout
    assert re.search(
        r"\d+ of 2\^\d+ live sets \(all alive, none alive, every single failure", result.stdout
    )


@pytest.mark.parametrize("target", C_TARGETS)
def test_a_damaged_entry_in_the_c_is_caught_and_named(out, target):
    damage(out / "main/c/shapgen_rates.c", "0x34, 0x03, 0x35, 0x06", "0x34, 0x03, 0x31, 0x06")
    expected = f'{target}: cluster main: live set {{"1", "2", "3"}}: '
    expected += 'sensor "1" got 383 units, and the reference is 384.000'
    assert expected in failure(out, target)


def test_a_damaged_entry_in_the_micropython_is_caught(out):
    damage(out / "main/micropython/shapgen_image.py", "\\x35\\x06", "\\x31\\x06")
    assert "TableError: -5" in failure(out, "micropython")


@pytest.mark.parametrize("change", ["flip", "cut", "delete", "swap", "forge"])
def test_a_damaged_table_bin_is_caught(out, tmp_path, change):
    image = (out / "main/table.bin").read_bytes()
    (out / "main/table.bin").unlink()
    if change == "swap":
        shapgen.build(
            planned(ROOT / "examples/paper-independent/topology.toml"), tmp_path / "other"
        )
        (tmp_path / "other/main/table.bin").rename(out / "main/table.bin")
    elif change == "forge":
        body = image[:40] + b"\0" + image[41:-4]
        (out / "main/table.bin").write_bytes(body + zlib.crc32(body).to_bytes(4, "little"))
    elif change != "delete":
        (out / "main/table.bin").write_bytes(
            image[:40] + (b"\xee" + image[41:] if change == "flip" else b"")
        )
    assert "table.bin" in failure(out, "micropython")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "rates[2] -= live[0] & 7 == 5",
            'live set {"1", "3"}: sensor "3" got 281 units, and the reference is 281.600',
        ),
        (
            "rates[1] += 3 * (live[0] & 2 > 0)",
            'sensor "2" got 259 units, and the reference is 256.000',
        ),
        ("rates[0] = rates[0] or 1", 'sensor "1" got 1 units, and the reference is 0.000'),
        ("rates[0] += 9 * (live[0] > 7)", 'sensor "1" got'),
        ("return 1", "assign returned 1, and should return 0"),
        ("waste = [live]", "MemoryError"),
        ("live[0] & 7 == 3 and 1 // 0", 'live set {"1", "2"}: it crashed'),
        ("while live[0] & 7 == 6: pass", 'live set {"2", "3"}: it hangs'),
        ("raise SystemExit", "micropython: cluster main: live set"),
        ("def", "SyntaxError"),
    ],
)
def test_damaged_micropython_is_caught(out, line, words, monkeypatch):
    hurry_a_hang(words, monkeypatch)
    damage(
        out / "main/micropython/shapgen_rates.py",
        PYTHON_CALL,
        f"    TABLE.assign(live, rates)\n    {line}\n    return 0",
    )
    assert words in failure(out, "micropython")


@pytest.mark.parametrize("target", ["host", "cortex-m0", "rv32", "avr"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "if ((live[0] & 7) == 6) for (;;) { *(volatile uint32_t *)rates = 0; }",
            'live set {"2", "3"}: it hangs',
        ),
        ("if ((live[0] & 7) == 6) ((void (*volatile)(void))0xFFFC)();", r"it (crashed|hangs)"),
        ("if ((live[0] & 7) == 6) return 0;", 'live set {"2", "3"}: sensor "1" got nothing'),
        ("oops", "it does not compile"),
    ],
)
def test_damaged_c_is_caught(out, target, line, words, monkeypatch):
    hurry_a_hang(words, monkeypatch)
    damage(out / "main/c/shapgen_rates.c", C_CALL, f"    {line}\n{C_CALL}")
    assert re.search(words, failure(out, target))


@pytest.mark.parametrize(
    ("target", "file", "old", "new", "words"),
    [
        ("host", "c/shapgen_table.c", "*bits = total;", "*bits = total - 1u;", "block_bits"),
        ("avr", "c/shapgen_table.c", "return sensor;", "return 0;", 'finding "3" gives 0'),
        ("micropython", "micropython/shapgen_table.py", "return total + ", "return ", "block_bits"),
        ("micropython", "micropython/shapgen_table.py", "return sensor", "return 0", "finding"),
    ],
)
def test_a_damaged_helper_is_caught(out, target, file, old, new, words):
    damage(out / "main" / file, old, new)
    assert words in failure(out, target)


def test_a_fault_that_only_a_16_bit_int_shows_is_caught_on_avr(tmp_path):
    path = games.gaussian_file(
        tmp_path, games.random_covariance(0, 3), "[device]\nfraction_bits = 16"
    )
    shapgen.build(planned(path), tmp_path)
    damage(tmp_path / "main/c/shapgen_table.c", "uint32_t ticks =", "unsigned ticks =")
    assert cli("verify", path, "-o", tmp_path, "--target", needs("host")).exit_code == 0
    assert "the reference is" in failure(tmp_path, "avr", path)


@pytest.mark.parametrize("count", [9, 28])
def test_an_inexact_rate_below_the_slepian_wolf_bound_is_caught(tmp_path, count):
    more = "[device]\nflash_budget = 600\n[planner]\nerror = 0.1"
    path = games.gaussian_file(tmp_path, games.random_covariance(0, count), more)
    shapgen.build(planned(path), tmp_path)
    low = """    status = TABLE.assign(live, rates)
    rates[1] >>= 3 * status * (live[0] == 0xFE or live[0] == 2)
    return status"""
    damage(tmp_path / "main/micropython/shapgen_rates.py", PYTHON_CALL, low)
    assert re.search(
        r'"s1".* got \d+ units, and the Slepian-Wolf bound is',
        failure(tmp_path, "micropython", path),
    )


def test_targets_that_are_each_right_must_still_agree(out):
    damage(
        out / "main/micropython/shapgen_rates.py",
        PYTHON_CALL,
        "    TABLE.assign(live, rates)\n    rates[1] += rates[1] > 0\n    return 0",
    )
    assert (
        'sensor "2" got 256 units, and 257 on micropython'
        in cli("verify", EXAMPLE, "-o", out, "--target", f"micropython,{needs('host')}").stdout
    )


def test_output_of_another_topology_fails(out):
    assert "the reference is" in failure(
        out, "micropython", ROOT / "examples/paper-independent/topology.toml"
    )
    assert "shapgen build" in failure(
        out, "host", ROOT / "examples/paper-two-terminals/topology.toml"
    )


def test_bytecode_is_verified_too(tmp_path):
    library("mpy_cross")
    plans = [
        planned(games.components_file(tmp_path, {"a": bits}, {"x": "a"}, "[device]\nmpy = true"))
        for bits in (1, 2)
    ]
    for plan, name in zip(plans, "ab", strict=True):
        shapgen.build(plan, tmp_path / name)
    assert shapgen.verify(plans[0], tmp_path / "a", targets=["micropython"])
    (tmp_path / "b/main/mpy/shapgen_image.mpy").replace(tmp_path / "a/main/mpy/shapgen_image.mpy")
    assert ".mpy files" in str(
        shapgen.verify(plans[0], tmp_path / "a", targets=["micropython"]).failures[0]
    )


def test_users_may_name_their_own_interpreter(out, monkeypatch):
    monkeypatch.setenv("SHAPGEN_MICROPYTHON", micropython())
    damage(
        out / "main/micropython/shapgen_rates.py",
        "TABLE = ",
        "import sys\nassert sys.maxsize > 2**32\nTABLE = ",
    )
    assert shapgen.verify(planned(EXAMPLE), out, targets=["micropython"])


def test_it_says_what_did_not_run_and_never_passes_with_nothing_run(out, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "ziglang" else find_spec(name)
    )
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    result = cli("verify", EXAMPLE, "-o", out)
    assert result.exit_code == 0
    assert (
        "Not run: cortex-m0, cortex-m4, rv32. To run, install shapgen's `mcu` extra"
        in result.stdout
    )
    assert "Verified 1 header on micropython." in result.stdout
    assert cli("verify", EXAMPLE, "-o", out, "--target", "micropython,avr").exit_code == 1
    assert not shapgen.verify(planned(EXAMPLE), out, targets=[])
    monkeypatch.setenv("SHAPGEN_MICROPYTHON", "gone")
    assert cli("verify", EXAMPLE, "-o", out).exit_code == 1


def test_a_table_too_large_for_an_avr_is_not_a_pass(out, monkeypatch):
    monkeypatch.setattr(harness, "_LARGEST_AVR_OBJECT", 10)
    assert "Not run: avr for main" in failure(out, "avr")
