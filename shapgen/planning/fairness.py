"""What each sensor can afford, and how long it lasts under either kind of fairness.

Lifetime rates make the largest load least, where a load is (rate + fixed) / weight. With no
`[radio]`, weight is the sensor's `weight`, and nothing is fixed. With one, weight is its battery
and fixed is what it spends a day whatever it sends, both over the daily cost of one bit a sample.
That counts sleep, packets' overhead and answers.

Both kinds are compared if the topology has lifetime rates, or, unless the link is one-way, weights
or a `[radio]`. Beside lifetime rates, the Shapley value of over 14 sensors is only estimated.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from shapgen.codec.settings import CodecSettings
from shapgen.common.limits import MOST_SENSORS_PER_ESTIMATE
from shapgen.game.lifetime import Means
from shapgen.game.types import Bits
from shapgen.models.lifetime import lifetime_rates
from shapgen.planning.plan import Lifetimes, Rate, Subgame
from shapgen.radio.budget import USUAL_BATTERY, Energy, budgets, energy
from shapgen.radio.radios import USUAL_PERIOD, Radios

_SECONDS_TO_COMPARE = 2


def means_of(radios: Radios, players: Sequence[str], codec: CodecSettings | None) -> list[Means]:
    """With a `[radio]`, a weight of 2 lasts as long on twice the bits as `[radio]`'s own sensor."""
    usual = Means()
    if link := radios.general:
        usual = _from_energy(energy(link, link.period or USUAL_PERIOD, codec))
    return [
        _from_energy(one)
        if isinstance(one, Energy)
        else Means(*(Fraction(str(one)) * part for part in usual))
        for one in budgets(radios, players, codec)
    ]


def _from_energy(own: Energy) -> Means:
    """Rounded, so that fractions stay short and every machine gives the same."""
    a_bit = own.per_bit * own.samples_a_day
    return Means(*(Fraction(f"{charge / a_bit:.9g}") for charge in (own.battery, own.fixed_a_day)))


@dataclass(frozen=True)
class Comparison:
    """The sensors of a header, whose planned rates are held against the other kind."""

    radios: Radios
    codec: CodecSettings | None
    means: Mapping[str, Means]

    def lifetimes(self, subgames: Sequence[Subgame], rates: Mapping[str, Rate]) -> Lifetimes | None:
        """`None` with Shapley rates, if the others are not asked for, of no use, or too slow."""
        if subgames[0].means is None:
            is_large = max(len(one.sensors) for one in subgames) > MOST_SENSORS_PER_ESTIMATE
            is_one_way = self.codec and self.codec.is_one_way
            if is_large or is_one_way or not (self.radios.general or self.radios.weights):
                return None
        shapley: dict[str, float] = {}
        lifetime: dict[str, float] = {}
        estimated: set[str] = set()
        for subgame in subgames:
            names, source = subgame.sensors, subgame.source
            planned, other = (shapley, lifetime) if subgame.means is None else (lifetime, shapley)
            bits: Sequence[Bits]
            if subgame.means is None:
                own = [self.means[name] for name in names]
                bits, doubt, _ = lifetime_rates(source, own, _SECONDS_TO_COMPARE)
                is_exact = not doubt
            else:
                bits, is_exact = source.quick_shapley(), source.is_quick
            planned.update({name: float(rates[name].bits) for name in names})
            other.update(zip(names, map(float, bits), strict=True))
            if subgame.method != "exact":
                estimated.add("shapley" if planned is shapley else "lifetime")
            if not is_exact:
                estimated.add("shapley" if other is shapley else "lifetime")
        links = self.radios.links(list(self.means))
        return Lifetimes(
            {"shapley": shapley, "lifetime": lifetime},
            frozenset(estimated),
            {name: self._real_means(name) for name in self.means},
            in_days=self.radios.general is not None,
            assumed_battery=None if all(one.battery for one in links) else USUAL_BATTERY,
        )

    def _real_means(self, name: str) -> Means:
        """A stated weight changes a sensor's rate, but not its battery."""
        if self.radios.general is None:
            return self.means[name]
        return _from_energy(energy(self.radios.link(name), self.radios.period(name), self.codec))
