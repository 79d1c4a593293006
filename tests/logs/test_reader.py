"""Layouts, sensors' names, and what is said of a log."""

import gzip
import subprocess
import sys
import tomllib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from shapgen.common.errors import InputError
from shapgen.logs.formats.text import read_text
from shapgen.logs.options import LogOptions
from shapgen.logs.reader import read_log
from shapgen.logs.table import table
from tests.support import shared

GAP = np.nan
LONG = {"time": "t", "sensor": "id", "value": "v"}


@pytest.mark.parametrize(
    ("files", "keys"),
    [
        ({"1.csv": "t,b,a\n1,1,2\n2,3,\n", "2.csv": "A,T,B\n6,3,5\n"}, {"time": "t"}),
        ({"1.csv": "t,b\n1,1\n2,3\n3,5\n", "2.csv": "t,a\n3,6\n1,2\n"}, {"time": "t"}),
        ({"1.csv": "b,a\n1,2\n3,\n", "2.csv": "b,a\n5,6\n"}, {}),
        ({"1.csv": "b\n1\n3\n5\n", "2.csv": "a\n2\n\n6\n"}, {}),
        ({"1.csv": "t,id,v\n1,b,1\n3,a ,6\n1,a,2\n2,b,3\n3,b,5\n"}, LONG),
        ({"1.csv": "id,v\nb,1\nb,3\na,2\na,\nb,5\na,6\n"}, {"sensor": "id", "value": "v"}),
        ({"b.csv": "v\n1\n3\n5\n", "a.csv.gz": gzip.compress(b"v\n2\nNA\n6\n")}, {"value": "v"}),
        ({"b.csv": "v\n1\n3\n", "a.csv": "v\n2\n\n6\n", "2/b.csv": "v\n5\n"}, {"value": "v"}),
    ],
)
def test_layouts_agree(read, files, keys):
    log = read(files, **keys)
    assert log.sensors == ("b", "a")
    assert_array_equal(log.readings, [[1, 2], [3, GAP], [5, 6]])
    assert log.samples.tolist() == [0, 1, 2]
    assert log.warnings == ()


def test_a_damaged_row_keeps_files_in_step(read):
    log = read({"1.csv": "a,b\n1,1\n2\n3,3\n", "2.csv": "c\n1\n2\n3\n"})
    assert_array_equal(log.readings, [[1, 1, 1], [GAP, GAP, 2], [3, 3, 3]])


@pytest.mark.parametrize("lost", ["2", ","])
def test_nothing_follows_a_lost_row(read, lost):
    assert read(f"a,b\n1,1\n{lost}\n3,3\n4,4\n").samples.tolist() == [0, 2, 3]


def test_names_are_text(read):
    names = ["01", "1", "NA", "#2", "max", "a,b"]
    text = "id,t,v\n" + "".join(f'"{name}",{t},1\n' for t in (1, 2) for name in names)
    assert list(read(text.replace('"#2"', "#2"), **LONG).sensors) == names


def test_sensors_come_as_asked_for(read):
    log = read("Café ,7.0,x\n1,2,3\n", ["7", "cafe\u0301"])
    assert log.sensors == ("7", "cafe\u0301")
    assert log.readings.tolist() == [[2, 1]]
    with pytest.raises(InputError, match='Did you mean "north"'):
        read("north,south\n1,2\n", ["nroth"])
    with pytest.raises(InputError, match="are one sensor"):
        read("north,south\n1,2\n", ["north", "North"])


def test_case_parts_sensors_only_if_they_report_side_by_side(read):
    assert read("t,id,v\n1,a,1\n1,A,2\n2,a,3\n2,A,4\n", **LONG).sensors == ("a", "A")
    log = read("t,id,v\n1,a,1\n2,A,2\n3,a,3\n", **LONG)
    assert log.readings.tolist() == [[1], [2], [3]]
    assert log.warnings == ('took "a", "A" for one sensor.',)


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        ("t,id,v\n1.1,a,1\n1.2,b,1\n2.1,a,1\n2.2,b,1\n", LONG, "`period`"),
        ("t,id,v\n1,a,1\n2,,1\n3,a,1\n", LONG, "line 3: dropped 1 row with no sensor"),
        ("t,id,v\n1,7,1\n1,8,1\n", {"time": "t"}, "`sensor` and `value`"),
        ("id,v\na,1\nb,1\na,1\n", {"sensor": "id", "value": "v"}, "`time`"),
    ],
)
def test_signs_of_wrong_keys_are_warned_of(read, text, keys, warning):
    assert warning in read(text, **keys).warnings[0]


def test_summary(read):
    log = read("Title\nt,a,b,note\n1,1,,x\n1,2,,y\n2,3,4,z\nEOF\n", time="t")
    assert log.summary == (
        '1 file, 2 rows of 2 sensors, 1 gap, 1 duplicate, 2 dropped lines; not numeric: "note"'
    )


@pytest.mark.parametrize("layout", ["wide", "untimed", "long"])
def test_nothing_depends_on_which_sensors_are_asked_for(read, layout):
    random = np.random.default_rng(0)
    cells = ["1.5", "2", "3.25", "4", "7", "", "ERR", "1,2"]
    times = random.integers(0, 60, 200)
    if layout == "long":
        rows = [f"{t},{random.choice(list('abc'))},{random.choice(cells)}" for t in times]
        text, keys = "\n".join(["t,id,v", *rows]), LONG
    else:
        rows = [",".join([str(t), *random.choice(cells, 3)]) for t in times]
        text, keys = "\n".join(["t,a,b,c", *rows]), {"time": "t"} if layout == "wide" else {}
    whole = read(text, **keys)
    for column, sensor in enumerate(whole.sensors):
        alone = read(text, [sensor], **keys)
        assert_array_equal(alone.readings[:, 0], whole.readings[:, column])
        assert_array_equal(alone.samples, whole.samples)
        assert alone.warnings == whole.warnings
        assert alone.sensor_warnings[sensor] == whole.sensor_warnings[sensor]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sensor": "id"}, "needs `value`"),
        ({"period": 1}, "needs `time`"),
        ({"range": [2, 1]}, "smaller number first"),
        ({"columns": ["a", "a"]}, "twice"),
        ({"time": "t", "value": "t"}, "twice"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"encoding": "zlib"}, "not an encoding"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(ValidationError, match=message):
        LogOptions(**keys)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_read_text(save, encoding):
    assert read_text(save('a = "é"\r\nb = 1\r'.encode(encoding))) == 'a = "é"\nb = 1\n'


def test_read_text_needs_a_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)


def test_loading_a_topology_need_not_import_pandas():
    modules = "sys, shapgen.logs.log, shapgen.logs.options, shapgen.logs.formats.text"
    code = f"import {modules}; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("case", "split", "places"),
    [("ulb-library", None, (2, 1, 6)), ("telosb", None, (0, 1, 3)), ("molene", ",", (1, 0, 4))],
)
def test_real_logs_match_a_plain_reading(case, split, places):
    path = shared(f"cases/{case}.toml")
    source = tomllib.loads(path.read_text())["source"]
    patterns = np.atleast_1d(source["file"])
    files = [file for pattern in patterns for file in sorted(path.parent.glob(pattern))]
    expected = {}
    for line in (line for file in files for line in file.read_text().splitlines()):
        if line[:1].isdigit():
            time, sensor, value = (line.split(split)[place] for place in places)
            expected[int(time), sensor] = GAP if value == "mq" else float(value.replace(",", "."))
    keys = {key: source[key] for key in LogOptions.model_fields if key in source}
    log = read_log(files, LogOptions(**keys), None)
    times = sorted({time for time, _ in expected})
    assert list(log.sensors) == list(dict.fromkeys(sensor for _, sensor in expected))
    assert_array_equal(
        log.readings, [[expected.get((time, name), GAP) for name in log.sensors] for time in times]
    )
    assert log.warnings == ()


@pytest.mark.parametrize("ending", ["\n", ";\r\n"])
@pytest.mark.parametrize("asked", [["s1999"], ["s0"], ["s7", "s0", "s1999", "s1200"]])
def test_a_few_columns_of_very_many_are_the_right_ones(tmp_path, asked, ending):
    values = np.random.default_rng(0).integers(0, 999, (40, 2000)) / 10
    values[[0, 5, 39]] *= np.where(np.arange(2000) % 1999, 1, np.nan)
    cells = [
        [f"{value}".replace("nan", "").replace(".", ",") for value in row]
        for row in values.tolist()
    ]
    lines = [";".join(row) + ending for row in [[f"s{n}" for n in range(2000)], *cells]]
    (tmp_path / "wide.csv").write_bytes("".join(lines).encode())
    log = read_log([tmp_path / "wide.csv"], LogOptions(), asked)
    assert_array_equal(log.readings, values[:, [int(name[1:]) for name in asked]])


@pytest.mark.parametrize(("delimiter", "mark"), [",.", ";,", "\t."])
@pytest.mark.parametrize("odd", ["", " 7", "NA", "1e3", "inf", "True", "failed"])
@pytest.mark.parametrize("row", [2, 21, 28])  # the first block, a later one and the last
def test_columns_parsed_as_one_keep_their_own_cells(read, monkeypatch, delimiter, mark, odd, row):
    monkeypatch.setattr(table, "WIDE", 2)
    monkeypatch.setattr(table, "BLOCK_CELLS", 35)
    values = np.random.default_rng(0).integers(-9999, 9999, (30, 4)) / 100
    cells = [[str(value).replace(".", mark) for value in row] for row in values.tolist()]
    cells[row][0], values[row, 0] = odd, {" 7": 7, "1e3": 1000}.get(odd, np.nan)
    rows = [["a", "note", "b", "t", "c", "d"]]
    for second, (a, b, c, d) in enumerate(cells):
        rows.append([a, "fine", b, str((1_700_000_000 + second) * 10**9), c, d])
    log = read("".join(delimiter.join(row) + "\n" for row in rows), list("abcd"), time="t")
    assert_array_equal(log.readings, values)
