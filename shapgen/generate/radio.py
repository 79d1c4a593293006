"""The report's part on each cluster's radio: its tables, and the plot of delay against airtime."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from shapgen.common.errors import printable
from shapgen.generate.figures import BOTTOM, LEFT, RIGHT, Point
from shapgen.planning.document import Document
from shapgen.planning.radio import words

_TOP = 24
_NO_WAIT = 26  # A scale of logarithms has no 0, so that stands apart by this much.
_DELAYS = (0.01, 0.1, 1, 10, 60, 600, 3_600, 21_600, 86_400, 604_800, 5_184_000, 86_400_000)
_LEAST_APART = 44
_KINDS = {"struct": "struct", "encoder": "no answers"}


class Dot(NamedTuple):
    """A choice in the plot."""

    at: Point
    choice: words.Row


@dataclass(frozen=True)
class Plot:
    """Both scales are of logarithms."""

    axes: list[Point]
    labels: list[Point]
    dots: list[Dot]
    limit: tuple[Point, Point] | None
    kinds: dict[str, str]


@dataclass(frozen=True)
class RadioView:
    """A row has a name, figures, remarks, and whether it is the recommended one."""

    cluster: str
    title: str
    headings: list[str]
    choices: list[tuple[str, list[str], str, bool]]
    sensors: list[tuple[str, list[str]]]
    advice: str
    note: str
    plot: Plot | None


def radio_views(document: Document) -> list[RadioView]:
    """One for each cluster, if there is a `[radio]`."""
    views = []
    for name, entry in document["clusters"].items():
        if whole := entry.get("radio_choices"):
            advice = words.recommendation(whole)
            choices = [
                (one["name"], words.cells(whole, one), words.remarks(one), one["recommended"])
                for one in whole["choices"]
                if advice
            ]
            views.append(
                RadioView(
                    cluster=name,
                    title=words.title(whole),
                    headings=words.headings(whole),
                    choices=choices,
                    sensors=[
                        (printable(sensor), words.cells(whole, own))
                        for sensor, own in entry["radio"].items()
                    ],
                    advice=advice,
                    note=words.battery_note(whole),
                    plot=_plot(whole) if advice else None,
                )
            )
    return views


def _plot(comparison: words.Row) -> Plot:
    choices, most = comparison["choices"], comparison["max_delay"]
    key, unit = ("airtime_a_day", "seconds of airtime")
    if comparison["is_metered"]:
        key, unit = ("bytes_a_day", "bytes")
    delays = [one for one in (*(choice["delay"] for choice in choices), most) if one]
    costs = [choice[key] for choice in choices]
    scale = _scale(delays, LEFT + 2 * _NO_WAIT, RIGHT)
    height = _scale(costs, BOTTOM, _TOP)

    def across(delay: float) -> float:
        return scale(delay) if delay else LEFT + _NO_WAIT / 2

    labels = [
        Point(LEFT - 40, _TOP - 12, f"{unit} a day", "start"),
        Point(RIGHT, BOTTOM + 34, "longest delay", "end"),
        Point(across(0), BOTTOM + 16, "0"),
    ]
    for delay in _DELAYS:
        if labels[-1].x + _LEAST_APART <= across(delay) <= RIGHT - 10:
            labels.append(Point(across(delay), BOTTOM + 16, words.duration(delay)))
    steps = (1, 2, 5) if max(costs) < 300 * min(costs) else (1,)
    ticks = (step * 10.0**power for power in range(-6, 13) for step in steps)
    labels += [
        Point(LEFT - 6, height(tick) + 4, f"{tick:g}", "end")
        for tick in ticks
        if _TOP <= height(tick) <= BOTTOM
    ]
    return Plot(
        axes=[Point(LEFT, _TOP), Point(LEFT, BOTTOM), Point(RIGHT, BOTTOM)],
        labels=labels,
        dots=[Dot(Point(across(one["delay"]), height(one[key])), one) for one in choices],
        limit=None if most is None else (Point(across(most), _TOP), Point(across(most), BOTTOM)),
        kinds={one["kind"]: _KINDS.get(one["kind"], one["kind"]) for one in choices},
    )


def _scale(values: Sequence[float], start: float, end: float) -> Callable[[float], float]:
    low, high = math.log(min(values) / 1.3), math.log(max(values) * 1.3)
    return lambda value: start + (end - start) * (math.log(value) - low) / (high - low)
