"""The least programs that a user would link for three sensors, and their sizes by binutils."""

import re

from shapgen.run.targets.c_build import compile_objects, zig
from shapgen.run.targets.registry import TARGETS
from shapgen.run.targets.target import HARNESSES
from tests.support import run, tool, write

# For each part: its folder and C files, a header file, what a user declares, and what they call.
PARTS = {
    "rates": ("c", "rates table", "rates", "uint8_t live[1]; uint32_t rates[3];", "assign"),
    "encoder": (
        "sensor/c",
        "encoder",
        "models",
        """const uint8_t model[] = SHAPGEN_MODEL_OF_A; shapgen_encoder_t encoder;
        uint8_t buffer[SHAPGEN_MESSAGE_SIZE]; uint8_t packet[SHAPGEN_PAYLOAD];""",
        "encoder_init encoder_put encoder_flush encoder_packet",
    ),
    "sensor": (
        "sensor/c",
        "encoder sensor",
        "sensor",
        """#include "shapgen_models.h"
        shapgen_sensor_t sensor;
        uint8_t queue[SHAPGEN_MESSAGE_SIZE]; uint8_t packet[SHAPGEN_PAYLOAD];""",
        "sensor_init sensor_put sensor_flush sensor_receive sensor_tick sensor_packet",
    ),
    "decoder": (
        "c",
        "codec cluster table",
        "decoder",
        """shapgen_codec_t codec; shapgen_inbox_t inbox; shapgen_span_t span;
        uint8_t packet[SHAPGEN_MOST_PAYLOAD]; int32_t symbols[64];""",
        "codec_image codec_open codec_model inbox_put decode",
    ),
    "header": (
        "c",
        "codec cluster rates table",
        "header",
        """#include "shapgen_rates.h"
        shapgen_codec_t codec; shapgen_table_t table;
        shapgen_header_t header; shapgen_event_t event;
        uint8_t received[SHAPGEN_MOST_PAYLOAD]; uint8_t packet[SHAPGEN_MOST_PAYLOAD];""",
        "codec_image codec_open image table_open "
        "header_init header_set_time header_tick header_receive header_step",
    ),
}

SCRIPT = """
SECTIONS {
    .text : { *(.text*) }
    .rodata : { *(.rodata* .srodata*) }
    .data : { *(.data* .sdata*) }
    .bss : { *(.bss* .sbss*) }
    /DISCARD/ : { *(.ARM.exidx* .eh_frame*) }
}
"""
PADDING = 8
"""The most bytes by which two links of the same things differ in alignment."""


def linked(header, part, target, folder, libraries=False):
    """The flash and RAM that binutils finds in a program of only that part."""
    code, units, include, declared, called = PARTS[part]
    names = re.findall(r"(\w+)(?:\[\w*\])?(?: = \w+)?;", declared)
    names += [f"shapgen_{name}" for name in called.split()]
    addresses = ", ".join(f"(const void *)&{name}" for name in names)
    text = f'#include "shapgen_{include}.h"\n{declared}\n'
    in_flash = "__flash" if target == "avr" else ""
    write(folder / "main.c", f"{text}const void *const {in_flash} used[] = {{{addresses}}};\n")
    write(folder / "main.ld", SCRIPT)
    sources = [header / code / f"shapgen_{one}.c" for one in units.split()]
    if target == "avr":
        size, pointer = tool("avr-size"), 2
        chip = "atmega1284p" if code == "c" else "atmega328p"
        compiler = ["avr-gcc", f"-mmcu={chip}", "-Os", "-std=c99"]
        link = ["-nostartfiles", "-Wl,-u,used"]
        link += ["-Wl,--defsym=__do_copy_data=0,--defsym=__do_clear_bss=0"]  # start-up code
    else:
        size, pointer, cpu = tool("arm-none-eabi-size"), 4, TARGETS[target]
        compiler = [*zig(), "-target", cpu.triple, f"-mcpu={cpu.cpu}", "-Os", "-g1", "-std=c99"]
        compiler += ["-fomit-frame-pointer", f"-I{HARNESSES}/libc"]
        sources.append(HARNESSES / "libc/string.c")
        link = ["-T", folder / "main.ld", "-Wl,-e,used"] + ["-nostdlib"] * (not libraries)
    compiler += ["-ffunction-sections", "-fdata-sections", f"-I{header / code}"]
    objects = compile_objects(compiler, sources, folder)  # each is compiled once for all parts
    link += ["-Wl,--gc-sections", "-o", folder / "main.elf"]
    run(*compiler, "-std=gnu99", folder / "main.c", *objects, *link)
    text, data, zeroed = map(int, run(size, folder / "main.elf").splitlines()[1].split()[:3])
    return text + data - pointer * len(names), data + zeroed
