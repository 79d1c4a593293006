"""The generated MicroPython, on real interpreters and against the stubs of a real board."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import shapgen
from tests import games
from tests.device import on_micropython
from tests.games import planned
from tests.support import ROOT, library, missing, write


def mypy_on_a_board(folder):
    typings = Path(sys.prefix, "typings")
    if not typings.is_dir():
        missing("micropython-rp2-stubs (`python dev.py test` installs it)")
    settings = f"strict = True\nmypy_path = {typings}\ncustom_typeshed_dir = {typings}\n"
    settings += "no_site_packages = True\n"
    write(folder / "mypy.ini", "[mypy]\n" + settings)
    files = sorted(path.name for path in folder.glob("*.py"))
    result = subprocess.run(
        [sys.executable, "-m", "mypy", *files], cwd=folder, capture_output=True, text=True
    )
    assert f"checked {len(files)} source files" in result.stdout or result.returncode == 0
    # The stubs have faults of their own, which are no concern here.
    return "\n".join(line for line in result.stdout.splitlines() if line.split(":")[0] in files)


def test_device_code_type_checks_against_the_stubs(example_header, tmp_path):
    for file in (
        *(example_header / "micropython").glob("*.py"),
        *(ROOT / "firmware").rglob("*.py"),
    ):
        shutil.copy(file, tmp_path)
    assert mypy_on_a_board(tmp_path) == ""
    write(
        tmp_path / "desktop.py",
        "import dataclasses\nfrom shapgen_rates import assign\nassign('', [0])\n",
    )
    complaints = mypy_on_a_board(tmp_path)
    assert ("desktop.py:1:" in complaints, "desktop.py:3:" in complaints) == (True, True)


def test_it_has_no_float_big_integer_or_module(example_header):
    for file in (example_header / "micropython").glob("*.py"):
        body = [
            node
            for node in ast.parse(file.read_text()).body
            if "TYPE_CHECKING" not in ast.unparse(node)
        ]
        for node in (node for statement in body for node in ast.walk(statement)):
            assert not isinstance(node, ast.Import | ast.Div | ast.JoinedStr)
            if isinstance(node, ast.ImportFrom):
                assert node.module.startswith("shapgen_")
            if isinstance(node, ast.Constant):
                assert not isinstance(node.value, float)
                assert not isinstance(node.value, int) or node.value < 2**30


def fullest(folder, sensors):
    """A topology whose table takes nearly all of the default budget."""
    more = "[device]\nmpy = true"
    if sensors == 14:
        return games.gaussian_file(folder, games.random_covariance(0, 14), more)
    components = {50: 2500, 80: 1900, 255: 2300, 1000: 1100}[sensors]
    bits, observes = games.random_components(
        0, sensors, components, widest=4 if sensors < 256 else 3
    )
    return games.components_file(
        folder,
        bits,
        {f"n{sensor}".ljust(36 * (sensors == 80), "x"): own for sensor, own in observes.items()},
        more,
    )


@pytest.mark.parametrize("sensors", [14, 50, 80, 255, 1000])
def test_a_full_table_imports_and_runs_in_a_64_kib_heap(tmp_path, c_reader, sensors):
    library("mpy_cross")
    shapgen.build(planned(fullest(tmp_path, sensors)), tmp_path)
    image = (tmp_path / "main/table.bin").read_bytes()
    assert 14_500 < len(image) <= 16_384
    # A thousand names would not fit, and a table that stays in its file needs none of them.
    from_file = "from shapgen_table import open_file\nassign = open_file('../table.bin').assign"
    program = f"""
import micropython
{"from shapgen_rates import assign" if sensors < 256 else from_file}
status, rates, live = None, [0] * {sensors}, b"U" * {sensors // 8 + 1}
micropython.heap_lock()
status = assign(live, rates)
micropython.heap_unlock()
print((status, rates))"""
    c_reader.open(image)
    for folder in ("micropython", "mpy"):
        result = on_micropython(tmp_path / "main" / folder, program, heap="64K")
        assert result == c_reader.assign(range(0, sensors, 2))


def test_the_freezing_manifest_names_every_module(example_header):
    frozen = []
    exec(
        (example_header / "manifest.py").read_text(),
        {"module": lambda name, base_path: frozen.append(example_header / base_path / name)},
    )
    assert sorted(frozen) == sorted((example_header / "micropython").iterdir())
