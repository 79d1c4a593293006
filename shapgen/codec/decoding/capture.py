"""Decoding a capture: the packets between sensors and their header, or from there to the sink.

It may hold either link, or both. A message that a sensor disowns, as its clock was wrong, gives no
readings, and an error names it, unless the header confirmed it in a packet whose `to` names the
sensor.
"""

import bisect
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from shapgen.codec.coding.range_coder import MalformedError
from shapgen.codec.decoding.clock import FIRM, STATED, WEAK, Claim, plausible
from shapgen.codec.decoding.recovery import recover_withheld
from shapgen.codec.decoding.table import Decoded, Placed, tabulate
from shapgen.codec.framing.assembly import Assembly, Message
from shapgen.codec.framing.messages import MessageContents, read_forwarded, read_message
from shapgen.codec.framing.packets import Packet, Refusal
from shapgen.codec.framing.replies import split_replies, unanswered, was_delivered
from shapgen.codec.model import Codec
from shapgen.common.workers import Workers

_SECONDS_A_BYTE = 2e-5
_UNREADABLE = "it is cut or damaged, or was made with another model"

_Contents = Mapping[Message, MessageContents]


class _Sent(NamedTuple):
    sensor: int | None
    """`None` for a message to the sink."""
    message: Message


def decode_packets(
    codec: Codec, packets: Iterable[Packet], start: int = 0, workers: Workers | None = None
) -> Decoded:
    """Give the samples from `start` on."""
    workers = workers or Workers()
    assemblies, replies, refusals = _assembled(codec, packets)
    sent, read, real = _read_whole(codec, assemblies, start // codec.framing.block, workers)
    from_sensors = [(sensor, message) for sensor, message in sent if sensor is not None]
    real |= recover_withheld(codec, from_sensors, real, workers)

    disowned: dict[Message, int] = {}
    for assembly in assemblies.values():
        own = dict(_disowned(assembly, replies, read | real, codec.framing.block))
        for message in {*assembly.failures(real), *own}:
            reason = _reason(message, read.get(message), own.get(message), codec.framing.block)
            refusals.append(Refusal(message.line, assembly.sender, reason))
        refusals += assembly.refusals(real, from_first=not start)
        disowned |= own
    placed = [
        _placed(assemblies[sensor], message, real[message])
        for sensor, message in sent
        if message in real and message not in disowned
    ]
    return tabulate(codec, placed, refusals, start)


def _assembled(
    codec: Codec, packets: Iterable[Packet]
) -> tuple[dict[int | None, Assembly], list[Packet], list[Refusal]]:
    """Each sender's messages, the header's replies, and what is neither."""
    by_sender: dict[str | None, list[Packet]] = {}
    for number, packet in enumerate(packets, 1):
        numbered = packet._replace(line=packet.line or number)
        by_sender.setdefault(packet.sender, []).append(numbered)
    from_header = by_sender.pop(None, [])
    indexes = {sensor.name: index for index, sensor in enumerate(codec.sensors)}
    assemblies: dict[int | None, Assembly] = {}
    replies: list[Packet] = []
    refusals = []
    for name, own in by_sender.items():
        if name is None or name not in indexes:
            refusals += [Refusal(one.line, name, "the cluster has no such sensor") for one in own]
        else:
            assemblies[indexes[name]] = Assembly(name, own, codec.framing)
    if messages := [message for one in assemblies.values() for message in one.messages]:
        replies, from_header = split_replies(from_header)
        refusals += unanswered(replies, sorted(messages, key=lambda message: message.line))
    assemblies[None] = Assembly(None, from_header, codec.framing)
    return assemblies, replies, refusals


def _read_whole(
    codec: Codec, assemblies: Mapping[int | None, Assembly], first_block: int, workers: Workers
) -> tuple[list[_Sent], dict[Message, MessageContents], dict[Message, MessageContents]]:
    """Every message in order, what those that lack no bits hold, and which of them are real.

    Parts that make no real message are fitted together in other ways, for as long as there are any.
    """
    sent: list[_Sent] = []
    read: dict[Message, MessageContents] = {}
    real: dict[Message, MessageContents] = {}
    new = [_Sent(key, message) for key, one in assemblies.items() for message in one.messages]
    most = 1
    while True:
        whole = [one for one in new if not one.message.lacks_bits]
        tasks = [(sensor, message.repaired) for sensor, message in whole]
        seconds = _SECONDS_A_BYTE * sum(len(data) for _, data in tasks)
        results = workers.map("Decoding", functools.partial(_read, codec), tasks, seconds)
        read |= {one.message: held for one, held in zip(whole, results, strict=True) if held}
        sent = sorted(sent + new, key=lambda one: one.message.begun_at)
        real |= _believed(assemblies, sent, read, first_block)
        guesses = ((key, one.guess_again(real, most)) for key, one in assemblies.items())
        if not (new := [_Sent(key, message) for key, own in guesses for message in own]):
            return sent, read, real
        most = min(2 * most, len(sent))


def _read(codec: Codec, task: tuple[int | None, bytes]) -> MessageContents | None:
    sensor, data = task
    try:
        return read_forwarded(codec, data) if sensor is None else read_message(codec, sensor, data)
    except MalformedError:
        return None


def _believed(
    assemblies: Mapping[int | None, Assembly],
    sent: Sequence[_Sent],
    read: _Contents,
    first_block: int,
) -> dict[Message, MessageContents]:
    claims: list[tuple[int, Message | None, Claim]] = [
        (one.begun_at, one, Claim(sensor, read[one].block, FIRM if one.is_firm else WEAK))
        for sensor, one in sent
        if one in read
    ]
    for sensor, assembly in assemblies.items():
        claims += [(line, None, Claim(sensor, block, STATED)) for line, block in assembly.syncs]
    claims.sort(key=lambda claim: claim[0])
    verdicts = plausible([claim for _, _, claim in claims], first_block)
    pairs = zip(claims, verdicts, strict=True)
    return {message: read[message] for (_, message, _), is_true in pairs if message and is_true}


def _disowned(
    assembly: Assembly, replies: Sequence[Packet], read: _Contents, length: int
) -> Iterator[tuple[Message, int]]:
    """Each with a line that disowns it. One that cannot be read is taken to have the right end."""
    for one in reversed(assembly.disownings):
        is_named = one.message not in read or read[one.message].end % length == one.end
        if is_named and not was_delivered(replies, assembly.sender, one):
            yield one.message, one.line


def _reason(
    message: Message, contents: MessageContents | None, disowned_at: int | None, length: int
) -> str:
    if disowned_at:
        return f"the sensor disowned it at line {disowned_at:,}, as its clock was wrong"
    if message.lacks_bits:
        return f"its repairs or other sensors' messages are missing, or {_UNREADABLE}"
    if contents:
        claim = f"it claims to be near sample {contents.block * length:,}, and nothing else does"
        return f"{_UNREADABLE}: {claim}. Only if you know that to be right, give it as --start"
    return _UNREADABLE


def _placed(assembly: Assembly, message: Message, contents: MessageContents) -> Placed:
    joins = bisect.bisect(assembly.joins, message.begun_at)
    joined_at = assembly.joins[joins - 1] if joins else 0
    return Placed(message.line, assembly.sender, contents, assembly.keeps_time, joined_at)
