"""The limits that a sensor's traffic may break, and the words for each."""

from collections.abc import Iterator
from typing import NamedTuple

from shapgen.radio import lorawan
from shapgen.radio.link import DAY, Link
from shapgen.radio.traffic import Figures


class Breach(NamedTuple):
    """`words` follow a sensor's name. `times` is the traffic over its limit."""

    rule: str
    times: float
    words: str


BINDING = ("duty cycle", "dwell time", "payload", "gateway's duty cycle")
"""The law or the radio sets these. The others are a network's policy."""


def breaches(link: Link, figures: Figures) -> Iterator[Breach]:
    """Of one sensor, by its averages."""
    airtime, downlinks = figures["airtime_a_day"], figures["downlinks_a_day"]
    largest = figures["largest_packet"]
    if largest > link.max_payload:
        yield Breach(
            "payload",
            largest / link.max_payload,
            f"sends packets of {largest:,} bytes, and {link.name} carries {link.max_payload:,}. "
            "Lower `payload`, or remove it",
        )
    if link.dwell_time and (longest := link.airtime(largest)) > link.dwell_time:
        yield Breach(
            "dwell time",
            longest / link.dwell_time,
            f"sends packets of {longest:.3g} s, over the dwell time of {link.dwell_time:g} s. "
            "Lower `payload`",
        )
    mend = "Send more rows at once, or sample less often"
    yield from _over_duty_cycle(link, airtime, "duty cycle", "is on the air", mend)
    if link.max_airtime and airtime > link.max_airtime:
        yield Breach(
            "airtime",
            airtime / link.max_airtime,
            f"has {airtime:,.1f} s of airtime a day, over the {link.max_airtime:g} s "
            + _allowed(link, "max_airtime", lorawan.FAIR_AIRTIME),
        )
    if link.max_downlinks is not None and downlinks > link.max_downlinks:
        yield Breach(
            "downlinks",
            downlinks / (link.max_downlinks or 1e-9),
            f"needs {downlinks:,.1f} downlinks a day, over the {link.max_downlinks:g} "
            + _allowed(link, "max_downlinks", lorawan.FAIR_DOWNLINKS),
        )


def gateway_breaches(link: Link, answers: float) -> Iterator[Breach]:
    """`answers` is the seconds a day of all a cluster's downlinks, which one radio sends."""
    mend = "Raise `block`, or use a one-way link"
    return _over_duty_cycle(link, answers, "gateway's duty cycle", "answers", mend)


def _over_duty_cycle(
    link: Link, seconds: float, rule: str, doing: str, mend: str
) -> Iterator[Breach]:
    if link.duty_cycle and seconds > link.duty_cycle * DAY:
        yield Breach(
            rule,
            seconds / DAY / link.duty_cycle,
            f"{doing} for {seconds / DAY:.2%} of the time, over the duty cycle of "
            f"{100 * link.duty_cycle:g}%. {mend}",
        )


def _allowed(link: Link, key: str, fair: float) -> str:
    if link.kind == "lorawan" and getattr(link, key) == fair:
        return f"that The Things Network allows. On another network, set `{key}`"
    return f"of `{key}`"
