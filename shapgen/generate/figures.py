"""The report's figures as points to draw: rate regions, correlations, and back-tests over time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from shapgen.common.errors import printable

Rates = Sequence[float]

WIDTH, HEIGHT = 400, 300
LEFT, RIGHT, _TOP, BOTTOM = 48, 385, 15, 258

# Of the six orders of three, as `itertools.permutations` lists them, those that differ by swapping
# two neighbours share an edge.
_AROUND_THE_HEXAGON = (0, 1, 4, 5, 3, 2)

CELL = 24
_SHADES = 10
_MOST_NUMBERED = 8

CHART_WIDTH, CHART_HEIGHT = 400, 190
_CHART_EDGES = 44, 392, 22, 160


@dataclass(frozen=True)
class Point:
    """A place in the figure, and the words beside it."""

    x: float
    y: float
    label: str = ""
    anchor: str = "middle"

    def __str__(self) -> str:
        return f"{self.x:.1f},{self.y:.1f}"


@dataclass(frozen=True)
class Region:
    """A figure. For two sensors `shaded` is all that is achievable; for three, the least total."""

    sensors: Sequence[str]
    axes: Sequence[tuple[Point, Point]]
    labels: Sequence[Point]
    shaded: Sequence[Point]
    corners: Sequence[Point]
    shapley: Point


def region_of(sensors: Sequence[str], corners: Sequence[Rates], shapley: Rates) -> Region:
    """Lay out a subgame from its extreme points, one for each order."""
    return (_in_a_plane if len(sensors) == 2 else _on_a_face)(sensors, corners, shapley)


def _in_a_plane(sensors: Sequence[str], corners: Sequence[Rates], shapley: Rates) -> Region:
    reach = [1.35 * max(corner[axis] for corner in corners) or 1.0 for axis in (0, 1)]

    def place(rates: Rates, label: str = "") -> Point:
        x = LEFT + (RIGHT - LEFT) * rates[0] / reach[0]
        return Point(x, BOTTOM - (BOTTOM - _TOP) * rates[1] / reach[1], label)

    right, left = corners
    labels = [
        Point(RIGHT, BOTTOM + 34, f"rate of {_short_name(sensors[0])}", "end"),
        Point(LEFT + 6, _TOP - 3, f"rate of {_short_name(sensors[1])}", "start"),
        *(Point(place((tick, 0)).x, BOTTOM + 16, f"{tick:g}") for tick in _ticks(reach[0])),
        *(Point(LEFT - 6, place((0, tick)).y + 4, f"{tick:g}", "end") for tick in _ticks(reach[1])),
    ]
    outline = [(left[0], reach[1]), left, right, (reach[0], right[1]), reach]
    return Region(
        sensors,
        axes=[(place((0, 0)), place((reach[0], 0))), (place((0, 0)), place((0, reach[1])))],
        labels=labels,
        shaded=[place(rates) for rates in outline],
        corners=[place(rates, _words(rates)) for rates in corners],
        shapley=place(shapley, _words(shapley)),
    )


def _on_a_face(sensors: Sequence[str], corners: Sequence[Rates], shapley: Rates) -> Region:
    """The plane of the least total, seen face on: a triangle whose sides are the least rates."""
    least = [min(corner[axis] for corner in corners) for axis in range(3)]
    shared = sum(shapley) - sum(least) or 1.0
    side = (BOTTOM - _TOP - 10) * 2 / math.sqrt(3)
    tips = [
        Point((WIDTH - side) / 2, BOTTOM + 8),
        Point((WIDTH + side) / 2, BOTTOM + 8),
        Point(WIDTH / 2, _TOP + 18),
    ]

    def place(rates: Rates) -> Point:
        pulls = [(rate - low) / shared for rate, low in zip(rates, least, strict=True)]
        x = sum(pull * tip.x for pull, tip in zip(pulls, tips, strict=True))
        y = sum(pull * tip.y for pull, tip in zip(pulls, tips, strict=True))
        return Point(x, y, _words(rates))

    first, second, third = (f"{_short_name(name)} sends more" for name in sensors)
    around = [place(corners[order]) for order in _AROUND_THE_HEXAGON]
    return Region(
        sensors,
        axes=[(tips[index - 1], tips[index]) for index in range(3)],
        labels=[
            Point(8, BOTTOM + 32, first, "start"),
            Point(WIDTH - 8, BOTTOM + 32, second, "end"),
            Point(WIDTH / 2, _TOP + 4, third),
        ],
        shaded=around,
        corners=list({point.label: point for point in around}.values()),
        shapley=place(shapley),
    )


def _ticks(reach: float) -> list[float]:
    decade = 10.0 ** math.floor(math.log10(reach / 6))
    step = next(decade * factor for factor in (1, 2, 5, 10) if reach / (decade * factor) <= 6)
    return [step * count for count in range(int(reach / step) + 1)]


def _words(rates: Rates) -> str:
    return f"({', '.join(f'{max(0.0, rate):.2f}' for rate in rates)})"


def _short_name(name: str) -> str:
    return name if len(name) <= 14 else name[:13] + "…"


@dataclass(frozen=True)
class Matrix:
    """A cell for each two sensors. The cells of one shade are one path, to keep the page small."""

    names: list[str]
    paths: dict[float, str]
    numbers: list[Point]
    closest: tuple[str, str, float]

    @property
    def label_width(self) -> int:
        return 12 + 7 * max(map(len, self.names))


@dataclass(frozen=True)
class Chart:
    """What each stretch of the log needs, against the rates from its first half."""

    earlier: list[Point]
    later: list[Point]
    planned: tuple[Point, Point]
    axes: list[Point]
    labels: list[Point]


def matrix_of(sensors: Sequence[str], correlations: Sequence[Sequence[float]]) -> Matrix:
    """`correlations` has a row for each sensor but the first, of those before it."""
    pairs = [(r, i, j) for i, row in enumerate(correlations, 1) for j, r in enumerate(row)]
    paths: defaultdict[float, str] = defaultdict(str)
    numbers = []
    for r, first, second in pairs:
        for column, row in ((first, second), (second, first)):
            paths[round(r * _SHADES) / _SHADES] += f"M{column} {row}h1v1h-1z"
            if len(correlations) < _MOST_NUMBERED:
                text = f"{r:.2f}".replace("0.", ".")[:3]
                numbers.append(Point(CELL * (column + 0.5), CELL * (row + 0.65), text))
    r, first, second = max(pairs, key=lambda pair: pair[0])
    names = [_short_name(printable(name)) for name in sensors[: len(correlations) + 1]]
    return Matrix(names, dict(sorted(paths.items())), numbers, (names[second], names[first], r))


def chart_of(test: dict[str, Any]) -> Chart:
    """The scale starts at 0, so that a small change looks small."""
    left, right, top, bottom = _CHART_EDGES
    needed, most = test["over_time"], 1.1 * max(*test["over_time"], test["planned"], 1e-9)
    half, middle = len(needed) // 2, (left + right) / 2

    def height(bits: float) -> float:
        return float(bottom - (bottom - top) * max(0.0, bits) / most)

    points = [
        Point(left + (right - left) * (at + 0.5) / len(needed), height(bits))
        for at, bits in enumerate(needed)
    ]
    level = height(test["planned"])
    labels = [
        Point(left - 6, bottom + 4, "0", "end"),
        Point(left - 6, level + 4, f"{test['planned']:,.1f}", "end"),
        Point(left + 6, top - 8, "bits per sample", "start"),
        Point((left + middle) / 2, bottom + 18, f"first {test['earlier_rows']:,} rows"),
        Point((middle + right) / 2, bottom + 18, f"next {test['later_rows']:,} rows"),
    ]
    if level - (peak := height(max(needed))) > 14:
        labels.append(Point(left - 6, peak + 4, f"{max(needed):,.1f}", "end"))
    return Chart(
        earlier=points[: half + 1],
        later=points[half:],
        planned=(Point(left, level), Point(right, level)),
        axes=[Point(left, top), Point(left, bottom), Point(right, bottom)],
        labels=labels,
    )
