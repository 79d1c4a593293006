"""What `plan` and `build` make of a one-way cluster."""

import json

import numpy as np
import pytest

import shapgen
from shapgen.codec.uplink.fitting import fit_uplink
from shapgen.codec.uplink.image import read_uplink
from shapgen.codec.uplink.packets import read_packet, send
from shapgen.common.grid import Grid
from shapgen.run.verify.uplink.script import check_script
from tests.planning.test_quantities import NODES, draw, project
from tests.support import cli, library, tree, write

ONE_WAY = "period = 1\n[codec]\nrows = 3\nrepeat = 2\n"


def build(path, *options):
    return cli("build", path, "-o", path.parent / "out", *options)


def test_the_image_holds_the_topologys_model(tmp_path):
    path = project(tmp_path, draw(400), ONE_WAY)
    assert build(path).exit_code == 0
    codec = read_uplink((tmp_path / "out/main/uplink.bin").read_bytes())
    assert codec == shapgen.plan(shapgen.load_topology(path)).clusters["main"].uplink
    assert (codec.cluster, codec.sensors, codec.earlier) == ("main", NODES, ())
    assert (codec.model.rows, codec.model.repeat, codec.model.period) == (3, 2, 1)
    quantities = [(one.name, one.grid) for one in codec.model.quantities]
    assert quantities == [("x", Grid(1)), ("y", Grid(0.5))]


def test_a_folder_that_lost_its_manifest_is_recovered(tmp_path):
    path = project(tmp_path, draw(400), ONE_WAY)
    build(path)
    clean = tree(tmp_path / "out/main")
    (tmp_path / "out/main/.shapgen.json").unlink()
    assert build(path).exit_code == 0
    assert tree(tmp_path / "out/main") == clean
    assert build(path, "--check").exit_code == 0
    (tmp_path / "out/main/uplink.bin").unlink()
    assert build(path, "--check").exit_code == 1


@pytest.mark.parametrize(("rows", "repeat", "payload"), [(4, 0, 51), (2, 9, 20), (16, 0, 11)])
def test_the_expected_bytes_are_those_of_sending_unseen_rows(tmp_path, rows, repeat, payload):
    symbols = draw(512)
    symbols[256:] *= 4  # so that the rows that were fitted would give another figure
    more = f"[codec]\nrows = {rows}\nrepeat = {repeat}\npayload = {payload}"
    plan = json.loads(cli("plan", project(tmp_path, symbols, more), "--json").stdout)
    early, late = np.split(symbols.swapaxes(0, 1), 2, axis=1)
    model = fit_uplink(early, "xy", [Grid(1), Grid(0.5)], rows=rows, repeat=repeat)
    sent = [packet for own in late.astype(int).tolist() for packet in send(model, own, payload)]
    carried = np.mean([len(read_packet([model], packet).rows) for packet in sent])
    row_bytes = sum(1 + (np.ptp(symbols[..., at]) > 255) for at in range(2))
    expected = {
        "bytes_a_packet": np.mean([len(packet) for packet in sent]),
        "new_rows_a_packet": 4 * 256 / len(sent),
        "rows_a_packet": carried,
        "struct_bytes": 1 + carried * row_bytes,
    }
    uplink = plan["clusters"]["main"]["uplink"]
    assert {key: uplink[key] for key in expected} == pytest.approx(expected, rel=0.04)


def test_the_plan_tells_of_packets_and_not_of_joint_coding(tmp_path):
    path = project(tmp_path, draw(68), ONE_WAY)
    said = [build(path).stdout, cli("plan", path).stdout]
    said += [(tmp_path / "out" / name).read_text("utf-8") for name in ("report.html", "plan.json")]
    assert "3 new and 2 repeated rows" in said[1]  # and no short packet at the log's end
    size = json.loads(said[-1])["clusters"]["main"]["uplink"]["bytes_a_packet"]
    assert all(f"{size:.1f}" in text and "struct" in text for text in said[:-1])
    assert not any(word in text for text in said for word in ("withh", "repairs"))


def test_a_new_period_is_a_new_model(tmp_path):
    build(project(tmp_path, draw(400), ONE_WAY))
    path = project(tmp_path, draw(400), ONE_WAY.removeprefix("period = 1\n"))
    assert build(path, "--check").exit_code == 1
    build(path)
    assert read_uplink((tmp_path / "out/main/uplink.bin").read_bytes()).model.period is None


def test_the_servers_script_reads_the_models_packets(tmp_path):
    library("quickjs")
    assert "decoder.js" not in build(project(tmp_path, draw(400), ONE_WAY)).stderr
    codec = read_uplink((tmp_path / "out/main/uplink.bin").read_bytes())
    result = check_script(codec, tmp_path / "out/main")
    assert (result.faults, result.not_run) == ((), None)


def test_each_build_says_when_the_script_is_too_long_for_a_server(tmp_path):
    longer = '{% include "shapgen/server/decoder.js.j2" %}{{ " " * 30000 }}'
    write(tmp_path / "own/server/decoder.js.j2", longer)
    path = project(tmp_path, draw(400), ONE_WAY)
    for _ in range(2):
        result = build(path, "--templates", tmp_path / "own")
        size = (tmp_path / "out/main/server/decoder.js").stat().st_size
        assert result.exit_code == 0
        assert f"decoder.js has {size:,} bytes" in " ".join(result.stderr.split())
