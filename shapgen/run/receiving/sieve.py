"""Telling a model's packets from a device's other traffic, and from those of other models.

A port that has no packet of these models is skipped, with a warning.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from shapgen.codec.framing.packets import Refusal
from shapgen.codec.uplink.model import UplinkModel
from shapgen.codec.uplink.packets import Contents, MalformedError, read_packet
from shapgen.common.errors import quoted
from shapgen.run.receiving.messages import Arrival
from shapgen.run.receiving.track import Heard

_SUSPECT = 3  # refusals round a packet
_FOREIGN = "no model in this folder made this packet. Keep the one that did, as an earlier model"
_DAMAGED = "the packet is damaged, or of another model"
_CHANCE = "it passes for a packet of this model, but those round it do not"


@dataclass
class _Channel:
    """One port of one device."""

    believed: bool = False
    """Whether its last packet was."""
    tags: Counter[bytes] = field(default_factory=Counter)
    """The first bytes of those that have been refused since."""
    held: list[Heard] = field(default_factory=list)


class Sieve:
    """A foreign packet passes the check now and then, so one among many that fail is refused."""

    def __init__(
        self, models: Sequence[UplinkModel], sensors: Sequence[str], warn: Callable[[str], None]
    ) -> None:
        self._models, self._sensors, self._warn = models, set(sensors), warn
        self._channels: dict[tuple[str | None, int | None], _Channel] = {}
        self._skipped: set[int | None] = set()
        self._ports: set[int | None] = set()
        self._devices: set[str | None] = set()

    def sift(self, arrivals: Iterable[Arrival], last: bool) -> tuple[list[Heard], list[Refusal]]:
        """The packets that are believed or were lost, in the same order, and the others."""
        queues: dict[tuple[str | None, int | None], list[Heard]] = {}
        order: list[Arrival] = []
        for key, channel in self._channels.items():
            if channel.held:
                queues[key], channel.held = channel.held, []
                order += [held.arrival for held in queues[key]]
        for arrival in arrivals:
            order.append(arrival)
            if not arrival.lost:
                heard = Heard(arrival, self._read(arrival.data))
                queues.setdefault((arrival.device, arrival.port), []).append(heard)
        believed: dict[int, Contents | None] = {}
        refused: list[tuple[Arrival, str]] = []
        for key, queue in queues.items():
            good, bad = self._judge(self._channels.setdefault(key, _Channel()), queue, last)
            believed |= {id(arrival): contents for arrival, contents in good}
            refused += bad
            if good:
                self._devices.add(key[0])
                self._ports.add(key[1])
        return (
            [Heard(one, believed.get(id(one))) for one in order if one.lost or id(one) in believed],
            [Refusal(one.line, one.device, why) for one, why in refused if not self._is_aside(one)],
        )

    def _read(self, data: bytes) -> Contents | None:
        try:
            return read_packet(self._models, data)
        except MalformedError:
            return None

    def _is_aside(self, arrival: Arrival) -> bool:
        """On a port that has no readings, unless it is all that one of the sensors sends."""
        if not self._ports or arrival.port in self._ports or arrival.port is None:
            return False
        if arrival.device in self._sensors and arrival.device not in self._devices:
            return False
        if arrival.port not in self._skipped:
            self._skipped.add(arrival.port)
            self._warn(
                f"line {arrival.line:,}, from {quoted(arrival.device or '')}: port {arrival.port} "
                "has no packets of these models, and is skipped. --port names the ones to read."
            )
        return True

    def _judge(
        self, channel: _Channel, queue: Sequence[Heard], last: bool
    ) -> tuple[list[Heard], list[tuple[Arrival, str]]]:
        good: list[Heard] = []
        bad: list[tuple[Arrival, str]] = []
        ours = {bytes([model.tag]) for model in self._models}
        groups = [list(group) for _, group in groupby(queue, lambda heard: heard.contents is None)]
        for group, following in zip(groups, [*groups[1:], []], strict=True):
            if group[0].contents is None:
                channel.believed = False
                channel.tags.update(one.data[:1] for one, _ in group)
                bad += [(one, _DAMAGED if one.data[:1] in ours else _FOREIGN) for one, _ in group]
                continue
            tags = channel.tags + Counter(one.data[:1] for one, _ in following)
            # Packets that all have some other tag are another model's, and cast no doubt on this.
            suspect = max(len(tags), tags[group[0].arrival.data[:1]]) >= _SUSPECT
            if channel.believed or not suspect or len({one.data for one, _ in group}) > 1:
                channel.believed, channel.tags = True, Counter()
                good += group
            elif following or last:
                bad += [(one, _CHANCE) for one, _ in group]
            else:
                channel.held = group
        return good, bad
