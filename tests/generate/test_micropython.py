"""The generated MicroPython, on real interpreters and against the stubs of a real board."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock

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
    # By whole paths, or the shared cache would take another test's file of that size for this one.
    command = [sys.executable, "-m", "mypy", *(folder / name for name in files)]
    with FileLock(f"{os.environ['MYPY_CACHE_DIR']}.lock"):
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert f"checked {len(files)} source files" in result.stdout or result.returncode == 0
    # The stubs have faults of their own, which are no concern here.
    return "\n".join(line for line in result.stdout.splitlines() if line.split(":")[0] in files)


def of_a_codec(path):
    return path.relative_to(ROOT / "firmware").parts[0] in ("codec", "codec_app", "uplink_app")


def test_device_code_type_checks_against_the_stubs(example_header, tmp_path):
    for file in (
        *(example_header / "micropython").glob("*.py"),
        *(one for one in (ROOT / "firmware").rglob("*.py") if not of_a_codec(one)),
    ):
        shutil.copy(file, tmp_path)
    (tmp_path / "network.py").unlink()  # It is checked with a codec's modules.
    for name in ("under_test.py", "claims.py"):
        write(tmp_path / name, "from typing import Any\ndef __getattr__(name: str) -> Any: ...")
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


def fullest(folder, sensors, name_length, components):
    """A topology whose table takes nearly all of the default budget."""
    more = "[device]\nmpy = true"
    if not components:
        return games.gaussian_file(folder, games.random_covariance(0, sensors), more)
    bits, observes = games.random_components(0, sensors, components, 4 if sensors < 256 else 3)
    named = {f"n{sensor}".ljust(name_length, "x"): own for sensor, own in observes.items()}
    return games.components_file(folder, bits, named, more)


@pytest.mark.parametrize(
    ("sensors", "name_length", "components"),
    [(14, 0, 0), (66, 36, 2000), (200, 0, 2400), (150, 36, 1500), (255, 16, 1800), (1000, 0, 1100)],
)
def test_a_full_table_imports_and_runs_in_a_64_kib_heap(
    tmp_path, c_reader, sensors, name_length, components
):
    library("mpy_cross")
    shapgen.build(planned(fullest(tmp_path, sensors, name_length, components)), tmp_path)
    image = (tmp_path / "main/table.bin").read_bytes()
    assert 14_500 < len(image) <= 16_384
    program = f"""
import micropython, shapgen_rates
status, rates, live = None, [0] * {sensors}, b"U" * {sensors // 8 + 1}
micropython.heap_lock()
status = shapgen_rates.assign(live, rates)
micropython.heap_unlock()
assert {sensors * (name_length + 20)} > 5000 or len(shapgen_rates.SENSORS) == {sensors}
print((status, rates))"""
    c_reader.open(image)
    for folder in ("micropython", "mpy"):
        result = on_micropython(tmp_path / "main" / folder, program, heap="64K")
        assert result == c_reader.assign(range(0, sensors, 2))


def test_many_names_are_still_a_tuple_however_they_are_imported(tmp_path):
    names = (*(f"n{number}" for number in range(300)), "", "küche", "a\nb")
    shapgen.build(
        planned(games.components_file(tmp_path, {"a": 1}, dict.fromkeys(names, "a"))), tmp_path
    )
    folder = tmp_path / "main/micropython"
    shielded = shutil.copytree(folder, tmp_path / "board/shapgen_rates")
    shutil.copy(ROOT / "firmware/flash/shield.py", shielded / "__init__.py")
    for place, imported in ((folder, "SENSORS"), (folder, "*"), (shielded.parent, "SENSORS")):
        assert (
            on_micropython(place, f"from shapgen_rates import {imported}\nprint(SENSORS)") == names
        )
    assert mypy_on_a_board(folder) == ""


def test_the_freezing_manifest_names_every_module(example_header):
    frozen = []
    exec(
        (example_header / "manifest.py").read_text(),
        {"module": lambda name, base_path: frozen.append(example_header / base_path / name)},
    )
    assert sorted(frozen) == sorted((example_header / "micropython").iterdir())
