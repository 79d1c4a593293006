"""The report in a real browser. Set SCREENSHOTS to a folder to keep pictures of it."""

import json
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import shapgen
from shapgen.generate.report import render_report
from shapgen.generate.templates import Templates
from tests import brute_force, games
from tests.support import ROOT, library, tool

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def page():
    """One for all tests, as each new one starts a process."""
    program = shutil.which("chromium-headless-shell") or shutil.which("google-chrome")
    program = program or tool("chromium")
    with library("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET).new_page()


@pytest.fixture
def show(page, tmp_path, request):
    """Builds a topology and opens its report, which may neither fail nor fetch anything."""
    troubles, requests = [], []
    listeners = {
        "pageerror": lambda error: troubles.append(error),
        "console": lambda message: troubles.append(message.text),
        "dialog": lambda dialog: troubles.append(dialog.dismiss()),
        "request": lambda sent: requests.append(sent.url),
    }
    page.set_viewport_size({"width": 1200, "height": 900})
    for event, listener in listeners.items():
        page.on(event, listener)

    def show(topology, build=shapgen.build):
        build(games.planned(topology), tmp_path / "out")
        page.goto((tmp_path / "out/report.html").as_uri())
        return page

    yield show
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(
            path=Path(folder, f"{request.node.name}.png"),
            full_page=page.evaluate("document.body.scrollHeight < 4000"),
        )
    page.goto("about:blank")
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert (troubles, len(requests)) == ([], 1)


def rows(page):
    return [
        [cell.strip() for cell in row.split("\t")]
        for row in page.locator("tbody tr").all_inner_texts()
    ]


def centre(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


@pytest.mark.parametrize(
    ("example", "corners", "caption"),
    [
        ("paper-indecomposable", 6, "(2.65, 0.90, 1.25)"),
        ("paper-two-terminals", 2, "(4.00, 3.00) (1.00, 6.00)"),
    ],
)
def test_the_shapley_point_is_drawn_amid_the_papers_extreme_points(show, example, corners, caption):
    page = show(ROOT / "examples" / example / "topology.toml")
    points = [centre(corner) for corner in page.locator("circle.corner").all()]
    assert len(set(points)) == corners
    assert centre(page.locator("path.shapley")) == pytest.approx(
        [sum(axis) / corners for axis in zip(*points, strict=True)], abs=0.5
    )
    assert caption in page.locator(".rates figcaption").inner_text()
    filled = "svg => svg.getBBox().height / svg.viewBox.baseVal.height"
    assert page.locator(".rates svg").evaluate(filled) == pytest.approx(1, abs=0.1)


def test_the_hexagon_is_convex(show):
    outline = (
        show(ROOT / "examples/paper-indecomposable/topology.toml")
        .locator("polygon")
        .get_attribute("points")
    )
    points = [complex(*map(float, pair.split(","))) for pair in outline.split()]
    turns = [
        ((points[i - 1] - points[i - 2]).conjugate() * (points[i] - points[i - 1])).imag
        for i in range(6)
    ]
    assert len({turn > 0 for turn in turns}) == 1


def test_each_row_gives_the_rate_its_bounds_and_the_cost_of_its_loss(show, tmp_path):
    entropy = brute_force.gaussian_entropy(games.random_covariance(0, 4))
    page = show(
        games.gaussian_file(tmp_path, games.random_covariance(0, 4), "[device]\nflash_budget = 300")
    )
    everyone, rates = {0, 1, 2, 3}, brute_force.shapley(entropy, range(4))
    for i, row in enumerate(rows(page)):
        after = brute_force.shapley(entropy, everyone - {i})
        figures = (
            rates[i],
            entropy(everyone) - entropy(everyone - {i}),
            entropy({i}),
            sum(after[j] - rates[j] for j in after),
        )
        assert [cell for cell in row if cell] == [
            str(i),
            f"s{i}",
            *(f"{figure:.3f}" for figure in figures),
        ]
    assert len(rows(page)) == 4
    assert (
        f"{1 - entropy(everyone) / sum(entropy({i}) for i in everyone):.1%}"
        in page.locator("h1").inner_text()
    )
    assert (
        f"{(tmp_path / 'out/main/table.bin').stat().st_size} of 300 B"
        in page.locator("summary").inner_text()
    )


def test_markup_in_names_and_warnings_stays_text(show, tmp_path):
    names = ["<img src=x onerror=alert(1)>", "</script></td>&amp;", "<b>'温度"]
    page = show(
        games.log_file(
            tmp_path, [[row % 7, row % 7 + row % 2, 5] for row in range(200)], names=names
        )
    )
    assert [row[1] for row in rows(page)] == names
    assert f'"{names[2]}" is stuck' in page.locator("details.warnings").inner_text()
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 1)


def test_it_fits_a_phone(show):
    page = show(ROOT / "examples/greenhouse/topology.toml")
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def build_a_thousand(plan, out):
    """The report depends only on plan.json, so two clusters' entries stand for all."""
    shapgen.build(plan, out)
    whole = json.loads((out / "plan.json").read_text(encoding="utf-8"))
    usual, odd = (json.dumps(entry) for entry in whole["clusters"].values())
    whole["clusters"] = {
        f"k{number}": json.loads(odd if number == 777 else usual.replace('"s0-', f'"s{number}-'))
        for number in range(1000)
    }
    (out / "report.html").write_bytes(render_report(whole, Templates()))


def test_a_thousand_clusters_can_be_searched_and_sorted(show, tmp_path):
    clusters = {"k0": [f"s0-{i}" for i in range(4)], "k777": ["s777-0", "s777-1"]}
    observes = {sensor: [name] for name, own in clusters.items() for sensor in own}
    bits = dict.fromkeys(clusters, 1)
    topology = games.components_file(tmp_path, bits, observes, games.clusters_text(clusters))
    page = show(topology, build_a_thousand)
    assert (page.locator(".header").count(), page.locator(".header[open]").count()) == (1000, 0)
    page.fill("#find", "S512-3")
    assert page.locator(".header:not([hidden]) summary .name").all_inner_texts() == ["k512"]
    assert page.locator("td.found").is_visible()
    page.fill("#find", "")
    page.select_option("#sort", "saved")
    assert page.locator(".header").first.get_attribute("id") == "header-k777"


def figures(page, selector):
    return {
        row.locator("span").first.inner_text().split("\n")[0].strip(): float(
            row.locator("b").inner_text()
        )
        for row in page.locator(selector).all()
    }


@pytest.mark.parametrize(("shared", "advice"), [(40, "joint coding pays"), (0, "does not pay")])
def test_it_leads_with_the_bits_on_the_air_and_what_to_do(show, tmp_path, shared, advice):
    dice = np.random.default_rng(0)
    changes = dice.normal(0, shared, (2048, 1)) + dice.normal(0, 3, (2048, 3))
    page = show(games.log_file(tmp_path, changes.cumsum(axis=0).round(), "[codec]"))
    air, pieces = figures(page, ".air .row"), figures(page, ".savings .piece")
    assert list(air) == ["Raw", "Each sensor alone", "This codec", "The bound"]
    assert (air["Raw"], list(air.values())) == (48, sorted(air.values(), reverse=True))
    each = math.log2(2 * math.pi * math.e * (shared**2 + 9)) / 2
    assert air["Each sensor alone"] == pytest.approx(3 * each, abs=1.5)
    assert sum(pieces.values()) == pytest.approx(48 - air["The bound"], abs=0.02)
    widths = [bar.bounding_box()["width"] for bar in page.locator(".air .row i").all()]
    assert [48 * one / widths[0] for one in widths] == pytest.approx(list(air.values()), abs=0.2)
    assert advice in page.locator(".advice").inner_text()


def test_the_picture_has_the_correlations_of_the_covariance(show, tmp_path):
    correlations = np.array([[1, 0.9, 0], [0.9, 1, -0.3], [0, -0.3, 1]])
    page = show(games.gaussian_file(tmp_path, 1e4 * correlations))
    cells = sorted(
        (*centre(one)[::-1], one.text_content()) for one in page.locator(".number").all()
    )
    assert [text for *_, text in cells] == [".90", ".00", ".90", ".30", ".00", ".30"]
    assert "s0 and s1, at 0.90" in page.locator(".matrix figcaption").inner_text()


def test_a_log_that_grows_louder_is_drawn_above_its_rates(show, tmp_path):
    rows = np.random.default_rng(0).normal(0, 10, (2400, 2)) * np.repeat([1, 2], 1200)[:, None]
    page = show(games.log_file(tmp_path, rows.round()))
    planned, earlier, later = (
        np.mean([float(one.split(",")[1]) for one in line.get_attribute("points").split()[:-1]])
        for line in page.locator(".chart polyline:not(.axis)").all()
    )
    assert (abs(earlier - planned) < 2, later < planned - 20) == (True, True)
    assert "Set margin = 0.4" in page.locator(".advice").inner_text()
