"""The packets that a codec of blocks can expect to send, by the protocol of docs/formats.md.

Each packet is lost by itself, and the header answers at once. A *round* is the two ticks after
which a sensor that has no answer polls. A sensor joins once in the span of its log.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from shapgen.codec.fitting.design import Design
from shapgen.codec.fitting.floats import Doubles
from shapgen.codec.fitting.trial import Messages
from shapgen.codec.fitting.withholding import Withholding
from shapgen.codec.format import (
    FRAGMENT_HEAD,
    JOIN_SIZE,
    MOST_SHARE,
    NEED_SIZE,
    REPAIR_HEAD,
    SYNC_HEAD,
    TIME_HEAD,
    TIME_SIZE,
    TIMED_POLL_SIZE,
    TRAILER_SIZE,
    WELCOME_SIZE,
)
from shapgen.radio.traffic import Traffic

_RESEND_SIZE, _SYNC_SIZE = 2, SYNC_HEAD + TIME_SIZE
_ROUNDS_OF_PATIENCE = 16  # for which a header waits for the rest of a group
_PASSES = np.arange(200)  # 0.9^200 is nothing


def unanswered(messages: Messages, payload: int, loss: float) -> tuple[Traffic, float]:
    """Of an encoder with no way back; and the share of its rows that arrive."""
    traffic, arrived = Traffic(), 0.0
    for size, count in messages.counts.items():
        packets = _fragments(size, payload)
        arrived += count * size * (1 - loss) ** len(packets)
        for packet in packets:
            traffic.up[packet] += count
    return traffic, arrived / sum(count * size for size, count in messages.counts.items())


def answered(
    design: Design, losses: Sequence[float], gains: Sequence[float] | None
) -> list[Traffic]:
    """Each sensor's, on a two-way link. Teams share their saving by `gains`, or withhold none."""
    payload = design.settings.payload
    sensors = [
        _Sensor(messages, payload, loss, withholding, part)
        for messages, loss, (withholding, part) in zip(
            design.messages, losses, _parts(design, gains), strict=True
        )
    ]
    for group in design.codec.groups:
        if any(losses[one] for one in group):
            _add_polls([sensors[one] for one in group])
    return [sensor.traffic for sensor in sensors]


def on_air(design: Design, gains: Sequence[float]) -> dict[str, float]:
    """A cluster's bits a sample in both directions, with the radio's overhead and no loss."""
    settings, losses = design.settings, [0.0] * len(gains)

    def bits(sensors: Iterable[Traffic]) -> float:
        pairs = zip(sensors, design.messages, strict=True)
        return sum(8 * one.size(settings.packet_overhead) / sent.readings for one, sent in pairs)

    return {
        "unanswered": bits(unanswered(one, settings.payload, 0)[0] for one in design.messages),
        "expected": bits(answered(design, losses, gains)),
    }


def _parts(design: Design, gains: Sequence[float] | None) -> list[tuple[Withholding, float]]:
    """Each sensor's team's withholding, and its own gain against the team's mean."""
    parts = [(Withholding(), 0.0)] * len(design.messages)
    for team, withholding in design.teams:
        if gains and (mean := sum(gains[one] for one in team) / len(team)) > 0:
            for one in team:
                parts[one] = withholding, gains[one] / mean
    return parts


class _Sensor:
    """All its packets but the polls with which it waits for its group."""

    def __init__(
        self, messages: Messages, payload: int, loss: float, withholding: Withholding, part: float
    ) -> None:
        self.traffic, self.loss = Traffic(), loss
        self.messages = sum(messages.counts.values())
        self.lengths: dict[int, float] = {}
        """How many of its messages have each count of fragments."""
        heard, up, down = 1 - loss, self.traffic.up, self.traffic.down
        for size, count in _as_sent(messages, withholding, part):
            packets = _fragments(size, payload)
            self.lengths[len(packets)] = self.lengths.get(len(packets), 0.0) + count
            for place, packet in enumerate(packets, 1):
                up[packet] += count * _passes(place, loss)
            down[_RESEND_SIZE] += count * (_passes(len(packets), loss) - 1) / heard
        down[2 if withholding.shares else 1] += self.messages / heard
        # After a DONE that was lost.
        up[TIMED_POLL_SIZE] += self.messages * loss / heard**2

        full, rest = divmod(WELCOME_SIZE, payload - JOIN_SIZE)
        welcome = [payload] * full + [JOIN_SIZE + rest] * (rest > 0)
        for asked, answer in [*((JOIN_SIZE, one) for one in welcome), (_SYNC_SIZE, TIME_HEAD)]:
            up[asked] += 1 / heard**2 / messages.span
            down[answer] += 1 / heard / messages.span

        stalls = self.messages * withholding.stalls * part
        self.repair_rounds = stalls / self.messages * (1 / heard**2 - 1) / heard
        down[NEED_SIZE] += stalls / heard**2
        if stalls:
            packets_each = math.ceil(withholding.repair / (payload - REPAIR_HEAD))
            size = REPAIR_HEAD + round(withholding.repair / packets_each)
            up[size] += stalls * packets_each / heard

    def whole_by(self) -> Doubles:
        """The chance that the header has its message after 0, 1, 2 and more rounds."""
        rounds = np.arange(_ROUNDS_OF_PATIENCE)
        # A round starts another pass if both its POLL and the RESEND arrive.
        works, chances = (1 - self.loss) ** 2, np.zeros((len(rounds), len(rounds)))
        chances[0, 0] = 1
        for at in rounds[1:]:
            chances[at] = (1 - works) * chances[at - 1] + works * np.roll(chances[at - 1], 1)
        arrived = 1 - self.loss ** (rounds + 1.0)
        whole = sum(count * arrived**length for length, count in self.lengths.items())
        return np.asarray(chances @ whole / self.messages)

    def own_rounds(self) -> float:
        """How many that takes on average, with no end to the header's patience."""
        more = sum(count * (_passes(n, self.loss) - 1) for n, count in self.lengths.items())
        return more / self.messages / (1 - self.loss) ** 2


def _add_polls(group: list[_Sensor]) -> None:
    """No DONE comes until the whole group is decoded, so all poll while any one is behind."""
    whole = np.array([sensor.whole_by() for sensor in group])
    waiting = float((1 - whole.prod(axis=0)).sum()) + sum(one.repair_rounds for one in group)
    for sensor, own in zip(group, whole, strict=True):
        beyond_patience = max(0.0, sensor.own_rounds() - float((1 - own).sum()))
        sensor.traffic.up[TIMED_POLL_SIZE] += sensor.messages * (waiting + beyond_patience)


def _as_sent(
    messages: Messages, withholding: Withholding, part: float
) -> Iterator[tuple[int, float]]:
    shares = withholding.shares or (0.0,)
    for size, count in messages.counts.items():
        for share in shares:
            withheld = round(size * min(share * part, MOST_SHARE / 256))
            yield size - withheld + TRAILER_SIZE * (withheld > 0), count / len(shares)


def _passes(fragments: int, loss: float) -> float:
    """A sensor sends again from the first that is missing, until so many have all arrived."""
    return float((1 - (1 - loss**_PASSES) ** fragments).sum()) if loss else 1.0


def _fragments(size: int, payload: int) -> list[int]:
    if size <= payload:
        return [size]
    full, rest = divmod(size, payload - FRAGMENT_HEAD)
    return [payload] * full + [rest + FRAGMENT_HEAD] * (rest > 0)
