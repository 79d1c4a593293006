"""A cluster's choices in figures a day: which limits each breaks, and which to take.

The recommended choice is within `max_delay`, or without that key no slower than the present one. Of
those, it keeps to the duty cycle, the dwell time and the payload; then to `max_airtime` and
`max_downlinks`; then it comes nearest to `min_delivery`; and then its first battery lasts longest,
or on a metered link its bill is least. A change for that last reason must gain 3%.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from shapgen.codec.settings import CodecSettings
from shapgen.common.errors import counted, quoted
from shapgen.planning.radio.choices import Choice, Trials, at_rates, codec_choices
from shapgen.planning.radio.words import duration
from shapgen.radio.link import Link
from shapgen.radio.radios import USUAL_PERIOD, Radios
from shapgen.radio.rules import BINDING, Breach, breaches, gateway_breaches
from shapgen.radio.traffic import Figures

_WORST_IS_MOST = (
    *("uplinks_a_day", "downlinks_a_day", "airtime_a_day"),
    *("bytes_a_day", "charge_a_day", "delay"),
)
_WORTH_A_CHANGE = 0.97  # Estimates are no closer than this.


@dataclass(frozen=True)
class RadioPlan:
    """`sensors` is a plan's `radio`, and `comparison` its `radio_choices`."""

    sensors: dict[str, Figures]
    comparison: dict[str, Any]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Weighed:
    choice: Choice
    sensors: dict[str, Figures]
    links: Mapping[str, Link]
    breaches: list[tuple[str, Breach]]
    """With who breaks each."""

    @property
    def delay(self) -> float:
        return float(max(one["delay"] for one in self.sensors.values()))

    def too_slow(self) -> list[str]:
        limits = ((name, link.max_delay) for name, link in self.links.items())
        late = ((name, most) for name, most in limits if most is not None)
        return [name for name, most in late if self.sensors[name]["delay"] > most * (1 + 1e-9)]

    def shortfall(self) -> float:
        """Of the rows that should arrive, in whole hundredths so that a trifle decides nothing."""
        short = (
            one.min_delivery - self.sensors[name]["arrives"] for name, one in self.links.items()
        )
        return max(0.0, round(max(short), 2))

    def cost(self) -> float:
        """The bill where bytes are paid for, and otherwise how fast the first battery drains."""
        pairs = [(link, self.sensors[name]) for name, link in self.links.items()]
        if pairs[0][0].kind == "metered":
            return float(sum(one["bytes_a_day"] for _, one in pairs))
        drains = [
            (bool(link.battery), one["charge_a_day"] / (link.battery or 1)) for link, one in pairs
        ]
        return float(max(drains)[1])


def plan_radio(
    radios: Radios,
    rates: Mapping[str, tuple[float, float]],
    codec: CodecSettings | None,
    trials: Trials | None,
) -> RadioPlan:
    """The rates are each sensor's planned bits, and its bits alone.

    `radio_choices` has the names of the `links`, whether one `is_metered`, the highest `loss`, the
    least `max_delay`, and the `choices`.
    """
    links = {name: radios.link(name) for name in rates}
    if codec and trials:
        gains = [max(0.0, alone - bits) for bits, alone in rates.values()]
        choices = list(codec_choices(trials, codec, [one.loss for one in links.values()], gains))
        if trials.is_pinned:
            needs = "you to remove `pinned_model`, and to flash the sensors again"
            choices = [one if one.is_current else replace(one, needs=needs) for one in choices]
    else:
        choices = [at_rates({name: bits for name, (bits, _) in rates.items()}, radios)]
    weighed = [_weigh(choice, links, radios) for choice in choices]
    current = next(one for one in weighed if one.choice.is_current)
    is_stated = any(link.max_delay is not None for link in links.values())
    best = _best(weighed, None if is_stated else current.delay) if trials else None
    comparison = {
        "links": list(dict.fromkeys(link.name for link in links.values())),
        "is_metered": any(link.kind == "metered" for link in links.values()),
        "loss": max(link.loss for link in links.values()),
        "max_delay": min(
            (link.max_delay for link in links.values() if link.max_delay is not None), default=None
        ),
        "choices": [_row(one, one is best) for one in weighed],
    }
    return RadioPlan(current.sensors, comparison, tuple(_warnings(current)))


def _weigh(choice: Choice, links: Mapping[str, Link], radios: Radios) -> _Weighed:
    sensors = {}
    for (name, link), traffic, waits, arrives in zip(
        links.items(), choice.traffic, choice.waits, choice.arrives, strict=True
    ):
        period = radios.period(name)
        sensors[name] = traffic.a_day(link, period) | {"delay": waits * period, "arrives": arrives}
    broken = [(quoted(name), one) for name in links for one in breaches(links[name], sensors[name])]
    answers = sum(one["downlink_airtime_a_day"] for one in sensors.values())
    broken += [("the header", one) for one in gateway_breaches(next(iter(links.values())), answers)]
    return _Weighed(choice, sensors, links, broken)


def _best(weighed: Sequence[_Weighed], most_delay: float | None) -> _Weighed:
    """In time first; then lawful, within the network's policy, delivered, and at last cheap."""

    def rank(one: _Weighed) -> tuple[float, ...]:
        is_late = bool(one.too_slow()) if most_delay is None else one.delay > most_delay
        worst = [
            max((b.times for _, b in one.breaches if (b.rule in BINDING) == binds), default=0.0)
            for binds in (True, False)
        ]
        cost = one.cost() * (_WORTH_A_CHANGE if one.choice.is_current else 1)
        return is_late, *map(bool, worst), worst[0], one.shortfall(), cost

    return min((one for one in weighed if one.choice.keys), key=rank)


def _row(weighed: _Weighed, is_recommended: bool) -> dict[str, Any]:
    """Limits and batteries are each sensor's own, so each figure is that of the worst.

    A choice also has its `kind` and `name`, the `keys` that choose it and what else it `needs`,
    whether it is `current` or `recommended`, the limits that it `breaks`, and the sensor whose
    battery is `first_empty`.
    """
    choice, sensors = weighed.choice, weighed.sensors
    days = {name: one["days"] for name, one in sensors.items() if one["days"]}
    first = min(days, key=days.__getitem__, default=None)
    broken = [one.rule for _, one in weighed.breaches]
    broken += ["delay"] * bool(weighed.too_slow()) + ["delivery"] * (weighed.shortfall() > 0)
    return {
        "kind": choice.kind,
        "name": choice.name,
        "keys": dict(choice.keys),
        "needs": choice.needs,
        "current": choice.is_current,
        "recommended": is_recommended,
        **{key: max(one[key] for one in sensors.values()) for key in _WORST_IS_MOST},
        "arrives": min(one["arrives"] for one in sensors.values()),
        "days": None if first is None else days[first],
        "first_empty": first,
        "breaks": list(dict.fromkeys(broken)),
    }


def _warnings(current: _Weighed) -> Iterator[str]:
    if not all(link.period for link in current.links.values()):
        yield (
            "nothing says how often sensors sample, so figures a day take it to be every "
            f"{USUAL_PERIOD:g} s. Set `period` in [radio]."
        )
    for rule in dict.fromkeys(one.rule for _, one in current.breaches):
        those = [pair for pair in current.breaches if pair[1].rule == rule]
        who, worst = max(those, key=lambda pair: pair[1].times)
        others = f", like {counted(len(those) - 1, 'other sensor')}," * (len(those) > 1)
        yield f"{who}{others} {worst.words}."
    for name in current.too_slow()[:1]:
        yield (
            f"a reading of {quoted(name)} waits up to {duration(current.sensors[name]['delay'])}, "
            "which is over `max_delay`. Set the recommended keys."
        )
