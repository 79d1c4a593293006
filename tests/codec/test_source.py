"""The codec's plain source in firmware/codec/: its numbers, its style, and its renaming."""

import ast
import importlib
import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from types import SimpleNamespace

import pytest

import shapgen
from shapgen.codec import format as codec_format
from shapgen.codec.uplink import format as uplink_format
from shapgen.generate import plain_source
from shapgen.generate.plain_source import plain_templates
from shapgen.generate.templates import Templates
from tests.device import STRICT
from tests.support import ROOT, run, tool, tree, write
from tests.uplink.test_devices import MODELS, quantities_h

SOURCE = ROOT / "firmware/codec"
NUMBERS = {name: value for name, value in vars(codec_format).items() if type(value) is int}
UNITS = [SOURCE / f"c/shapgen_{name}.c" for name in ("codec", "encoder", "sensor", "packer")]
ONE_WAY = ("coder", "column", "contents", "uplink", "batch")
ONE_WAY_UNITS = [SOURCE / f"c/shapgen_{name}.c" for name in ("uplink", "batch")]

# The C has these under another name, as an expression.
IN_C = {
    "MOST_IN_GROUP": "LARGEST_GROUP",
    "LARGEST_HISTORY": "(1 << HISTORY_BITS)",
    "AT_STEP": "SHAPGEN_MODEL_SIZE",
    **{f"TAILS[{knot}]": f"tails[{knot}]" for knot in range(len(codec_format.TAILS))},
}
# These bound what the planner chooses, or `verify` holds what is made of them.
NOT_ON_A_DEVICE = {
    *("MOST_DEPTH", "MOST_GAIN", "MOST_COARSENESS", "MOST_WEIGHT"),
    *("NO_SENSOR", "WORST_SAMPLE", "WORST_BESIDES"),
}


def cluster_headers(trio, folder):
    """The headers that come from templates, with none of the plain ones beside them."""
    for name in ("cluster", "table"):
        shutil.copy(trio.header / f"c/shapgen_{name}.h", folder)
    write(folder / "shapgen_quantities.h", quantities_h(MODELS[0]))
    return [f"-I{folder}", f"-I{SOURCE / 'c'}"]


def test_the_c_has_the_formats_numbers(trio, tmp_path):
    text = "".join(path.read_text() for path in SOURCE.glob("c/**/*.[ch]"))
    words = set(re.findall(r"\b[A-Z][A-Z_]+\b", re.sub(r"(?s)/\*.*?\*/", "", text)))
    names = {name: f"SHAPGEN_{name}" for name in NUMBERS if f"SHAPGEN_{name}" in words}
    names = {name: name for name in NUMBERS if name in words} | names | IN_C
    assert NUMBERS.keys() - names.keys() == NOT_ON_A_DEVICE

    # The sensor's own numbers are macros, and its functions would collide with the header's.
    own = "".join(re.findall(r"#define .*\n", (SOURCE / "c/codec/outbox.c").read_text()))
    prints = "".join(f'printf("%lld ", (long long){one});' for one in names.values())
    program = f'#include <stdio.h>\n#include "{UNITS[0].name}"\n#include "shapgen_encoder.h"\n'
    source = write(tmp_path / "numbers.c", f"{program}{own}int main(void) {{ {prints} }}")
    flags = [*cluster_headers(trio, tmp_path), trio.header / "c/shapgen_table.c"]
    run(tool("gcc"), *flags, source, "-o", tmp_path / "numbers")
    found = dict(zip(names, map(int, run(tmp_path / "numbers").split()), strict=True))
    assert found == {name: eval(name, vars(codec_format).copy()) for name in names}


def test_the_uplinks_c_has_its_formats_numbers(trio, tmp_path):
    text = ONE_WAY_UNITS[0].read_text()
    text += "".join((SOURCE / f"c/codec/{name}.c").read_text() for name in ONE_WAY[:3])
    numbers = {name: one for name, one in vars(uplink_format).items() if type(one) is int}
    names = [name for name in numbers if re.search(rf"\b{name}\b", text)]
    assert len(names) > 40
    prints = "".join(f'printf("%lld ", (long long){name});' for name in names)
    program = f'#include <stdio.h>\n#include "shapgen_uplink.c"\nint main(void) {{ {prints} }}'
    source = write(tmp_path / "numbers.c", program)
    run(tool("gcc"), *cluster_headers(trio, tmp_path), source, "-o", tmp_path / "numbers")
    assert [*map(int, run(tmp_path / "numbers").split())] == [numbers[name] for name in names]


def test_the_micropython_has_the_formats_numbers(trio, monkeypatch):
    monkeypatch.setattr(sys, "modules", dict(sys.modules))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("gc.collect", lambda: 0)  # The header calls it for each of its modules.
    sys.modules["shapgen_quantities"] = SimpleNamespace(MODEL=b"", ROWS=1, REPEAT=0)
    monkeypatch.syspath_prepend(trio.header / "micropython")
    monkeypatch.syspath_prepend(SOURCE / "micropython")
    held = defaultdict(set)
    for path in SOURCE.glob("micropython/*.py"):
        module = importlib.import_module(path.stem)
        own_format = uplink_format if path.stem[8:] in ONE_WAY else codec_format
        for name, value in vars(module).items():
            wanted = getattr(own_format, name.lstrip("_"), NUMBERS.get(name.lstrip("_")))
            if wanted is None or not name.isupper():
                continue
            if (
                own_format is codec_format
                and name.startswith("AT_")
                and wanted >= codec_format.AT_GROUP
            ):
                wanted -= codec_format.AT_GROUP  # It keeps only the rest of a record.
            assert value == wanted, f"{path.name}: {name}"
            held[name.lstrip("_")].add(path.stem[8:])
    assert {"TAILS", "HASH_MULTIPLIER", "MOST_STEPS", "WELCOME", "AT_COVARIANCES"} < held.keys()
    assert {"writer", "contents"} < held["LEAST_RANGE"]  # A one-way sensor has no writer.


def test_a_header_loads_all_its_modules_one_at_a_time():
    source = ast.parse((SOURCE / "micropython/shapgen_header.py").read_text())
    (loop,) = (node for node in source.body if isinstance(node, ast.For))
    plain = [*plain_source.SHARED_MODULES, *plain_source.HEADER_MODULES[:-1]]
    assert [name for name in ast.literal_eval(loop.iter)[2:] if name != "cluster"] == plain


def test_an_editor_can_read_each_c_file_alone(trio, tmp_path):
    files = sorted(SOURCE.glob("c/**/*.[ch]"))
    alone = ["-Wno-unused", "-Wno-undefined-internal"]
    alone += ["-Wno-pragma-once-outside-header", "-Wno-empty-translation-unit"]
    flags = [*STRICT, *alone, *cluster_headers(trio, tmp_path), "-fsyntax-only"]
    # Past the driver, one process reads them all, each afresh. The last proves that.
    last = write(tmp_path / "last.c", "shapgen_header_t header;\n")
    more = [word for file in (*files, last) for word in ("-Xclang", file)]
    result = subprocess.run(
        [tool("clang"), *flags, files[0], *more], capture_output=True, text=True
    )
    errors = [line for line in result.stderr.splitlines() if "error: " in line]
    assert errors == [f"{last}:1:1: error: unknown type name 'shapgen_header_t'"]


BITWISE = {"<<", ">>", "&", "|", "^"}


def unbracketed(node):
    """The places where a reader would need to know the precedence of a bitwise operator."""
    for child in node.get("inner", ()):
        while child.get("kind") == "ImplicitCastExpr":
            (child,) = child["inner"]
        if node.get("kind") == child.get("kind") == "BinaryOperator":
            outer, inner = node["opcode"], child["opcode"]
            chained = outer == inner and outer in "&|^"
            if {outer, inner} & BITWISE and outer != "=" and not chained:
                yield f"{inner} in {outer} at {child['range']['begin']}"
        yield from unbracketed(child)


@pytest.mark.parametrize("unit", UNITS + ONE_WAY_UNITS, ids=lambda path: path.name)
def test_mixed_operators_are_bracketed(trio, tmp_path, unit):
    bad = write(tmp_path / "bad.c", "int bad(int a) { return a ^ a >> 6; }")
    flags = [*cluster_headers(trio, tmp_path), "-ffreestanding", "-include", bad]
    dump = run(tool("clang"), *flags, "-fsyntax-only", "-Xclang", "-ast-dump=json", unit)
    first, *others = unbracketed(json.loads(dump))
    assert (first[:7], others) == (">> in ^", [])


def test_only_the_prefix_and_a_banner_differ_on_output(trio):
    for name in ("c/shapgen_header.h", "micropython/shapgen_jobs.py"):
        banner, rest = (trio.header / name).read_text().split("\n\n", 1)
        assert ("Generated by shapgen" in banner, rest) == (True, (SOURCE / name).read_text())


@pytest.fixture
def released_templates(tmp_path):
    """Every template of the first release that had a codec."""
    shutil.unpack_archive(ROOT / "tests/product/templates-1.zip", tmp_path / "mine")
    return tmp_path / "mine"


def test_a_file_at_any_released_path_takes_effect(trio, released_templates, tmp_path):
    marks = set()
    for path in released_templates.rglob("*.j2"):
        name = path.relative_to(released_templates).as_posix()
        if "/_" in name or name.startswith("report/") or "json" in name:
            path.unlink()  # These hold macros, or can hold no comment. They are still templates.
            assert (ROOT / "templates" / name).is_file()
        else:
            marks.add(f"<{name}>")
            write(path, f'<{name}>\n{{% include "shapgen/{name}" %}}')
    shapgen.build(trio.plan, tmp_path / "out", templates=released_templates)
    built = {name: data or b"" for name, data in tree(tmp_path / "out/main").items()}
    assert {
        mark for mark in marks if not any(mark.encode() in one for one in built.values())
    } == set()
    for name in ("c/codec/predictor.c.j2", "c/common.h.j2", "micropython/writer.py.j2"):
        assert any(name.encode() in built[file] for file in built if file.startswith("sensor/"))


def test_copies_of_the_released_templates_still_build(trio, released_templates, tmp_path):
    shapgen.build(trio.plan, tmp_path / "out", templates=released_templates)
    main = tmp_path / "out/main"
    assert "volatile" in (main / "c/shapgen_codec.c").read_text()
    run(tool("gcc"), *STRICT, "-fsyntax-only", *main.glob("c/*.c"), *main.glob("sensor/c/*.c"))


def test_plain_sources_are_filled_in_as_jinja_fills_them():
    """Jinja takes over as soon as a user overrides any template."""
    by_jinja = Templates(overrides=(("_unused.j2", ""),))
    names = {"prefix": "Node_x", "PREFIX": "NODE_X"}
    assert len(plain_templates()) > 60
    for name in plain_templates():
        assert Templates().render(name, names) == by_jinja.render(name, names), name
