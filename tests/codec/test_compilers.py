"""The codec's C, under real compilers."""

import shutil
from pathlib import Path

import pytest

import shapgen
from shapgen.run.targets.c_build import compile_objects, zig
from shapgen.run.targets.registry import TARGETS
from tests.codec.clusters import build_cluster, c_sources, damage, includes
from tests.device import SANITIZERS, STRICT
from tests.generate.test_c import CORTEX_M0, PICKY
from tests.support import missing, run, tool, write

ODD_NAMES = ["a */ b", "a ??/ b", "größe", "温度", "int", 'say "\\"']


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Unlike the trio in its prefix and names, and in having no room for a search."""
    keys = "block = 600\npayload = 11\njoint = false\nheader_ram = 6000"
    folder = tmp_path_factory.mktemp("odd")
    return build_cluster(folder, ODD_NAMES, keys, '[device]\nprefix = "Node_x"')


def all_headers(header):
    names = {path.name for path in header.glob("**/c/*.h") if not path.name.endswith("_file.h")}
    return "".join(f'#include "{name}"\n' for name in sorted(names))


@pytest.mark.parametrize(
    ("cluster", "compiler"),
    [
        ("trio", "gcc -O2"),
        ("odd", "gcc -O0"),
        ("trio", "clang -O0"),
        ("odd", "clang -O0"),
        ("odd", "arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -Os"),
        ("trio", "avr-gcc -mmcu=atmega1284p -Os"),
    ],
)
def test_it_compiles_cleanly(request, tmp_path, cluster, compiler):
    header, (name, *flags) = request.getfixturevalue(cluster).header, compiler.split()
    sources = [write(tmp_path / "user.c", all_headers(header)), *c_sources(header)]
    run(tool(name), *flags, *PICKY, *includes(header), "-c", *sources, cwd=tmp_path)
    assert len(list(tmp_path.glob("*.o"))) == len(sources)


def test_cppcheck_finds_nothing(trio):
    checks = ["--enable=warning,style,performance,portability", "--std=c99", "--inline-suppr"]
    # Else it tries every size that a user could define, each with no value.
    one_build = ["--quiet", "--error-exitcode=1", "-D__GNUC__"]
    assert run(tool("cppcheck"), *checks, *one_build, *c_sources(trio.header)) == ""


def test_both_folders_of_two_prefixes_link_into_one_c_plus_plus_program(trio, odd, tmp_path):
    program = """#include <cstdio>
int main() {
    static const uint8_t model[] = NODE_X_MODEL_OF_INT;
    static uint8_t buffer[NODE_X_WORST_SIZE(1)], packet[SHAPGEN_PAYLOAD];
    static shapgen_header_t header;
    shapgen_sensor_t sensor;
    Node_x_encoder_t encoder;
    Node_x_codec_t codec;
    Node_x_span_t span;
    int32_t symbol;
    Node_x_encoder_init(&encoder, model, 5, buffer, sizeof buffer);
    Node_x_encoder_put(&encoder, 123);
    Node_x_encoder_flush(&encoder);
    size_t size = Node_x_encoder_packet(&encoder, packet);
    Node_x_codec_open(&codec, Node_x_codec_image, NODE_X_CODEC_IMAGE_SIZE);
    Node_x_decode(Node_x_codec_model(&codec, NODE_X_INDEX_INT), packet, size, 0, &symbol, 1, &span);
    shapgen_sensor_init(&sensor, buffer, sizeof buffer, 0);
    printf("%d %d %d", symbol, shapgen_sensor_put(&sensor, 0),
           shapgen_header_receive(&header, 0, packet, size));
}"""
    run(tool("gcc"), "-c", *c_sources(trio.header), *c_sources(odd.header), cwd=tmp_path)
    main = write(
        tmp_path / "main.cpp", all_headers(trio.header) + all_headers(odd.header) + program
    )
    flags = ["-std=c++11", *STRICT[1:], *includes(trio.header), *includes(odd.header)]
    run(tool("g++"), *flags, main, *tmp_path.glob("*.o"), "-o", tmp_path / "main")
    assert run(tmp_path / "main") == "123 -14 -1"


@pytest.mark.usefixtures("unoptimised")
def test_any_prefix_and_names_verify(odd):
    verification = shapgen.verify(odd.plan, odd.out, targets=["micropython", "host"])
    assert verification, verification.failures


@pytest.mark.parametrize("compiler", ["gcc", "cortex-m0", "rv32"])
def test_it_needs_no_library_or_static_ram(trio, tmp_path, compiler):
    if compiler == "gcc":
        command = [tool("arm-none-eabi-gcc"), *CORTEX_M0]
    else:  # With the flags of `verify`, so as to share its objects.
        cpu = TARGETS[compiler]
        command = [*(zig() or missing("ziglang")), "-target", cpu.triple, f"-mcpu={cpu.cpu}"]
        command += ["-Os", "-g1", "-std=c99", "-fomit-frame-pointer"]
        command += ["-ffunction-sections", "-fdata-sections"]
    command += ["-fno-unwind-tables"] * (compiler != "rv32")  # ARM's need a library
    objects = []
    for folder in (trio.header / "c", trio.header / "sensor/c"):
        objects += compile_objects([*command, f"-I{folder}"], sorted(folder.glob("*.c")), tmp_path)
    lines = run(tool("nm"), "--print-file-name", *objects).splitlines()
    symbols = [line.split()[-2:] for line in lines]
    defined = {name for kind, name in symbols if kind != "U"}
    assert {name for _, name in symbols} - defined == set()
    assert {kind.upper() for kind, _ in symbols} <= {"T", "R", "U", "N", "A"}


def test_it_survives_fuzzing(trio, tmp_path):
    header = shutil.copytree(trio.header, tmp_path / "main")
    damage(header / "c/shapgen_codec.c", r"(define MOST_STEPS) \S+", r"\1 200u")
    damage(
        header / "c/shapgen_codec.c", "#if UINTPTR_MAX >", "#if 0 && UINTPTR_MAX >"
    )  # as on a board
    sources = [Path(__file__).with_name("fuzz.c"), *c_sources(header)]
    flags = ["-include", "assert.h", "-DSHAPGEN_ASSERT=assert", *SANITIZERS, *includes(trio.header)]
    run(tool("gcc"), *flags, *sources, "-o", tmp_path / "fuzz")
    opened, *reached = map(int, run(tmp_path / "fuzz", 150).split())
    assert 75 < opened < 150, "some images must open, and some not"
    assert min(reached) > 20, "it must refuse, decode, give out and repair"
