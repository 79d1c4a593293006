"""`server/decoder.js` on the servers' engines, against the reference, and `verify`'s check."""

import json
import random
from dataclasses import replace
from fractions import Fraction

import pytest
from filelock import FileLock

from benchmarks.script import DEBIANS_GOJA, build_goja, script_of
from shapgen.codec.format import GAP, SYMBOL_LIMIT
from shapgen.codec.uplink import format as f
from shapgen.codec.uplink.model import Prior, Quantity, Term, UplinkCodec, UplinkModel
from shapgen.codec.uplink.packets import Contents, write_packet
from shapgen.common.grid import Grid
from shapgen.generate.server import SCRIPT_FILE, script_warnings
from shapgen.run.targets.javascript import NODE, QUICKJS, Engine
from shapgen.run.verify.uplink.script import check_script
from tests.support import library, missing, run, tool, write
from tests.uplink import cases


@pytest.fixture(scope="session")
def goja(shared_work):
    if not DEBIANS_GOJA.is_dir():
        missing("goja")
    tool("go")
    program = shared_work / "goja"
    with FileLock(f"{program}.lock"):
        if not program.exists():
            build_goja(program)
    return program


@pytest.fixture(params=["QuickJS", "goja"])
def engine(request):
    if request.param == "QuickJS":
        library("quickjs")
        return QUICKJS
    program = request.getfixturevalue("goja")
    return Engine("goja", lambda source, _: run(program, input=source))


def codec_of(*models):
    first, *earlier = [replace(one, tag=37 * at % 256) for at, one in enumerate(models)]
    return UplinkCodec("main", ("a",), first, tuple(earlier))


def plain_model(grids, names=None, rows=8, period=None):
    names = names or [f"q{at}" for at in range(len(grids))]
    pairs = zip(names, grids, strict=True)
    quantities = tuple(Quantity(name, grid, 0, Prior(640), Prior(64)) for name, grid in pairs)
    return UplinkModel(quantities, rows, 0, period)


def written(folder, codec):
    return write(folder / SCRIPT_FILE, script_of(codec))


def evaluated(engine, codec, expression):
    return engine.json_of(f"{script_of(codec)}JSON.stringify({expression})", 30)


def decoded(engine, model, rows, more="", **head):
    packet = list(write_packet(Contents(model, rows=tuple(rows), **head)))
    return evaluated(engine, codec_of(model), f"decodeUplink({{bytes: {packet}, {more}}})")


@pytest.fixture(scope="module")
def stories():
    """A codec with every case's model, and their stories' packets, whole and damaged."""
    codec, dice, packets = codec_of(*cases.models()), random.Random(0), []
    for model in codec.models:
        for seed in range(4):
            packets += cases.story(model, seed, 5 if len(model.quantities) > 9 else 40).packets
    for packet in dice.sample(packets, 400):
        at, bit = dice.randrange(1, len(packet)), 1 << dice.randrange(8)
        flipped = packet[:at] + bytes([packet[at] ^ bit]) + packet[at + 1 :]
        packets.append(dice.choice((flipped, flipped, packet[:at], packet + b"\0")))
    for model in codec.models:
        packets += [bytes([model.tag, *[byte] * size]) for byte in (0, 255) for size in (0, 9, 221)]
    return codec, packets


def test_it_reads_and_refuses_what_the_reference_does(engine, stories, tmp_path):
    codec, packets = stories
    written(tmp_path, codec)
    result = check_script(codec, tmp_path, packets, patience=60, engine=engine)
    assert (result.faults, result.not_run) == ((), None)
    assert int(result.tried.split()[0].replace(",", "")) > len(set(packets)) > 1000


def test_rows_have_ages_times_and_readings_in_their_units(engine):
    model = replace(cases.weather_model(), tag=0)
    rows, more = [(3, 7, 359, 8), (GAP, 123, 0, 5)], "recvTime: new Date(1735689600000)"
    assert decoded(engine, model, rows, more, counter=9, age=1) == {
        "data": {
            "counter": 9,
            "samples": [
                {
                    "age": 2,
                    "time": "2024-12-31T23:40:00.000Z",
                    "readings": {"speed": 0.3, "gust": 0.7, "direction": 359, "rain": 0.6},
                },
                {
                    "age": 1,
                    "time": "2024-12-31T23:50:00.000Z",
                    "readings": {"speed": None, "gust": 12.3, "direction": 0, "rain": 0},
                },
            ],
        },
        "warnings": [],
        "errors": [],
    }


def test_a_split_row_has_only_its_quantities_and_a_warning(engine):
    result = decoded(engine, replace(cases.weather_model(), tag=0), [(7, GAP)], first=1)
    assert result["data"]["samples"] == [{"age": 0, "readings": {"gust": 0.7, "direction": None}}]
    assert result["warnings"] == ["The row was split: this packet has 2 of its 4 quantities."]


TIMES = {
    "'2025-03-01T00:00:01Z'": "2025-02-28T23:59:59.500Z",
    "'2025-03-01T00:00:01.123956789Z'": "2025-02-28T23:59:59.623Z",
    "'2025-03-01T05:30:01.5+05:30'": "2025-03-01T00:00:00.000Z",
    "'2025-02-28 23:30:01-0030'": "2025-02-28T23:59:59.500Z",
    "'2025-02-28T14:30:01-09:30'": "2025-02-28T23:59:59.500Z",
    "'Sat Mar 01 2025 02:00:01 GMT+0200 (Eastern European Time)'": "2025-02-28T23:59:59.500Z",
    "new Date(1740787201007)": "2025-02-28T23:59:59.507Z",
}
NO_TIMES = (
    *("'2025-03-01T00:00:01'", "'2025-02-30T00:00:01Z'", "'2025-13-01T00:00:01Z'", "'soon 1'"),
    *("new Date(0)", "new Date(NaN)", "1740787201", "{}"),
)


def test_a_time_is_right_or_is_left_out_with_a_warning(engine):
    model = plain_model([Grid(1.0)], period=0.5)
    packet = list(write_packet(Contents(model, age=3, rows=((1,),))))
    given = ", ".join((*TIMES, *NO_TIMES, "null", "undefined"))
    call = f"function (time) {{ return decodeUplink({{bytes: {packet}, recvTime: time}}); }}"
    results = evaluated(engine, codec_of(model), f"[{given}].map({call})")
    assert [(one["data"]["samples"][0].get("time"), len(one["warnings"])) for one in results] == [
        *((time, 0) for time in TIMES.values()),
        *[(None, 1)] * len(NO_TIMES),
        *[(None, 0)] * 2,
    ]


@pytest.mark.parametrize(
    "numbers",
    [
        ["0.1 0", "0.01 -273.15", "0.0625 0.03", "250 -1e6", "1e-9 1e-7", "1e-22 0"],
        ["0.3333333333333333 0", "0.0030517578125 -45", "1e-30 -1e-25", "7e22 1e30", "0.1 -0.7"],
    ],
    ids=["short", "long"],
)
def test_a_reading_is_the_number_nearest_to_its_decimal(engine, numbers):
    grids, dice = [one.split() for one in numbers], random.Random(0)
    symbols = [0, 1, -1, 3, 7, -SYMBOL_LIMIT, SYMBOL_LIMIT - 1]
    symbols += [dice.randint(-(9**size), 9**size) for size in range(1, 8) for _ in range(8)]
    model = plain_model([Grid(*map(float, grid)) for grid in grids], rows=len(symbols))
    samples = decoded(engine, model, [(one,) * len(grids) for one in symbols])["data"]["samples"]
    assert [list(map(float, one["readings"].values())) for one in samples] == [
        [float(one * Fraction(step) + Fraction(offset)) for step, offset in grids]
        for one in symbols
    ]


NAMES = (
    *("__proto__", "constructor", "toString", "toJSON", "hasOwnProperty", "length", "0", ""),
    *('"]; throw 1; //', "it's", "*/ /*", "a\u2028b\u2029", "a\nb\\", "°C 🌡", "{{ 1 }}", "\0"),
)


def test_names_stay_text(engine):
    model = plain_model([Grid(1.0)] * len(NAMES), NAMES)
    codec = replace(codec_of(model), cluster="*/ throw 1; /*\u2028")
    packet = list(write_packet(Contents(model, rows=(tuple(range(len(NAMES))),))))
    result = evaluated(engine, codec, f"decodeUplink({{bytes: {packet}}})")
    assert result["data"]["samples"][0]["readings"] == {name: at for at, name in enumerate(NAMES)}


def test_it_takes_gos_bytes_and_gives_what_go_can_take(goja):
    model = plain_model([Grid(0.1)] * 2, ["__proto__", "b"])
    packet = write_packet(Contents(model, counter=5, rows=((3, GAP),)))
    source = script_of(codec_of(model)) + "decodeUplink({bytes: packets[0]})"
    assert json.loads(run(goja, packet.hex(), input=source)) == {
        "data": {
            "counter": 5,
            "samples": [{"age": 0, "readings": {"__proto__": 0.3, "b": None}}],
        },
        "warnings": [],
        "errors": [],
    }


def test_bad_input_gives_errors_that_say_why(engine):
    words = {
        "undefined": "empty",
        "{}": "empty",
        "{bytes: []}": "empty",
        "{bytes: 'AAEC'}": "0 to 255",
        "{bytes: [0, 256]}": "0 to 255",
        "{bytes: [0, null]}": "0 to 255",
        "{bytes: [9, 1, 2]}": "the tag 9",
        "{bytes: [0]}": "damaged",
    }
    calls = f"[{', '.join(words)}].map(decodeUplink)"
    results = evaluated(engine, codec_of(plain_model([Grid(1.0)])), calls)
    for word, result in zip(words.values(), results, strict=True):
        assert "data" not in result
        assert word in result["errors"][0]


def test_the_largest_model_fits_with_three_earlier_ones_and_more_are_warned_of():
    term = Term(30, f.MOST_LAG, True, -127, 15, f.MOST_LIMIT)
    priors = [Prior(30000, -999, 0, 250, (term,) * n) for n in (f.FIRST_TERMS, f.LATER_TERMS)]
    grid = Grid(0.01, -273.15)
    quantities = [Quantity(f"temperature_{at}", grid, 29315, *priors) for at in range(32)]
    model = UplinkModel(tuple(quantities), 4, 12, 600)

    def warnings(codec):
        return list(script_warnings(codec, len(script_of(codec))))

    assert warnings(codec_of(*[model] * 4)) == []
    (warning,) = warnings(codec_of(*[model] * 6))
    assert "at most 40,960. List fewer earlier models" in warning
    (warning,) = warnings(codec_of(replace(model, rows=128)))
    assert "4,480" in warning and "100 ms" in warning


EDITS = {
    '"gust", [1,0,10]': ('"gust", [1,0,100]', "and the row is"),
    '"rain"': ('"snow"', "and the row is"),
    "period: 600": ("period: 60", "and the row is"),
    "case 37:": ("case 38:", "No model here has the tag 37"),
    "head.width < quantities.length": ("false", "does not warn"),
    "counter: head.counter": ("counter: 0", "the counter 0"),
    "unread > 1 ||": ("false &&", "no model made that"),
    "return shapgen.decode(input);": ("", "it gives null"),
    "function decodeUplink": ("function decode", "ReferenceError"),
    "var GAP": ("var var", "SyntaxError"),
    "var MALFORMED": ("for (;;); var MALFORMED", "it hangs"),
}


@pytest.fixture(scope="module")
def two_models():
    return codec_of(cases.weather_model(4, 12), cases.weather_model(seed=1))


@pytest.mark.parametrize("old", EDITS)
def test_the_check_finds_an_edit(old, two_models, tmp_path):
    library("quickjs")
    path, (new, words) = written(tmp_path, two_models), EDITS[old]
    write(path, path.read_text().replace(old, new))
    (fault,) = check_script(two_models, tmp_path, patience=0.2 if "hangs" in words else 60).faults
    assert fault.startswith("server/decoder.js, on QuickJS: ") and words in fault


def test_the_check_uses_node_without_quickjs_and_says_when_it_has_neither(
    two_models, tmp_path, monkeypatch
):
    assert "missing" in check_script(two_models, tmp_path).faults[0]
    tool("node")
    path = written(tmp_path, two_models)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    result = check_script(two_models, tmp_path, patience=60)
    assert result.faults == () and result.tried.endswith("packets on Node.js")
    write(path, "require('fs');")
    assert "ReferenceError" in check_script(two_models, tmp_path, patience=60).faults[0]
    write(path, "for (;;);")
    assert "hangs" in check_script(two_models, tmp_path, patience=0.2, engine=NODE).faults[0]
    monkeypatch.setenv("PATH", str(tmp_path))
    result = check_script(two_models, tmp_path)
    assert (result.faults, result.tried) == ((), None)
    assert "was not run" in result.not_run and "pip install quickjs-ng" in result.not_run
