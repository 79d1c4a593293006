"""One sensor's packets, and what they come to in a day."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from shapgen.radio.link import DAY, Link

Figures = dict[str, Any]
"""A sensor's part of a cluster's `radio` in a plan."""


@dataclass(frozen=True)
class Traffic:
    """How many packets of each size go in one sample period, on average, lost or not."""

    up: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))
    down: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))

    def size(self, overhead: int) -> float:
        """The bytes in both directions."""
        return sum(_total(one, lambda size: size + overhead) for one in (self.up, self.down))

    def a_day(self, link: Link, period: float) -> Figures:
        """A sensor's figures. Every packet counts: fragments, polls, repairs, answers and joining.

        - `uplinks_a_day` and `downlinks_a_day` count packets, and `airtime_a_day` and
          `downlink_airtime_a_day` are their seconds.
        - `bytes_a_day` is both ways, with overhead, as billed. `largest_packet` is of the uplinks,
          without overhead.
        - `charge_a_day` is in mAh, and `days` is until the battery is empty. They count sending,
          sleep, hearing answers, and LoRaWAN's two windows after an uplink that gets none.

        A plan adds `arrives`, the share of its rows, and `delay`, the most seconds from a reading
        to its first packet. After a loss, a row comes with a later one.
        """
        samples = DAY / period
        uplinks, downlinks = (samples * sum(one.values()) for one in (self.up, self.down))
        sending = samples * _total(self.up, link.airtime)
        answers = samples * _total(self.down, link.downlink_airtime)
        heard = 1 - link.loss
        listening = heard * answers + max(0.0, uplinks - heard * downlinks) * link.idle_listening
        charge = link.charge(sending, listening, DAY)
        return {
            "uplinks_a_day": uplinks,
            "downlinks_a_day": downlinks,
            "airtime_a_day": sending,
            "downlink_airtime_a_day": answers,
            "bytes_a_day": samples * sum(_total(one, link.billed) for one in (self.up, self.down)),
            "largest_packet": max((size for size, count in self.up.items() if count), default=0),
            "charge_a_day": charge,
            "days": link.battery / charge if link.battery and charge else None,
        }


def _total(packets: Mapping[int, float], measure: Callable[[int], float]) -> float:
    return sum(count * measure(size) for size, count in packets.items())
