"""What the C targets share: the sources under test, the harnesses and the compiler."""

import importlib.util
from pathlib import Path

from shapgen.emulate.target import BLOCK, Job, TargetError, name_to_find
from shapgen.resources import bundled

HARNESSES = bundled("firmware") / "harness"
MCU_EXTRA = 'install shapgen\'s `mcu` extra (in a checkout: pip install ".[mcu]")'
READER_FUNCTIONS = ("table_open", "table_find", "block_bits")


def prepare(job: Job) -> tuple[list[Path], list[str]]:
    """The generated sources, and the flags with which they and a harness compile."""
    folder = (job.folder / "c").absolute()
    sources = sorted(folder.glob("*.c"))
    if not (folder / f"{job.prefix}_rates.h").is_file() or not sources:
        raise TargetError(f"files are missing from {job.folder / 'c'}; run `shapgen build`")
    octal = "".join(f"\\{byte:03o}" for byte in name_to_find(job.sensors).encode())
    (job.scratch / "under_test.h").write_text(
        f'#include "{job.prefix}_rates.h"\n'
        f"#define TABLE(name) {job.prefix}_##name\n"
        f"#define TABLE_MACRO(MACRO) {job.prefix.upper()}_##MACRO\n"
        f'#define NAME "{octal}"\n'
        f"#define BLOCK {', '.join(f'{number}UL' for number in BLOCK)}\n",
        encoding="ascii",
    )
    return sources, ["-std=c99", "-I.", f"-I{folder}"]


def zig() -> list[str] | None:
    """The command for the C compiler that pip can install, if it is there."""
    spec = importlib.util.find_spec("ziglang")
    if spec is None or spec.origin is None:
        return None
    # Not through `python -m ziglang`, which would start an interpreter for each call.
    programs = (Path(spec.origin).with_name(name) for name in ("zig", "zig.exe"))
    return next(([str(program), "cc"] for program in programs if program.is_file()), None)
