"""A sensor with several quantities is one player, whose entropy is that of all its columns."""

import json

import numpy as np
import pytest

import shapgen
from shapgen.common.errors import InputError
from tests import brute_force
from tests.device import on_micropython
from tests.support import cli, tool, write

NODES = ("a", "b", "c", "d")
SOURCE = """\
[source]
model = "readings"
file = "log.csv"
time = "t"
sensor = "node"
value = ["x", "y"]
step = { x = 1, y = 0.5 }
"""
HALVES = '[clusters.one]\nsensors = ["a", "c"]\n[clusters.two]\nsensors = ["d", "b"]\n[sink]\n'


def draw(rows=3000, seed=0, scale=5.0):
    """Symbols by row, node and quantity. `a` and `b` are tied only across quantities."""
    dice = np.random.default_rng(seed)
    symbols = dice.normal(size=(rows, 4, 2))
    symbols[:, 1, 1] += 2 * symbols[:, 0, 0]
    symbols[:, 2, 0] += symbols[:, 1, 0] + symbols[:, 0, 1]
    symbols[:, 3, 1] += 2 * symbols[:, 3, 0]
    return (symbols * scale).round()


def log_of(path, symbols):
    rows = (
        f"{t},{node},{x:g},{y / 2:g}"
        for t, row in enumerate(symbols.tolist())
        for node, (x, y) in zip(NODES, row, strict=True)
    )
    return write(path, "t,node,x,y\n" + "\n".join(rows))


def project(folder, symbols, more=""):
    log_of(folder / "log.csv", symbols)
    return write(folder / "topology.toml", SOURCE + more)


def planned(folder, symbols, more=""):
    return shapgen.plan(shapgen.load_topology(project(folder, symbols, more)))


def by_node(entropy):
    return brute_force.remembering(
        lambda nodes: entropy([2 * node + one for node in nodes for one in (0, 1)])
    )


def bits(header):
    return [float(rate.bits) for rate in header.rates.values()]


def few_values():
    return np.random.default_rng(0).integers(2, size=(6000, 7))[:, [0, 1, 1, 2, 3, 0, 4, 5]]


@pytest.mark.parametrize(
    ("estimator", "slack"), [("gaussian", 0.01), ("predictive", 0.7), ("counts", 0.03)]
)
def test_rates_subgames_and_sink_match_brute_force(tmp_path, estimator, slack):
    """The predictive figures are of a real code, whose packets and misfit add 0.3 bit a column."""
    flat = few_values() if estimator == "counts" else draw().reshape(-1, 8)
    entropy = by_node(
        brute_force.counted_entropy(flat.tolist())
        if estimator == "counts"
        else brute_force.gaussian_entropy(np.cov(flat.T))
    )
    symbols, key = flat.reshape(-1, 4, 2), f'estimator = "{estimator}"\n'
    main = planned(tmp_path, symbols, key).clusters["main"]
    assert main.sensors == NODES
    assert {one.sensors for one in main.subgames} == {("a", "b", "c"), ("d",)}
    wanted = brute_force.shapley(entropy, range(4))
    assert bits(main) == pytest.approx([wanted[node] for node in range(4)], abs=slack)
    for node, rate in enumerate(main.rates.values()):
        saved = entropy({node}) - wanted[node]
        assert rate.alone - rate.bits == pytest.approx(saved, abs=0.05)

    halves = ({0, 2}, {1, 3})
    of_halves = brute_force.shapley(
        lambda some: entropy(set().union(*(halves[one] for one in some))), (0, 1)
    )
    sink = planned(tmp_path, symbols, key + HALVES).sink
    assert bits(sink) == pytest.approx([of_halves[0], of_halves[1]], abs=2 * slack)


def test_the_predictive_game_is_that_of_the_columns_regrouped(tmp_path):
    symbols, keys = draw(), 'estimator = "predictive"\n[planner]\ntolerance = 0\n'
    rows = (",".join(map(str, row)) for row in symbols.reshape(-1, 8).tolist())
    write(tmp_path / "flat.csv", "\n".join([",".join("stuvwxyz"), *rows]))
    flat = write(
        tmp_path / "flat.toml", '[source]\nmodel="readings"\nfile="flat.csv"\nstep=1\n' + keys
    )
    (columns,) = shapgen.plan(shapgen.load_topology(flat)).clusters["main"].subgames
    wanted = brute_force.shapley(by_node(columns.source.entropy), range(4))
    main = planned(tmp_path, symbols, keys).clusters["main"]
    assert bits(main) == pytest.approx([wanted[node] for node in range(4)], abs=1e-6)


def test_tables_and_the_report_go_by_sensor(tmp_path):
    symbols = draw()
    assert cli("build", project(tmp_path, symbols), "-o", tmp_path / "out").exit_code == 0
    program = """from shapgen_rates import SENSORS, assign
results = [[0] * 4 for _ in range(16)]
for mask in range(16):
    assign(bytes([mask]), results[mask])
print((SENSORS, results))"""
    sensors, results = on_micropython(tmp_path / "out/main/micropython", program)
    assert sensors == NODES
    entropy = by_node(brute_force.gaussian_entropy(np.cov(symbols.reshape(-1, 8).T)))
    for mask, rates in enumerate(results):
        live = [node for node in range(4) if mask >> node & 1]
        wanted = brute_force.shapley(entropy, live)
        assert np.divide(rates, 256) == pytest.approx(
            [wanted.get(n, 0) for n in range(4)], abs=0.02
        )
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "4 sensors in 1 cluster" in report
    assert "<b>128.00</b>" in report  # eight raw readings


def test_the_back_test_names_a_sensor_and_counts_by_sensor(tmp_path):
    symbols = draw()
    symbols[1500:, 3, 0] *= 2
    symbols[1500:, 3, 1] *= 2
    test = planned(tmp_path, symbols).clusters["main"].back_test
    assert test.matters
    assert test.worst.group == ("d",)
    # Each of two columns has 4 times the variance under the old model, which takes 3/2 nats more.
    assert test.shortfall == pytest.approx(3 / np.log(2) / 4, rel=0.1)


def drift(folder, topology, symbols):
    found = json.loads(cli("drift", topology, log_of(folder / "new.csv", symbols), "--json").stdout)
    main = found["headers"]["main"]
    named = (
        [name for one in main[key] for name in one["sensors"]] for key in ("too_low", "too_high")
    )
    return *named, " ".join(found["warnings"])


@pytest.mark.parametrize("estimator", ["gaussian", "predictive"])
@pytest.mark.usefixtures("shared_fits")
def test_drift_names_the_sensor(tmp_path, estimator):
    topology = project(tmp_path, draw(1500), f'estimator = "{estimator}"\n')
    newer = draw(1500, seed=1)
    assert drift(tmp_path, topology, newer) == ([], [], "")
    assert drift(tmp_path, topology, newer * [[1, 1], [1, 1], [1, 1], [1, 3]])[:2] == (["d"], [])
    calmer = (newer / [[1], [1], [1], [4]]).round()
    assert drift(tmp_path, topology, calmer)[:2] == ([], ["d"])

    newer[5:, 3, 0] = np.nan
    low, high, warnings = drift(tmp_path, topology, newer)
    assert (low, high) == ([], [])
    assert '"d/x", which are taken to need what was planned' in warnings
    newer[:, 3, 1] *= 4
    assert drift(tmp_path, topology, newer)[0] == ["d"]


def test_drift_by_counts(tmp_path):
    symbols = few_values().reshape(-1, 4, 2)
    topology = project(tmp_path, symbols[:3000], 'estimator = "counts"\n')
    assert drift(tmp_path, topology, symbols[3000:]) == ([], [], "")
    symbols[::2, 3, 1] += 2
    assert drift(tmp_path, topology, symbols[3000:])[0] == ["d"]


@pytest.mark.parametrize("more", ["", 'estimator = "counts"\n', "[codec]\n"])
@pytest.mark.usefixtures("shared_fits")
def test_a_quantity_that_a_sensor_lacks_costs_next_to_nothing(tmp_path, more):
    whole = few_values().reshape(-1, 4, 2)[:2000].astype(float)
    symbols = whole.copy()
    symbols[:, 3, 1] = np.nan
    main = planned(tmp_path, symbols, more).clusters["main"]
    # Its other quantity is a fair coin.
    assert 1 - 0.01 <= main.rates["d"].bits <= (1.02 if "counts" in more else 1.7)
    assert [one for one in main.warnings if '"d' in one] == ['"d" has no readings of "y".']
    topology = tmp_path / "topology.toml"
    assert drift(tmp_path, topology, symbols)[:2] == ([], [])
    assert drift(tmp_path, topology, whole * [[1, 1], [1, 1], [1, 1], [1, 9]])[0] == ["d"]


def test_a_one_way_codec_forwards_the_columns(tmp_path):
    main = planned(tmp_path, draw(600), "offset = { y = 10 }\n[codec]\njoint = true\n").clusters[
        "main"
    ]
    design = main.design
    assert (design.settings.link, design.settings.rows, design.settings.repeat) == ("one-way", 4, 0)
    assert not design.settings.joint
    assert not design.codec.withholds
    assert [(one.name, one.grid.step, one.grid.offset) for one in design.codec.sensors] == [
        (f"{node}/{name}", *grid)
        for node in NODES
        for name, grid in (("x", (1, 0)), ("y", (0.5, 10)))
    ]


def test_a_list_of_one_on_a_two_way_link_is_coded_like_that_column(tmp_path):
    tool("gcc")
    log_of(tmp_path / "log.csv", draw(300))
    images = []
    for value in ('"x"', '["x"]'):
        text = SOURCE.replace('["x", "y"]', value).replace("{ x = 1, y = 0.5 }", "1")
        topology = write(tmp_path / "t.toml", text + '[codec]\nlink = "two-way"')
        assert cli("build", topology, "-o", tmp_path / "out").exit_code == 0
        images.append((tmp_path / "out/main/codec.bin").read_bytes())
    assert images[0] == images[1]
    replayed = cli("replay", topology, "-o", tmp_path / "out", "--json", "--capture", tmp_path)
    assert json.loads(replayed.stdout)["exact"]
    copy = (tmp_path / "out/main").rename(tmp_path / "deployed")
    for capture in ("main.jsonl", "main.sink.jsonl"):
        assert cli("decode", copy, tmp_path / capture).stdout.startswith("sample,a/x,b/x,c/x,d/x\n")


def test_links(tmp_path):
    def links(source, more):
        topology = shapgen.load_topology(write(tmp_path / "t.toml", source + more))
        return [cluster.codec.link for cluster in topology.clusters]

    own = '[clusters.a]\nsensors=["a"]\n[clusters.b]\nsensors=["b"]\nlink="{}"\n[codec]\n'
    assert links(SOURCE.replace('["x", "y"]', '["x"]'), own.format("two-way")) == [
        "one-way",
        "two-way",
    ]
    assert links(SOURCE.replace('["x", "y"]', '"x"'), own.format("one-way")) == [
        "two-way",
        "one-way",
    ]
    assert links(SOURCE, "[codec]\nrows = 128\nrepeat = 127") == ["one-way"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("", '[codec]\nlink = "two-way"', r'codec\.link: .*lists 2\. Set link = "one-way"'),
        ("", '[codec]\n[clusters.n]\nsensors=["a"]\nlink="two-way"', r"clusters\.n\.link: "),
        ("", '[codec]\nlink = "oneway"', r'codec\.link: give "two-way" or "one-way"'),
        ("", "[codec]\nrows = 0", r"codec\.rows: give at least 1"),
        ("", "[codec]\nrows = 129", r"codec\.rows: give at most 128"),
        ("", "[codec]\nrepeat = 252", r"codec\.repeat: .*256.*Lower `repeat` to 251"),
        ("", "range = { z = [0, 1] }", '`range` names "z"'),
        ("", "range = { x = [1, 0] }", "smaller number first"),
        ("", "wrap = { y = 0.75 }", 'quantity "y": a `wrap`'),
        ('["x", "y"]', "[]", r"source\.value: give at least 1"),
        ('["x", "y"]', str(list(range(33))), r"source\.value: give at most 32"),
        ('["x", "y"]', '["x", "x"]', '"x" is twice'),
        ('["x", "y"]', '["x", "X"]', "are one column"),
        ('["x", "y"]', '["x", true]', r"source\.value, item 2: give text"),
        ('["x", "y"]', '"x"\nmissing = { x = 1 }', "only where `value` is a list"),
        (", y = 0.5", "", 'no step for "y". Add one for each quantity'),
        (
            '["x", "y"]\nstep = { x = 1, y = 0.5 }',
            '"x"\nstep = { a = 1, b = 1, c = 2, d = 1 }\n[codec]\nlink = "one-way"',
            'share one model, but "b" has steps of 1 and "c" has steps of 2',
        ),
    ],
)
def test_errors_name_the_mend(tmp_path, old, new, message):
    log_of(tmp_path / "log.csv", draw(20))
    path = write(tmp_path / "t.toml", SOURCE.replace(old, new) if old else SOURCE + new)
    with pytest.raises(InputError, match=message):
        shapgen.plan(shapgen.load_topology(path))
