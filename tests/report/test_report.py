"""The report in a real browser. Set SCREENSHOTS to a folder to keep pictures of it."""

import os
import shutil
from pathlib import Path

import pytest

import shapgen
from tests import brute_force, games
from tests.support import ROOT, library, tool

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("google-chrome") or tool("chromium")
    with library("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def show(browser, tmp_path, request):
    """Builds a topology and opens its report, which may neither fail nor fetch anything."""
    page, troubles, requests = browser.new_page(viewport={"width": 1200, "height": 900}), [], []
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda message: troubles.append(message.text))
    page.on("dialog", lambda dialog: troubles.append(dialog.dismiss()))
    page.on("request", lambda sent: requests.append(sent.url))

    def show(topology):
        shapgen.build(games.planned(topology), tmp_path / "out")
        page.goto((tmp_path / "out/report.html").as_uri())
        return page

    yield show
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(
            path=Path(folder, f"{request.node.name}.png"),
            full_page=page.evaluate("document.body.scrollHeight < 4000"),
        )
    page.close()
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
    assert caption in page.locator("figcaption").inner_text()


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


def test_a_thousand_clusters_can_be_searched_and_sorted(show, tmp_path):
    bits = {f"c{number}": 1 for number in range(1000)}
    observes = {
        f"s{number}-{i}": [f"c{number}"]
        for number in range(1000)
        for i in range(2 if number == 777 else 4)
    }
    clusters = {
        f"k{number}": [f"s{number}-{i}" for i in range(2 if number == 777 else 4)]
        for number in range(1000)
    }
    page = show(games.components_file(tmp_path, bits, observes, games.clusters_text(clusters)))
    assert (page.locator(".header").count(), page.locator(".header[open]").count()) == (1000, 0)
    page.fill("#find", "S512-3")
    assert page.locator(".header:not([hidden]) summary .name").all_inner_texts() == ["k512"]
    assert page.locator("td.found").is_visible()
    page.fill("#find", "")
    page.select_option("#sort", "saved")
    assert page.locator(".header").first.get_attribute("id") == "header-k777"
