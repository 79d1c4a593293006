"""One sensor's link, with every default filled in.

LoRaWAN's figures are in `lorawan`. IEEE 802.15.4 is taken at 2.4 GHz with short addresses and no
security. The metered link is Iridium's short burst data, whose airtime is only a rough guide.
"""

from dataclasses import dataclass
from typing import Any

from shapgen.common.errors import InputError
from shapgen.radio import lorawan
from shapgen.radio.settings import Kind

DAY = 86_400
_HOUR = 3_600

# IEEE 802.15.4 at 2.4 GHz: 250 kbit/s, and frames of 127 bytes behind 6 of preamble, delimiter and
# length. A data frame with short addresses in one PAN has a header of 9 and a check of 2.
_WPAN = {"bit_rate": 250_000.0, "overhead": 6 + 9 + 2, "max_payload": 127 - 9 - 2}
# In mA, from the data sheets of Semtech's SX1262, TI's CC2538 at 0 dBm, and Iridium's 9603.
_SX1262 = {"receive_current": 4.6, "sleep_current": 0.0006}
_CC2538 = {"send_current": 24.0, "receive_current": 20.0, "sleep_current": 0.0013}
_IRIDIUM = {"send_current": 145.0, "receive_current": 39.0, "sleep_current": 0.0}
# Iridium's short burst data: 340 bytes a message, on a channel of 2,400 bit/s.
_METERED = {"bit_rate": 2_400.0, "overhead": 0, "max_payload": 340, "billing_unit": 1}

KEYS_OF_SOME_KINDS: dict[str, tuple[Kind, ...]] = {
    "region": ("lorawan",),
    "spreading_factor": ("lorawan",),
    "bit_rate": ("802.15.4", "metered"),
    "billing_unit": ("metered",),
}


@dataclass(frozen=True)
class Link:
    """Times are in seconds, currents in mA and charges in mAh. A limit of `None` is no limit."""

    kind: Kind
    overhead: int
    max_payload: int
    send_current: float
    receive_current: float
    sleep_current: float
    region: str = ""
    spreading_factor: int = 0
    bit_rate: float = 0.0
    billing_unit: int = 0
    loss: float = 0.0
    period: float | None = None
    max_delay: float | None = None
    min_delivery: float = 0.95
    duty_cycle: float | None = None
    dwell_time: float | None = None
    max_airtime: float | None = None
    max_downlinks: float | None = None
    battery: float | None = None

    @property
    def name(self) -> str:
        if self.kind == "lorawan":
            return f"LoRaWAN {self.region} at SF{self.spreading_factor}"
        return "802.15.4" if self.kind == "802.15.4" else "a metered link"

    def airtime(self, payload: int) -> float:
        """Of an uplink with this many bytes of the codec's."""
        if self.kind == "lorawan":
            return lorawan.airtime(payload + self.overhead, self.spreading_factor)
        return 8 * (payload + self.overhead) / self.bit_rate

    def downlink_airtime(self, payload: int) -> float:
        """On LoRaWAN, in the first window."""
        if self.kind != "lorawan":
            return self.airtime(payload)
        bandwidth = lorawan.REGIONS[self.region].downlink_bandwidth
        return lorawan.airtime(payload + self.overhead, self.spreading_factor, bandwidth, False)

    @property
    def idle_listening(self) -> float:
        """After an uplink that gets no answer."""
        if self.kind != "lorawan":
            return 0.0
        return lorawan.empty_windows(lorawan.REGIONS[self.region], self.spreading_factor)

    def billed(self, payload: int) -> int:
        """The bytes of a packet that are paid for."""
        unit = self.billing_unit or 1
        return -(-(payload + self.overhead) // unit) * unit

    def charge(self, sending: float, listening: float = 0.0, sleeping: float = 0.0) -> float:
        """For so many seconds of each."""
        awake = sending * self.send_current + listening * self.receive_current
        return (awake + sleeping * self.sleep_current) / _HOUR


def make_link(kind: Kind, stated: dict[str, Any]) -> Link:
    """Fill in what the keys of a topology leave out."""
    defaults: dict[str, Any]
    if kind == "lorawan":
        defaults = _lorawan(stated.get("region", "EU868"), stated.get("spreading_factor", 9))
    else:
        defaults = _WPAN | _CC2538 if kind == "802.15.4" else _METERED | _IRIDIUM
    return Link(kind, **(defaults | stated))


def _lorawan(name: str, factor: int) -> dict[str, Any]:
    region = lorawan.REGIONS[name]
    if factor not in region.payloads:
        raise InputError(
            f"{name} has no uplinks at SF{factor}, which would break its dwell time. "
            f"Give a `spreading_factor` of at most {max(region.payloads)}."
        )
    return _SX1262 | {
        "region": name,
        "spreading_factor": factor,
        "overhead": lorawan.OVERHEAD,
        "max_payload": region.payloads[factor],
        "duty_cycle": region.duty_cycle,
        "dwell_time": region.dwell_time,
        "max_airtime": lorawan.FAIR_AIRTIME,
        "max_downlinks": lorawan.FAIR_DOWNLINKS,
        "send_current": region.send_current,
    }
