"""The C and the MicroPython write the reference's packets, and read them, for any model."""

import json
import random
import shutil

import pytest

from shapgen.codec.uplink.packets import MalformedError, read_packet
from shapgen.run.targets.c_build import compile_objects
from tests.cache import remembered
from tests.device import SANITIZERS, STRICT, micropython_with
from tests.support import ROOT, run, tool, write
from tests.uplink import cases

SOURCE = ROOT / "firmware/codec"
MODELS = cases.models()


def orders_and_answers(model):
    """Lines for a driver: put a row, make a packet, read one, start again, sleep."""
    dice, pairs, packets = random.Random(0), [], []
    for seed in range(4):
        story = cases.story(model, seed, rows=min(5 * model.held + 9, 600 // len(model.quantities)))
        pairs.append((["i"], []))
        for call, result in zip(story.calls, story.results, strict=True):
            is_row = isinstance(call, list)
            pairs.append((["p", *call], [int(result)]) if is_row else (["k", call], [*result]))
            pairs += [(["s"], [])] * (dice.random() < 0.1)
        packets += story.packets[:25]
    for packet in packets[::2]:
        at = dice.randrange(len(packet))
        packets += [packet[:at], packet + b"\0", packet[:at] + dice.randbytes(1) + packet[at + 1 :]]
    for packet in packets:
        try:
            _, counter, age, first, rows = read_packet([model], packet)
            answer = [counter, age, first, *(symbol for row in rows for symbol in row)]
        except MalformedError:
            answer = [-12]
        pairs.append((["r", len(packet), *packet], answer))
    return tuple(zip(*pairs, strict=True))


def quantities_h(model):
    sizes = {"QUANTITY_COUNT": len(model.quantities), "ROWS": model.rows, "REPEAT": model.repeat}
    sizes["HAS_WRAPS"] = int(any(one.turn for one in model.quantities))
    text = "".join(f"#define SHAPGEN_{name} {size}u\n" for name, size in sizes.items())
    return f"{text}#define SHAPGEN_UPLINK_MODEL {{{', '.join(map(str, model.encode()))}}}\n"


@pytest.fixture(scope="module", params=MODELS, ids=lambda m: f"{len(m.quantities)}x{m.held}")
def trial(request, shared_work):
    return request.param, *remembered(shared_work, orders_and_answers, request.param)


def compiled(model, main, folder, *flags):
    """A program round the uplink and its reader, whose objects a model's programs share."""
    write(folder / "shapgen_quantities.h", quantities_h(model))
    gcc = [tool("gcc"), *SANITIZERS, "-include", "assert.h", "-DSHAPGEN_ASSERT=assert"]
    gcc += [f"-I{folder}", f"-I{SOURCE}/c"]
    objects = compile_objects([*gcc, *STRICT], [*SOURCE.glob("c/shapgen_[ub]*.c")], folder)
    run(*gcc, *flags, ROOT / f"tests/uplink/{main}.c", *objects, "-o", folder / main)
    return folder / main


def test_the_c(trial, tmp_path):
    model, orders, answers = trial
    given = "".join(" ".join(map(str, order)) + "\n" for order in orders)
    lines = run(compiled(model, "driver", tmp_path, *STRICT), input=given).split("\n")[:-1]
    assert [[*map(int, line.split())] for line in lines] == [*answers]


_DRIVER = """
import json, micropython
from shapgen_batch import Batch
from shapgen_quantities import MODEL
from shapgen_uplink import Uplink

uplink, batch, packet = Uplink(), Batch(MODEL), bytearray(300)
for order, *given in json.load(open("orders.json")):
    answer, data, result = [], bytes(given[1:]) if order == "r" else b"", 0
    micropython.heap_lock()
    if order == "p":
        result = uplink.put(given)
    elif order == "k":
        result = uplink.packet(packet, given[0])
    elif order == "r":
        result = batch.read(data, len(data))
    elif order == "i":
        uplink.init()
    micropython.heap_unlock()
    if order == "s":
        uplink = Uplink(bytes(uplink.save()))
    elif order == "k":
        answer = list(packet[:result])
    elif order == "p" or result:
        answer = [result]
    elif order == "r":
        answer = [batch.counter, batch.age, batch.first]
        for row in range(batch.count):
            answer += batch.cells[row * batch.stride + batch.first :][: batch.width]
    print(answer)
"""


def test_the_micropython(trial, tmp_path):
    model, orders, answers = trial
    shutil.copytree(SOURCE / "micropython", tmp_path, dirs_exist_ok=True)
    text = f"MODEL, ROWS, REPEAT = {model.encode()!r}, {model.rows}, {model.repeat}"
    write(tmp_path / "shapgen_quantities.py", text)
    write(tmp_path / "orders.json", json.dumps(orders))
    lines = run(*micropython_with("8M"), "-c", _DRIVER, cwd=tmp_path).splitlines()
    assert [*map(json.loads, lines)] == [*answers]


@pytest.mark.parametrize("model", [MODELS[1], MODELS[4]], ids=["fitted", "odd"])
def test_the_c_survives_fuzzing(model, tmp_path):
    reached = map(int, run(compiled(model, "fuzz", tmp_path), 4000).split())
    assert min(reached) > 20, "it must refuse, accept damage, and read what a sensor wrote"
