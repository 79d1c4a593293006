"""The targets run and measure a program that has nothing to do with rates."""

import itertools
import random
import uuid

import pytest

from shapgen.run.targets import c_build
from shapgen.run.targets.c_build import _expanded
from shapgen.run.targets.registry import TARGETS
from shapgen.run.targets.target import Job, Program, TargetError
from tests.run.test_verify import needs
from tests.support import tool, write

FILES = {
    "c/sum.h": "#include <stdint.h>\nvoid add(uint8_t *sum, uint8_t byte);\n",
    "c/sum.c": """#include "sum.h"
        static const volatile uint8_t zeros[256] = {0};
        void add(uint8_t *sum, uint8_t byte) {
            while (*sum == 3 && byte == 0xFF) { (void)zeros[0]; }
            *sum += byte + zeros[byte];
        }
    """,
    "micropython/sum.py": "def add(sum, byte):\n"
    "    while (sum, byte) == (3, 255): pass\n"
    "    return (sum + byte) % 256\n",
    "harness.c": """#include "harness.h"
        #include "sum.h"
        void harness_main(void) {
            uint8_t byte, sum = 0;
            while (harness_read(&byte, 1)) {
                MEASURE(add(&sum, byte));
                harness_write(&sum, 1);
                harness_flush();
            }
        }
    """,
    "harness.py": "from sum import add\n"
    "def run(source, sink):\n"
    "    sum = 0\n"
    "    for byte in source.read():\n"
    "        sum = add(sum, byte)\n"
    "        sink.write(bytes([sum]))\n",
}


@pytest.fixture
def program(tmp_path):
    for name, text in FILES.items():
        write(tmp_path / name, text)
    return Program(tmp_path, "sum", tmp_path / "harness", {}, ("add",), (("add",),), "atmega328p")


@pytest.mark.parametrize("target", TARGETS)
def test_state_survives_measuring_and_every_call_counts(program, target):
    data = bytes(random.Random(0).choices(range(255), k=300))
    job = Job([data], len(data), patience=10, most_steps=10_000)
    result = TARGETS[needs(target)].run(program, job)
    assert list(result.output) == [total % 256 for total in itertools.accumulate(data)]
    assert (result.measures is None) == (target in ("host", "micropython"))
    if measures := result.measures:
        assert 5 < measures.most_steps < 60
        if target == "avr":  # the others find a total only by sampling
            assert 0.6 < measures.total_steps / (len(data) * measures.most_steps) <= 1
        assert 256 < measures.sizes[0].flash + measures.sizes[0].static_ram < 600
        assert measures.stack < 32


@pytest.mark.parametrize("target", TARGETS)
def test_a_hang_comes_with_the_output_so_far(program, target):
    with pytest.raises(TargetError, match="it hangs") as caught:
        TARGETS[needs(target)].run(program, Job([b"\x01\x02\xff"], 3, 0.5, 10_000))
    assert caught.value.output == b"\x01\x03"


@pytest.mark.parametrize("through_the_tests_cache", [False, True])
def test_a_unit_is_compiled_again_only_if_its_flags_or_any_text_in_it_changed(
    tmp_path, monkeypatch, through_the_tests_cache
):
    if not through_the_tests_cache:
        monkeypatch.setattr(c_build, "_expanded", _expanded)
    commands, compile_with, unique = [], c_build.compile_with, uuid.uuid4().hex
    monkeypatch.setattr(
        c_build, "compile_with", lambda *both: commands.append(both[0]) or compile_with(*both)
    )

    def compiled(place, inner="1", source="", flag="-O0"):
        folder = tmp_path / place
        write(folder / "deep/inner.h", f"#define INNER {inner}\n")
        write(folder / "outer.h", f'#include "deep/inner.h"\nint new_to_any_cache_{unique};\n')
        write(folder / "unit.c", f"#include <outer.h>\nint f(void) {{ return INNER{source}; }}\n")
        compiler = [tool("gcc"), flag, f"-I{folder}"]
        (result,) = c_build.compile_objects(compiler, [folder / "unit.c"], folder)
        return result.read_bytes()

    first = compiled("a")
    assert compiled("b") == first
    assert sum("-c" in command for command in commands) == 1
    changed = [compiled("a", inner="2"), compiled("a", source=" + 2"), compiled("a", flag="-O1")]
    assert len({first, *changed}) == 4
    for _ in range(2):
        with pytest.raises(TargetError, match="does not compile"):
            compiled("a", inner="oops")
