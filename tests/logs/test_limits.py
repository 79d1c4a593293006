"""Past a limit the refusal comes before the memory or the time is spent."""

import gzip
import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from shapgen.common.errors import InputError
from shapgen.logs.formats.text import read_text

MIB = 2**20
CAPPED_READ = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (768 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from shapgen.common.errors import InputError
from shapgen.logs.options import LogOptions
from shapgen.logs.reader import read_log
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    try:
        read_log([path], LogOptions(time="t", sensor="id", value="v"), None)
    except InputError as error:
        print(path.name, error)
"""
REFUSALS = {
    "file": "2,048 MiB",
    "gzip": "1,024 MiB",
    "archive": "1,024 MiB",
    "zip": "256 MiB",
    "sheet": "20,000,000 cells",
    "line": "4 MiB",
    "lines": "50,000,000 lines",
    "columns": "50,000 columns",
    "sensors": "50,000 sensors",
    "cells": "100,000,000 cells",
    "number": "1e+15",
}


def write_oversized(folder):
    with (folder / "file").open("wb") as sparse:
        sparse.truncate(2049 * MIB)
    # zlib unpacks a long pattern ten times as quickly as one byte that repeats.
    mebibyte = gzip.compress(bytes(range(256)) * (MIB // 256))
    (folder / "gzip").write_bytes(mebibyte * 1100 + b"damage, which only reading on would find")
    with zipfile.ZipFile(folder / "zip", "w") as archive:
        archive.writestr("[Content_Types].xml", b"")
        archive.writestr("sheet.xml", b"")
        archive.getinfo("sheet.xml").file_size = 257 * MIB
    with zipfile.ZipFile(folder / "archive", "w") as archive:
        archive.writestr("log.csv", b"")
        archive.getinfo("log.csv").file_size = 1025 * MIB
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(folder / "sheet")
    (folder / "line").write_text("1," * 3 * MIB)
    digits = b"".join(b"%d\n" % digit for digit in range(10))
    (folder / "lines").write_bytes(gzip.compress(digits * 2**15) * 153)
    (folder / "columns").write_text(("1," * 50_001 + "\n") * 2)
    for name, count in (("sensors", 50_001), ("cells", 10_001)):
        (folder / name).write_text("t,id,v\n" + "".join(f"{n},{n},1\n" for n in range(count)))
    (folder / "number").write_text("t,id,v\n1,a,9.9e37\n")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_refusals_under_a_cap(tmp_path):
    write_oversized(tmp_path)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED_READ, tmp_path],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    said = dict(line.split(" ", 1) for line in done.stdout.splitlines())
    for name, limit in REFUSALS.items():
        assert limit in said[name]


def test_a_file_of_junk_is_given_up_on(read, monkeypatch):
    monkeypatch.setattr("shapgen.logs.limits.DROPPED_LINES", 5)
    with pytest.raises(InputError, match="over 5 lines are not rows"):
        read("a,b\n1,2\n3,4\n" + "junk\n" * 6)


def test_a_huge_number_may_be_screened_out(read):
    assert read("a\n1\n9.9e37\n", range=[0, 9]).summary.count("1 gap")


def test_a_topology_file_is_small(save):
    with pytest.raises(InputError, match="16 MiB"):
        read_text(save(b"#" * 17 * MIB))
