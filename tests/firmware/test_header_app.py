"""One script of sensors dying and returning, played to both reference applications."""

import math
import shutil
import subprocess

import pytest

import shapgen
from tests import brute_force, games
from tests.device import STRICT, on_micropython
from tests.firmware.bench import next_bytes
from tests.support import ROOT, library, run, tool

APP = ROOT / "firmware/header_app"
SCRIPT = [
    "roof door pump",
    "pump roof door",
    "roof pump",
    "roof pump stranger",
    "",
    "door door",
    "well door roof pump",
    "well roof",
    "roof door",
    "roof door",
]

BITS = {"a": 1, "b": "3/10", "c": 2, "d": "7/3"}
FIRST = {"roof": "abc", "door": "ab", "pump": "c"}
CHANGED = {"well": "bd", "pump": "cd", "roof": "abc", "door": "a"}

PLAY = """
from header import Header, Radio
class Scripted(Radio):
    def listen(self):
        return self.names.pop(0) if self.names else None
    def announce(self, sensor, bits, resend):
        self.said += sensor + "=" + str(bits) + ("! " if resend else " ")
radio, lines = Scripted(), []
header = Header(radio, 100)
for block in SCRIPT:
    radio.names, radio.said = block.split(), ""
    header.run_block()
    lines.append(radio.said)
print(lines)
"""


def built(folder, observes):
    path = games.components_file(folder, BITS, observes, "[device]\ntable_address = 0x3C000")
    shapgen.build(games.planned(path), folder)
    return folder / "main"


@pytest.fixture(scope="module")
def program(example_header, tmp_path_factory):
    """Built once, from the reader of an unrelated header, and with no table in it."""
    elf = tmp_path_factory.mktemp("microbit") / "header.elf"
    sources = APP / "header.c", APP / "microbit/main.c", example_header / "c/shapgen_table.c"
    flags = (
        "-mcpu=cortex-m0",
        "-mthumb",
        "-Os",
        "-nostartfiles",
        f"-T{APP / 'microbit/microbit.ld'}",
    )
    run(
        tool("arm-none-eabi-gcc"),
        *STRICT,
        *flags,
        f"-I{APP}",
        f"-I{example_header / 'c'}",
        *sources,
        "-o",
        elf,
    )
    return elf


def boot(program, table=None):
    machine = [
        "-M",
        "microbit",
        "-display",
        "none",
        "-monitor",
        "none",
        "-serial",
        "stdio",
        "-no-reboot",
    ]
    loader = ["-device", f"loader,file={table}"] if table else []
    typed = (
        "".join("".join(f"{name} " for name in block.split()) + "\n" for block in SCRIPT) + "\x04"
    )
    command = [tool("qemu-system-arm"), *machine, "-kernel", program, *loader]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as qemu:
        qemu.stdin.write(typed.encode())
        qemu.stdin.close()
        said = b"".join(iter(lambda: next_bytes(qemu), b""))
    assert qemu.returncode == 0
    return said.decode().splitlines()


@pytest.mark.parametrize("observes", [FIRST, CHANGED])
def test_both_applications_announce_the_shapley_bits_of_each_block(tmp_path, program, observes):
    header = built(tmp_path, observes)
    shutil.copy(APP / "header.py", header / "micropython")
    lines = boot(program, header / "table.hex")
    assert on_micropython(header / "micropython", f"SCRIPT = {SCRIPT}" + PLAY) == lines

    before = set()
    for block, line in zip(SCRIPT, lines, strict=True):
        live = set(block.split()) & set(observes)
        live &= before if before - live else live  # only survivors have the block to send again
        exact = brute_force.shapley(brute_force.components_entropy(BITS, observes), live)
        said = dict(word.split("=") for word in line.split())
        assert said.keys() == live
        for sensor, bits in said.items():
            assert (
                100 * exact[sensor]
                <= int(bits.rstrip("!"))
                <= math.ceil(100 * (exact[sensor] + 2 / 256))
            )
            assert bits.endswith("!") == bool(before - live)
        before = live


def test_a_damaged_or_absent_table_is_reported_and_gives_no_rates(tmp_path, program):
    image = bytearray((built(tmp_path, FIRST) / "table.bin").read_bytes())
    image[-9] ^= 1
    memory = library("bincopy").BinFile()
    memory.add_binary(image, address=0x3C000)
    (tmp_path / "damaged.hex").write_text(memory.as_ihex())
    assert boot(program, tmp_path / "damaged.hex") == ["table fault -5"]
    assert boot(program) == ["table fault -2"]
