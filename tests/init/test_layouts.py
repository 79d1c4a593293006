"""Headers, dates and sets of files in other shapes, against the readings that were written."""

import io
import json
import sqlite3
import uuid
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from shapgen.logs.reader import read_log
from shapgen.planning.topology.loader import load_topology
from shapgen.planning.topology.topology import source_files
from tests.init.exports import LEVELS, LONG, NAMES, START, WIDE, iso, text, wide, zipped
from tests.support import cli, library

SHUFFLED = [WIDE[row] for row in np.random.default_rng(0).permutation(len(WIDE))]


@pytest.fixture
def init(tmp_path):
    """Gives the log as the guessed topology reads it, and what was said."""

    def init(files, *flags):
        for name, content in (files if type(files) is dict else {"log.csv": files}).items():
            (path := tmp_path / "logs" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if type(content) is str else content)
        result = cli("init", tmp_path / "logs", "-o", tmp_path / "t.toml", *flags)
        if result.exit_code:
            assert result.exit_code == 2, result.exception
            return None, result.stderr
        topology = load_topology(tmp_path / "t.toml")
        sensors = sorted(name for cluster in topology.clusters for name in cluster.sensors)
        return read_log(source_files(topology), topology.source, sensors), result.stderr

    return init


def check(result, names=NAMES, levels=LEVELS):
    log, said = result
    assert log, said
    assert sorted(log.sensors) == sorted(names), said
    assert_array_equal(log.readings[:, [log.sensors.index(name) for name in names]], levels)
    assert log.samples.tolist() == list(range(len(levels)))
    assert "warning" not in said, said


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Logger 7,north,north,south\n120 rows,rod,rod,rod\nWhen,top,deep,top", None),
        ("z6,north,north,south\n# Records: 120,T12,T12,T12\nTimestamps,top,deep,top", None),
        (",north,,south\ntime,top,deep,top", None),
        ("site,north,north,south\n,,,\ntime,top,deep,top", None),
        ("site,north,north,south\ndepth,top,deep,top\ntime,,,", None),
        ("z6,P1,P2,P3\ntime,temp,temp,temp", ("P1", "P2", "P3")),
        ("time,temp,temp,temp\n,attic,cellar,hall", ("attic", "cellar", "hall")),
        ("time,T,T,T\nUTC,°C,°F,K", ("T °C", "T °F", "T K")),
        ("time,t,t,t", ("t (1)", "t (2)", "t (3)")),
        ("time,t,t,t (1)", ("t (2)", "t (3)", "t (1)")),
        ("time,attic,cellar,hall\n20d,14n,14n,8n", NAMES),
        ("time,attic,cellar,hall\ndatetime,float,float,float", NAMES),
        ("time,attic,cellar,hall\n%Y-%m-%d,%.1f,%.2f,%5.1f", NAMES),
        ("time,attic,cellar,hall\nISO8601,F6.1,F6.2,F5.1", NAMES),
        ("time,attic,cellar,hall\nstring,double,float,real", NAMES),
        (",attic,cellar,hall", NAMES),
        ('"attic","cellar","hall"', NAMES),
        ("TOA5,roof,CR1,7\nTIMESTAMP,T,T,T\nTS,Avg,Max,Min", ("T Avg", "T Max", "T Min")),
        ('"",attic,cellar,hall', NAMES),
        ("Unnamed: 0,attic,cellar,hall", NAMES),
    ],
)
def test_a_header_of_any_shape(init, head, names):
    check(init(wide(head=head, rows=SHUFFLED)), names or ("north top", "deep", "south top"))


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: f"{t.timestamp():.0f}",
        lambda t: f"{25569 + t.timestamp() / 86400:.6f}",
        lambda t: f"{t:%Y%m%d%H%M}",
    ],
)
def test_a_number_with_no_name_may_be_the_time(init, stamp):
    check(init(wide(stamp, head=",attic,cellar,hall", rows=SHUFFLED)))


def test_an_index_with_no_names_gives_time_and_sensor(init):
    check(init(text(",,temp", (f"{iso(time)},{name},{one}" for time, name, one in LONG))))


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("#YY,MM,DD,hh,mm,{}\n#yr,mo,dy,hr,mn,degC,degT,m/s", "%Y,%m,%d,%H,%M"),
        ("YY,MM,DD,hh,mm,{}", "%y,%m,%d,%H,%M"),
        ("Day,Month,Year,Hour,Minute,Second,{}", "%d,%m,%Y,%H,%M,%S"),
        ("Year (UTC),Month (UTC),Day (UTC),Hour (UTC),Minute (UTC),{}", "%Y,%m,%d,%H,%M"),
        ("Year,Month,Day,Time,{}", "%Y,%m,%d,%H:%M"),
        ("Year,Month,Day,HHMM,{}", "%Y,%m,%d,%H%M"),
        ("Year,DOY,Hour,Minute,{}", "%Y,%j,%H,%M"),
        ("Year,Month,Day,Hour,Minute,{}", "%Y,%b,%d,%H,%M"),
        ("Date,Hour,Minute,{}", "%Y-%m-%d,%H,%M"),
        (",,{}", "%Y-%m-%d,%H:%M"),
    ],
)
@pytest.mark.parametrize("rows", [WIDE, SHUFFLED], ids=["sorted", "shuffled"])
def test_a_date_in_parts(init, head, pattern, rows):
    check(init(wide(lambda t: t.strftime(pattern), head=head.format(",".join(NAMES)), rows=rows)))


def test_parts_of_a_date_in_another_language(init):
    head = "Jahr,Monat,Tag,Stunde,Minute,attic,cellar,hall"
    check(init(wide(lambda time: f"{time:%Y,%m,%d,%H,%M}", head=head)))


@pytest.mark.parametrize("halves", [("a", "p"), (" a.m.", " p.m."), ("A", "P")])
@pytest.mark.parametrize(("value", "column"), [("Temp Out", 0), ("Hi Temp", 1), ("In Temp", 2)])
def test_names_that_wrap_over_an_aligned_table(init, halves, value, column):
    gap = "\t" if " " in halves[0] else "  "
    head = [["", "", "Temp", "Hi", "In"], ["Date", "Time", "Out", "Temp", "Temp"]]
    rows = [[f"{t:%d/%m/%y}", f"{t:%I:%M}{halves[t.hour // 12]}", *row] for t, row in WIDE]
    lines = [gap.join(f"{cell:>8}" for cell in row) for row in head + rows]
    log = text(lines[:2], "-" * 48, lines[2:])
    check(init(log, "--value", value, "--date-order", "dmy"), ["log"], LEVELS[:, [column]])


def test_aligned_names_may_hold_spaces(init):
    rows = (f"{t:%Y-%m-%d  %H:%M}  {a:8}  {b:9}  {c:4}" for t, (a, b, c) in WIDE)
    log = text("Date         Time  Air temp  Soil temp  Hall", rows)
    check(init(log), ["Air temp", "Soil temp", "Hall"])


def of_one(column, rows=WIDE):
    return text("time,temp", (f"{iso(time)},{row[column]}" for time, row in rows))


@pytest.mark.parametrize("pack", [dict, lambda files: {"all.zip": zipped(files)}])
@pytest.mark.parametrize(
    ("first", "second", "name"),
    [
        ("{}/temp.csv", None, "{}"),
        ("{}/export/temp.csv", None, "{}"),
        ("{}/part1/temp.csv", "{}/part2/temp.csv", "{}"),
        ("{}/2024-10-26.csv", "{}/2024-10-27.csv", "{}"),
        ("2024/{}.csv", "2025/{}.csv", "{}"),
    ],
)
def test_files_of_one_name_in_folders(init, pack, first, second, name):
    spans = {first: WIDE[:60], second: WIDE[60:]} if second else {first: WIDE}
    files = {
        path.format(room): of_one(column, rows)
        for path, rows in spans.items()
        for column, room in enumerate(NAMES)
    }
    check(init(pack(files)), [name.format(room) for room in NAMES])


def test_folders_and_stems_together_name_sensors(init):
    names = ["up/north", "up/south", "down/north"]
    check(init({f"{name}.csv": of_one(column) for column, name in enumerate(names)}), names)


def test_a_copy_in_another_folder_is_the_same_sensor(init):
    files = {f"new/{name}.csv": of_one(column) for column, name in enumerate(NAMES)}
    log, _ = init(files | {"old/attic.csv": of_one(0, WIDE[:80])})
    check((log, ""))


def test_one_folder_alone_keeps_its_sensors_name(init, tmp_path):
    init({f"{name}/temp.csv": of_one(column) for column, name in enumerate(NAMES)})
    source = load_topology(tmp_path / "t.toml").source
    check(
        (read_log([tmp_path / "logs/hall/temp.csv"], source, ["hall"]), ""), ["hall"], LEVELS[:, 2:]
    )


def test_files_of_one_name_with_no_time_are_warned_of(init):
    files = {
        f"{name}/temp.csv": text("temp", map(str, LEVELS[:, n])) for n, name in enumerate(NAMES)
    }
    assert 'joined the files named "temp.csv"' in init(files)[1]


EVENT_ROWS = 64  # They run into a second day.


def events(name, path, **more):
    files = {}
    for time, room, one in LONG[: EVENT_ROWS * len(NAMES)]:
        key = uuid.uuid5(uuid.NAMESPACE_OID, f"{time}{room}")
        event = {"at": iso(time), "body": {"temp": one}, **more} | ({name: room} if name else {})
        files[path.format(id=key, room=room, time=time)] = json.dumps(event, indent=1)
    return files


@pytest.mark.parametrize("pack", [dict, lambda files: {"all.zip": zipped(files)}])
@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("device", "{id}.json"),
        ("device", "day{time.day}/{id}.json"),
        (None, "{room}/{id}.json"),
        (None, "{room}_{time:%d%H%M}.json"),
    ],
)
@pytest.mark.parametrize("gateways", [0, 9])
def test_an_event_in_each_file(init, pack, name, path, gateways):
    files = events(name, path, heard=[{"rssi": -90, "snr": 7}] * gateways)
    if name:
        files["join.json"] = json.dumps({"at": iso(START), "device": "hall", "joined": "yes"})
    log, said = init(pack(files), *["--value", "temp"] * (pack is dict))
    check((log, "" if log else said), levels=LEVELS[:EVENT_ROWS])


def test_a_fault_in_an_event_names_its_file(init):
    files = events("device", "{id}.json")
    files["odd.json"] = json.dumps(
        {"at": "2024-13-45T00:00:00Z", "device": "hall", "body": {"temp": 1}}
    )
    assert "all.zip, odd.json: dropped 1 row" in init({"all.zip": zipped(files)})[1]


def test_a_short_series_in_each_file_is_no_event(init):
    files = {
        f"{name}{first}.json": json.dumps(
            {
                "device": name,
                "rows": [{"time": iso(t), "temp": row[n]} for t, row in WIDE[first : first + 12]],
            }
        )
        for n, name in enumerate(NAMES)
        for first in range(0, len(WIDE), 12)
    }
    check(init(files))


@pytest.mark.parametrize("is_timed", [False, True])
def test_parquet_with_an_index_and_uuids(init, is_timed):
    arrow, parquet = library("pyarrow"), library("pyarrow.parquet")
    frame = pd.DataFrame(LEVELS, columns=NAMES).assign(time=[time for time, _ in WIDE])
    frame.index = pd.Index(np.random.default_rng(0).permutation(999)[: len(frame)])
    table = arrow.Table.from_pandas(
        frame.set_index("time").rename_axis(None) if is_timed else frame
    )
    ids = arrow.array([bytes([200 + row % 50]) * 16 for row in range(len(frame))], arrow.uuid())
    parquet.write_table(table.append_column("row", ids), data := io.BytesIO())
    check((init(data.getvalue())[0], ""))


def test_a_uuid_may_name_the_sensor(init):
    arrow, parquet = library("pyarrow"), library("pyarrow.parquet")
    ids = {name: uuid.uuid5(uuid.NAMESPACE_OID, name) for name in NAMES}
    times, rooms, values = zip(*LONG, strict=True)
    devices = arrow.array([ids[room].bytes for room in rooms], arrow.uuid())
    table = arrow.table({"time": times, "device": devices, "temp": values})
    parquet.write_table(table, data := io.BytesIO())
    check(init(data.getvalue()), [str(ids[name]) for name in NAMES])


@pytest.mark.parametrize("saved", [0, 50])
def test_a_database_is_read_with_its_write_ahead_log(init, tmp_path, saved):
    (folder := tmp_path / "logs").mkdir()
    rows = [(iso(time), *row) for time, row in WIDE]
    with closing(sqlite3.connect(folder / "log.db", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE log (time, attic, cellar, hall)")
        database.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", rows[:saved])
        if saved:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        database.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", rows[saved:])
        check((init({})[0], ""))


def test_a_build_is_stale_once_the_write_ahead_log_grows(tmp_path):
    topology = tmp_path / "t.toml"
    topology.write_text('[source]\nmodel = "readings"\nfile = "log.db"\nstep = 0.1\n')
    build = ("build", topology, "-o", tmp_path / "out")
    with closing(sqlite3.connect(tmp_path / "log.db", isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("CREATE TABLE log (attic, cellar, hall)")
        database.executemany("INSERT INTO log VALUES (?, ?, ?)", LEVELS[:60].tolist())
        assert (cli(*build).exit_code, cli(*build, "--check").exit_code) == (0, 0)
        database.executemany("INSERT INTO log VALUES (?, ?, ?)", LEVELS[60:].tolist())
        assert cli(*build, "--check").exit_code == 1


@pytest.mark.parametrize("name", ["1-wire", "2.4GHz", "433"])
def test_a_measurement_may_start_with_a_digit(init, name):
    check(init(text(f"{name},id={id} t={one} {t.timestamp():.0f}" for t, id, one in LONG)))


@pytest.mark.parametrize(("indent", "place"), [(None, "line 10"), (2, "record 8")])
def test_a_place_is_one_in_the_users_file(init, indent, place):
    records = [{"time": iso(time), "a": a, "b": b} for time, (a, b, _) in WIDE]
    records[7]["time"] = "soon"
    content = json.dumps(records, indent=2) if indent else text("", "", map(json.dumps, records))
    assert f"log.csv, {place}: dropped 1 row" in init(content)[1]


RESET = datetime(2000, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize("stray", [RESET, RESET.replace(1970), START.replace(2042)])
@pytest.mark.parametrize("row", [0, 57, 120])
@pytest.mark.parametrize("flags", [(), ("--period", "600"), ("--hold", "--period", "600")])
def test_a_stray_stamp_is_named_and_left_out(init, stray, row, flags):
    log, said = init(wide(rows=[*WIDE[:row], (stray, [20, 21, 22]), *WIDE[row:]]), *flags)
    check((log, ""))
    assert f"line {row + 2}: dropped 1 row with a stray time" in said
    assert iso(stray) in said


def test_a_stray_stamp_does_not_pool_the_files(init):
    files = {f"{name}.csv": of_one(n) for n, name in enumerate(NAMES)}
    files["hall.csv"] += f"{iso(RESET)},20\n"
    check((init(files)[0], ""))


@pytest.mark.parametrize("flags", [(), ("--period", "600")])
def test_a_long_wait_is_named_and_costs_no_samples(init, flags):
    later = [(time + timedelta(days=900), row) for time, row in WIDE[70:]]
    log, said = init(wide(rows=WIDE[:70] + later), *flags)
    assert_array_equal(log.readings, LEVELS)
    assert log.samples.tolist() == [*range(70), *range(71, 121)]
    assert f"line 71) to {iso(later[0][0])} (log.csv, line 72)" in said


def test_a_stamp_some_days_off_is_named_and_kept(init):
    log, said = init(wide(rows=[*WIDE[:9], (START - timedelta(days=5), [1, 2, 3]), *WIDE[9:]]))
    assert_array_equal(log.readings[1:], LEVELS)
    assert "from 2024-10-21T16:00:00Z (log.csv, line 11)" in said


def test_an_outage_keeps_its_samples(init):
    log, said = init(wide(rows=WIDE[:70] + [(t + timedelta(days=1), row) for t, row in WIDE[70:]]))
    assert log.samples.tolist() == [*range(70), *range(214, 264)]
    assert "warning" not in said


@pytest.mark.parametrize(("slow", "fast"), [(1000, 300), (200, 600)])
@pytest.mark.parametrize("title", ["last_changed", "time"])
def test_hourly_rows_and_then_fast_ones(init, slow, fast, title):
    dice = np.random.default_rng(0)
    values = (200 + dice.choice([-2, -1, 1, 2], (slow + fast, 2)).cumsum(0)) / 10
    lines = []
    for column, name in enumerate("ab"):
        seconds = np.cumsum([*[3600] * slow, *dice.integers(9, 13, fast)]).tolist()
        stamps = (iso(START + timedelta(seconds=second)) for second in seconds)
        lines += [f"{name},{one},{t}" for t, one in zip(stamps, values[:, column], strict=True)]
    log, said = init(text(f"entity_id,state,{title}", lines))
    assert log.samples[-1] < 2 * len(lines)
    assert "hourly statistics" in said
    for column, own in enumerate(log.readings.T):
        assert_array_equal(own[~np.isnan(own)], values[:, column])
