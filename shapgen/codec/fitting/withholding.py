"""Choosing how much a team withholds, by following the right path's score through its log.

The header's search stalls about where that score has fallen so far that more wrong paths lie above
it than the search has steps for. That is far quicker to find than running the search.

A team withholds only if it would save 2% of its bytes on the air, on rows that were not fitted.
"""

from dataclasses import dataclass

import numpy as np

from shapgen.codec.fitting.floats import Doubles, Singles
from shapgen.codec.fitting.team import Chain
from shapgen.codec.format import (
    BIT,
    FRAGMENT_HEAD,
    LEAST_BYTES,
    LEAST_WITHHELD,
    MOST_GRANULES,
    MOST_PENALTY,
    MOST_SHARE,
    NEED_SIZE,
    NEVER_WITHHOLDS,
    REPAIR_HEAD,
    REPAIR_PARTS,
    TRAILER_SIZE,
    granule_size,
)
from shapgen.codec.settings import CodecSettings

_RESERVES = np.array([16, 24, 32, 40, 48, 56, 64, 80, 96, 128])
_STALLING_FALL = 7.0  # bits
_SAMPLES_A_STRIDE = 4
_LEAST_GAIN = 0.02  # of the bytes on the air; less is not worth the risk that the weather changes
_LONGER_DONE = 1
_SHARES_KEPT = 8


@dataclass(frozen=True)
class Withholding:
    """A team's reserve, and the part of its readings' bits that it is then expected to save."""

    reserve: int = NEVER_WITHHOLDS
    saved_share: float = 0.0
    shares: tuple[float, ...] = ()
    """Of a message, that are withheld. Each is as likely as any other."""
    stalls: float = 0.0
    """Of the search, for each message."""
    repair: float = 0.0
    """The bytes that are sent after each."""


def choose_withholding(chain: Chain, alone: Doubles, settings: CodecSettings) -> Withholding:
    """`alone` has the bits a reading of each sensor of the team."""
    overhead, block = settings.packet_overhead, settings.block
    readings = np.count_nonzero(chain.own_bits, axis=1)
    trust = np.clip(chain.saved.sum() / (chain.information @ readings + 1e-9), 0, 2)
    bits = trust * chain.information - _RESERVES[:, None] / 64 * chain.shared
    shares = np.minimum(bits / alone[chain.sensors], MOST_SHARE / 256)
    shares *= bits * block / 8 >= LEAST_BYTES + overhead // 4

    sizes = chain.own_bits.sum(axis=1) / 8
    granule = granule_size(block)
    withheld = np.minimum(np.floor(shares * sizes / granule), MOST_GRANULES) * granule
    withheld *= withheld >= LEAST_WITHHELD
    if not withheld.any():
        return Withholding()

    stalls = _stalls(chain, (withheld / np.maximum(sizes, 1)).astype(np.float32))
    repairs = np.minimum(
        stalls * (2 * granule + 1.5 * (withheld / 2 / REPAIR_PARTS + overhead // 4)),
        withheld,
    )
    saved = (withheld > 0) * (withheld - repairs - TRAILER_SIZE - _LONGER_DONE)
    saved -= (withheld > 0) * stalls * (NEED_SIZE + REPAIR_HEAD)
    piece = settings.payload - FRAGMENT_HEAD
    packets_saved = np.ceil((sizes + 4) / piece) - np.ceil((sizes + 6 - withheld).clip(1) / piece)
    packets_saved = (withheld > 0) * (packets_saved - 2 * stalls)
    with_radio = (saved + overhead * packets_saved).sum(axis=1)

    best = int(with_radio.argmax())
    # Each order leaves out its first sensor, so the rows hold all but one sensor of each.
    whole = len(alone) / (len(alone) - 1)
    on_air = whole * (sizes + 5 + overhead * (1 + np.ceil((sizes + 4) / piece))).sum()
    if with_radio[best] < _LEAST_GAIN * on_air:
        return Withholding()
    # A sensor's bits alone have no overhead in them, so fewer packets are no saving against those.
    net = min(saved[best].sum(), with_radio[best])
    # A header adds to the reserve while repairs are dear and never takes from it, so it starts low.
    by_size = np.sort(
        np.append(np.zeros(round((whole - 1) * len(sizes))), withheld[best] / (sizes + 4))
    )
    stalled = (withheld[best] > 0) * stalls[best]
    return Withholding(
        int(_RESERVES[best]) * 3 // 4,
        float(net / (whole * sizes.sum())),
        tuple(float(one.mean()) for one in np.split(by_size.repeat(_SHARES_KEPT), _SHARES_KEPT)),
        float(stalled.sum() / len(by_size)),
        float(repairs[best].sum() / max(1, stalled.sum())),
    )


def _stalls(chain: Chain, shares: Singles) -> Doubles:
    """How often the search of each block would stall, for each row of `shares`."""
    strides = np.arange(0, chain.saved.shape[1], _SAMPLES_A_STRIDE)
    gains = np.add.reduceat(np.maximum(chain.saved, -MOST_PENALTY / BIT), strides, axis=1)
    bits = np.add.reduceat(chain.own_bits, strides, axis=1)
    fall, stalls = np.zeros_like(shares), np.zeros(shares.shape)
    for gained, sent in zip(gains.T, bits.T, strict=True):
        fall = np.maximum(fall + shares * sent - gained, 0)
        stalled = fall > _STALLING_FALL
        stalls += stalled
        fall *= ~stalled
    return stalls
