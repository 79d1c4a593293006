"""LoRaWAN's constants, and LoRa's time on the air.

Regions follow the LoRa Alliance's Regional Parameters (RP002), in the columns that allow for a
repeater. The frame follows LoRaWAN 1.0.4, and the timing Semtech's SX1261/2 data sheet.

AS923 has the limits of its strictest countries.
"""

from collections.abc import Mapping
from dataclasses import dataclass

OVERHEAD = 13
"""MHDR 1, FHDR 7 with no MAC commands, FPort 1 and MIC 4."""
FAIR_AIRTIME = 30.0
FAIR_DOWNLINKS = 10.0
"""A day, for each device, under The Things Network's fair use policy."""

_PREAMBLE = 8 + 4.25
_FIRST_SYMBOLS = 8
_SYMBOLS_A_BLOCK = 5  # coding rate 4/5
_SLOW_SYMBOL = 0.016  # from here on, a symbol carries two bits fewer
_SYMBOLS_TO_DETECT = 6  # LoRaMac-node's MinRxSymbols


@dataclass(frozen=True)
class Region:
    """Uplinks are 125 kHz wide everywhere."""

    payloads: Mapping[int, int]
    """The most bytes, by spreading factor."""
    duty_cycle: float | None
    dwell_time: float | None
    downlink_bandwidth: int
    second_window: int
    """The spreading factor of RX2."""
    send_current: float
    """An SX1262's mA at the region's usual power: +14 dBm where that is the limit, or else +22."""


_FREE = {7: 222, 8: 222, 9: 115, 10: 51, 11: 51, 12: 51}
_WITHIN_400_MS = {7: 222, 8: 125, 9: 53, 10: 11}

REGIONS = {
    "EU868": Region(_FREE, 0.01, None, 125_000, 12, 45.0),
    "US915": Region(_WITHIN_400_MS, None, 0.4, 500_000, 12, 118.0),
    "AU915": Region(_FREE, None, None, 500_000, 12, 118.0),
    "AS923": Region(_WITHIN_400_MS, 0.01, 0.4, 125_000, 10, 45.0),
    "IN865": Region(_FREE, None, None, 125_000, 10, 118.0),
}


def airtime(size: int, factor: int, bandwidth: int = 125_000, has_crc: bool = True) -> float:
    """The seconds of a frame of `size` bytes. Downlinks have no CRC."""
    symbol = (1 << factor) / bandwidth
    bits_a_block = 4 * (factor - 2 * (symbol > _SLOW_SYMBOL))
    bits = max(0, 8 * size + 16 * has_crc - 4 * factor + 28)
    return (_PREAMBLE + _FIRST_SYMBOLS + _SYMBOLS_A_BLOCK * -(-bits // bits_a_block)) * symbol


def empty_windows(region: Region, factor: int) -> float:
    """The seconds that a class A device listens after an uplink, when nothing comes."""
    chips = (1 << factor) + (1 << region.second_window)
    return _SYMBOLS_TO_DETECT * chips / region.downlink_bandwidth
