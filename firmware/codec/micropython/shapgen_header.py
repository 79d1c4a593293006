# The header's end of the protocol: it decodes its sensors jointly, tells each how much to withhold,
# and forwards the cluster to the sink.
#
# It does no I/O. Give it packets and ticks, and step until it is idle. Calls must not overlap.
# ruff: noqa: E402
import gc


def _collect() -> None:
    if gc.isenabled():
        gc.collect()


# One at a time: what each leaves after compiling would otherwise be strewn over a small heap.
for _module in (
    "records", "table", "common", "protocol", "forecast", "predictor", "writer", "cluster",
    "codec", "reader", "decoder", "link", "matrix", "packer", "withheld", "peer", "clock",
    "talk", "replies", "rows", "guesser", "search", "shares", "events", "jobs",
):  # fmt: skip
    _collect()
    __import__("shapgen_" + _module)

from shapgen_clock import Clock
from shapgen_common import (
    BLOCK_MASK,
    ERROR_BUSY,
    ERROR_LATE,
    ERROR_PACKET,
    GAP,
    OK,
    CodecError,
    least,
    require,
)
from shapgen_events import FORWARD, IDLE, LOST, READING, REPLY, WORKING
from shapgen_jobs import NO_JOB, Jobs, make_work
from shapgen_peer import DEAD_SILENCE, DOUBTED, EMPTY, IS_SUSPECT, NO_REPLY, UNKNOWN, Peer
from shapgen_replies import write_reply
from shapgen_shares import Shares
from shapgen_talk import take_packet

TYPE_CHECKING = False
if TYPE_CHECKING:
    from shapgen_codec import Codec
    from shapgen_common import Buffer, Data
    from shapgen_table import Table

__all__ = [
    "ERROR_BUSY",
    "ERROR_LATE",
    "ERROR_PACKET",
    "FORWARD",
    "GAP",
    "IDLE",
    "LOST",
    "OK",
    "READING",
    "REPLY",
    "WORKING",
    "CodecError",
    "Header",
]

_FORGET_AFTER = 96  # Ticks, for a message whose sensor does not answer.


class Header:
    """`live` has a bit for each sensor that is taken to be alive. A step fills in `event`."""

    def __init__(self, codec: "Codec", table: "Table", block: int) -> None:
        """Start with a codec and a rate table of the same cluster.

        It answers for every sample from the start of `block` on; after a reboot, give the first
        block that was not wholly dealt with.
        """
        require(table.sensor_count == codec.sensor_count)
        _collect()
        work = make_work(codec)  # First, as it needs the longest stretch of free heap.
        block &= BLOCK_MASK
        self._payload = codec.payload
        self._peers = [Peer(codec, sensor, block) for sensor in range(codec.sensor_count)]
        self._clock = Clock(self._peers, codec.block, block)
        self._shares = Shares(codec, table, self._peers)
        self._jobs = Jobs(codec, self._peers, self._shares, self._clock, work)
        self._replies_wait = False
        self.live = self._shares.live
        self.event = self._jobs.event

    def set_time(self, block: int, offset: int) -> None:
        """Say which sample is to be taken next: whenever that changes, or before each packet.

        The header is the cluster's clock: sensors are kept within a sample of it, and follow it if
        it is stepped. A sensor joins at the time last told, so an `offset` that is always 0
        mistimes one that joins within a block. A header that is never told follows its sensors.
        """
        self._clock.set(block & BLOCK_MASK, offset)

    def tick(self) -> None:
        """Call at the same steady pace as the sensors' ticks."""
        self._clock.has_ticked = True
        self._clock.fresh -= least(self._clock.fresh, 1)
        for peer in self._peers:
            peer.waited = least(peer.waited + 1, 255)
            peer.silence = least(peer.silence + 1, 255)
            if peer.state == DOUBTED and peer.kind == UNKNOWN and peer.silence >= DEAD_SILENCE:
                peer.take_as_one_way()
            elif peer.waits_on_sensor() and peer.waited >= _FORGET_AFTER:
                peer.flags |= IS_SUSPECT
                peer.state = EMPTY

    def receive(self, sensor: int, packet: "Data", size: int) -> int:
        """Take the first `size` bytes of a packet from a sensor.

        Return OK, ERROR_PACKET, ERROR_LATE, or ERROR_BUSY: then step until it is idle, and give
        it again.
        """
        require(0 <= sensor < len(self._peers) and 0 <= size <= len(packet))
        peer = self._peers[sensor]
        peer.silence = 0
        self._shares.set_alive(sensor, True)
        self._replies_wait = True
        status = take_packet(peer, packet, size, self._clock)
        if status == ERROR_PACKET:
            peer.flags |= IS_SUSPECT
        return status

    def step(self, packet: "Buffer") -> int:
        """Do a little work, and return which kind of event it has filled in.

        That is about one sample of each sensor of a group, or one pass over a message's bits.
        `packet` has room for the codec's payload.
        """
        require(len(packet) >= self._payload)
        if self._replies_wait:
            for peer in self._peers:
                if peer.reply != NO_REPLY:
                    size = write_reply(peer, packet, self._clock)
                    self.event.sensor, self.event.size = peer.sensor, size
                    return REPLY
        kind = self._jobs.step(packet)
        self._replies_wait = kind == WORKING and self._jobs.job == NO_JOB
        return kind
