"""The packet in a line of our own captures, or in a message of The Things Stack or ChirpStack.

The device, the time, the frame counter and the payload are:

- The Things Stack (storage, MQTT, webhooks, the console): `device_id` or `dev_eui`, `received_at`,
  `f_cnt` and `frm_payload`.
- ChirpStack 3 and 4 (MQTT and HTTP, as JSON): `deviceName` or `devEui`, `time` or the server's if
  that is absurd, `fCnt` and `data`.
- A capture: `from`, any `time` in ISO 8601 or Unix seconds, its `"lost"` lines, and `hex`.

Messages with times may come twice and in any order. Other events are skipped. `decode` warns of a
gateway's clock that is behind ChirpStack's.
"""

import base64
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from shapgen.codec.framing.packets import Refusal
from shapgen.common.errors import quoted
from shapgen.run.receiving.objects import Fields, Found, Objects, parsed

EXAMPLE = (
    'Write each packet as {"from": "ridge", "hex": "07a1..."}, with null for the header, or give '
    "the JSON messages of The Things Stack or ChirpStack."
)
_HEX_DECORATION = re.compile(r"0[xX]|[:-]")
_URL_SAFE = str.maketrans("-_", "+/")
_EPOCH_SECONDS = (1e8, 1e10)
_LAST_PORT = 223  # LoRaWAN keeps port 0, and those above this one, for itself
_CLOCKS_AGREE = 30.0
_LONGEST_HELD = 30 * 86400.0
_MOST_WRAPPERS = 4


class Arrival(NamedTuple):
    """A packet, with all that its message says of it. `device` is `None` for a header."""

    line: int
    device: str | None
    data: bytes
    lost: bool = False
    receiver: str | None = None
    time: float | None = None
    """Seconds since 1970."""
    frame: int | None = None
    """The link's own count of this device's packets. Only servers give it."""
    session: str | None = None
    port: int | None = None
    eui: str | None = None
    server_time: float | None = None
    """The server's clock, where `time` is a gateway's and they disagree."""


class _NoPacketError(Exception):
    pass


class Messages:
    """Reads lines as they come. Messages that hold no sensor's packet are only counted."""

    def __init__(self) -> None:
        self._objects = Objects()
        self.others = 0

    def read(self, lines: Iterable[str], last: bool) -> tuple[list[Arrival], list[Refusal]]:
        """The packets, and the lines that should have been one."""
        arrivals, faults = [], []
        for line, outer in self._found(lines, last):
            for fields in _unwrapped(outer):
                try:
                    if arrival := _arrival(fields, line):
                        arrivals.append(arrival)
                    else:
                        self.others += 1
                except _NoPacketError as fault:
                    faults.append(Refusal(line, None, str(fault)))
        return arrivals, faults

    def _found(self, lines: Iterable[str], last: bool) -> Iterator[Found]:
        for line in lines:
            yield from self._objects.feed(line)
        if last:
            yield from self._objects.close()


def in_order(arrivals: Iterable[Arrival]) -> list[Arrival]:
    """By time if all have one, and without the messages that were exported twice."""
    given = list(arrivals)
    if any(one.time is None for one in given):
        return given
    once: dict[Arrival, Arrival] = {}
    for one in given:
        once.setdefault(one._replace(line=0), one)
    return sorted(once.values(), key=lambda one: (one.time, one.frame or 0))


def _unwrapped(fields: Any, depth: int = 0) -> Iterator[Fields | None]:
    """The messages within what an API or an MQTT client put round them."""
    if not isinstance(fields, dict):
        yield None
    elif depth == _MOST_WRAPPERS or "hex" in fields or "from" in fields:
        yield fields
    elif "result" in fields:
        inner = fields["result"]
        for one in inner if isinstance(inner, list) else [inner]:
            yield from _unwrapped(one, depth + 1)
    elif "topic" in fields and "payload" in fields:
        inner = fields["payload"]
        yield from _unwrapped(parsed(inner) if isinstance(inner, str) else inner, depth + 1)
    elif fields.get("name") == "as.up.data.forward":
        yield from _unwrapped(fields.get("data"), depth + 1)
    else:
        yield fields


def _arrival(fields: Fields | None, line: int) -> Arrival | None:
    if fields is None:
        raise _NoPacketError("the line is not a whole JSON object")
    if "hex" in fields or "from" in fields:
        return _own(fields, line)
    if "end_device_ids" in fields or "uplink_message" in fields:
        return _things_stack(fields, line)
    if "deviceInfo" in fields or "devEUI" in fields:
        return _chirpstack(fields, line)
    # The console's other events, downlinks on their way to either server, and gateways' traffic.
    if not fields.keys().isdisjoint(
        ("identifiers", "downlinks", "devEui", "gatewayId", "phyPayload")
    ):
        return None
    if isinstance(said := (_part(fields, "error") or fields).get("message"), str):
        raise _NoPacketError(f"the server gave an error: {quoted(said[:200])}")
    return _own(fields, line)


def _own(fields: Fields, line: int) -> Arrival:
    sender, digits, lost = fields.get("from", False), fields.get("hex"), fields.get("lost")
    if type(sender) is int:
        sender = str(sender)
    if not isinstance(sender, str | None):
        raise _NoPacketError('"from" must be a sensor\'s name, or null')
    if lost not in (None, True, False):
        raise _NoPacketError('"lost" must be true or false')
    if lost and digits is None:
        digits = ""
    try:
        data = bytes.fromhex(_HEX_DECORATION.sub("", digits))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise _NoPacketError('"hex" must be text with two hexadecimal digits a byte') from None
    receiver = str(to) if type(to := fields.get("to")) in (str, int) else None
    return Arrival(line, sender, data, bool(lost), receiver, _seconds(fields.get("time")) or None)


def _things_stack(fields: Fields, line: int) -> Arrival | None:
    """It leaves out every field that is 0 or empty."""
    message, ids = _part(fields, "uplink_message"), _part(fields, "end_device_ids")
    if "decoded_payload" in message and "frm_payload" not in message:
        raise _NoPacketError('the message lacks "frm_payload"; export that field too')
    if not (payload := _payload(message, "frm_payload", "f_port", "app_s_key")):
        return None
    eui = _text(ids, "dev_eui")
    if not (device := _text(ids, "device_id") or eui):
        raise _NoPacketError('"end_device_ids" names no device')
    # The inner time is the network server's, which had the packet first.
    time = _stamp(message, "received_at") or _stamp(fields, "received_at") or None
    frame, session = _count(message, "f_cnt"), _text(ids, "dev_addr")
    return Arrival(line, device, payload[0], False, None, time, frame, session, payload[1], eui)


def _chirpstack(fields: Fields, line: int) -> Arrival | None:
    """Version 3 has the device's names at the top."""
    if not (payload := _payload(fields, "data", "fPort", "joinServerContext")):
        return None
    ids = _part(fields, "deviceInfo") or fields
    eui = _text(ids, "devEui") or _text(ids, "devEUI")
    if not (device := _text(ids, "deviceName") or eui):
        raise _NoPacketError('"deviceInfo" names no device')
    gateways = fields.get("rxInfo")
    first = gateways[0] if isinstance(gateways, list) and gateways else None
    heard = first if isinstance(first, dict) else {}
    server = _seconds(heard.get("nsTime")) or _stamp(fields, "publishedAt")
    # `time` is by a gateway's clock. That may be unset, or the gateway may have held the packet.
    time = _stamp(fields, "time") or _seconds(heard.get("time")) or server or None
    if time and server and not -_CLOCKS_AGREE < server - time < _LONGEST_HELD:
        time = server
    other = server if time and server and server - time > _CLOCKS_AGREE else None
    frame, session = _count(fields, "fCnt"), _text(fields, "devAddr")
    data, port = payload
    return Arrival(line, device, data, False, None, time, frame, session, port, eui, other)


def _payload(
    fields: Fields, key: str, port_key: str, sealed: str
) -> tuple[bytes, int | None] | None:
    """The bytes and the port, unless this is no uplink of the application's."""
    port = None if fields.get(port_key) is None else _count(fields, port_key)
    if fields.get(key) in (None, "") or (port is not None and not 0 < port <= _LAST_PORT):
        return None
    if fields.get(sealed):
        raise _NoPacketError("the payload is still encrypted, as the server lacks its key")
    try:
        text = fields[key].strip().translate(_URL_SAFE).rstrip("=")
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True), port
    except (AttributeError, ValueError):
        raise _NoPacketError(f'"{key}" must be text in base64') from None


def _part(fields: Fields, key: str) -> Fields:
    return part if isinstance(part := fields.get(key), dict) else {}


def _text(fields: Fields, key: str) -> str | None:
    return str(text) if type(text := fields.get(key)) in (str, int) and text != "" else None


def _count(fields: Fields, key: str) -> int:
    """Protobuf's JSON may have a whole number as text, or with a point."""
    digits = re.fullmatch(r"([0-9]{1,10})(?:\.0+)?", str(fields.get(key) or 0))
    if not digits:
        raise _NoPacketError(f'"{key}" must be a whole number')
    return int(digits[1])


def _stamp(fields: Fields, key: str) -> float | None:
    if fields.get(key) is None:
        return None
    if (seconds := _seconds(fields[key])) is None:
        raise _NoPacketError(f'"{key}" must be a time such as "2025-03-01T12:00:00Z"')
    return seconds


def _seconds(stamp: object) -> float | None:
    """From ISO 8601, in UTC if it names no zone, or from Unix time. 0 is a clock that is unset."""
    if isinstance(stamp, int | float):
        return float(stamp) if _EPOCH_SECONDS[0] < stamp < _EPOCH_SECONDS[1] else None
    try:
        moment = datetime.fromisoformat(stamp.strip().upper())  # type: ignore[attr-defined]
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (AttributeError, ValueError):
        return None
    return seconds if _EPOCH_SECONDS[0] < seconds < _EPOCH_SECONDS[1] else 0.0
