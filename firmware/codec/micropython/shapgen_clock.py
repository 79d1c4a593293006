# A header's time, and what it makes of its sensors' clocks. Private to the codec.
#
# A message's *lag* is how many samples had passed since its last one, by the header's clock, when
# it began to arrive. Lag is delay, or else a clock that is out, and only the sensor can tell which.
#
# A sensor that joins a header which is told no time has only guessed it. It is checked against a
# *witness*: a sensor that did not guess, can be asked the time, and has delivered lately.
from shapgen_common import BLOCK_MASK, LOW_BLOCK
from shapgen_peer import (
    CHECKED,
    DEAD_SILENCE,
    DOUBTED,
    EMPTY,
    IS_STEADY,
    IS_SUSPECT,
    IS_VOUCHED_FOR,
    MOST_UNTIMELY,
    NEVER_SYNCS,
    NO_REPLY,
    REPLY_DONE,
    REPLY_QUERY,
    REPLY_REFUSE,
    SYNCS,
    UNKNOWN,
    WAS_ANSWERED,
    WAS_EXACT,
    WAS_GUESSED,
    WAS_LEVEL,
    WAS_PROMPTED,
)
from shapgen_protocol import HORIZON, MOST_DRIFT, blocks_after, samples_after, write_time
from shapgen_reader import block_near

TYPE_CHECKING = False
if TYPE_CHECKING:
    from shapgen_common import Buffer
    from shapgen_peer import Peer

FOLLOWS = 0  # It has not been told the time, or not for a while: its sensors' is all it has.
BY_BLOCKS = 1  # It has been told only the starts of blocks.
_BY_SAMPLES = 2

_BLOCKS_REPEATED = 8  # How far back a repeat is looked for, where the time is unknown.


class Clock:
    def __init__(self, peers: "list[Peer]", length: int, block: int) -> None:
        self.source = FOLLOWS
        self.has_ticked = False
        self.fresh = 0  # The ticks for which a time that a witness gave still counts.
        self.length = length
        self.block, self.offset = block, 0
        self.first_block = block  # Where it started, or was set back to.
        self._told_block = self._told_offset = -1
        self._peers = peers

    def set(self, block: int, offset: int) -> None:
        if block == self._told_block and offset == self._told_offset:
            return
        moved = -self.lag(block, offset)
        has_jumped = not 0 <= moved <= MOST_DRIFT
        stale = WAS_LEVEL | IS_STEADY if has_jumped or block != self.block else WAS_LEVEL
        if moved < 0:
            self.first_block = block
        self.source = _BY_SAMPLES if offset or self.source == _BY_SAMPLES else BY_BLOCKS
        self.block = self._told_block = block
        self.offset = self._told_offset = offset
        for peer in self._peers:
            peer.flags &= ~stale
            if has_jumped:
                peer.asked_at = self.in_samples()

    def lag(self, block: int, offset: int) -> int:
        """Return by how many samples a time is before the header's, which may be negative."""
        return samples_after(self.block, block, self.length) + self.offset - offset

    def in_samples(self) -> int:
        """Return 16 bits of the time in samples. A whole product would be a big integer."""
        high = (((self.block >> 8) & 0xFF) * self.length) & 0xFF
        return ((high << 8) + (self.block & 0xFF) * self.length + self.offset) & 0xFFFF

    def is_level(self, peer: "Peer", lag: int) -> bool:
        """Return whether a lag shows that a peer's clock is right, and learn from it.

        One that is two samples ahead is drifting, though its SYNC may come later in a sample and
        show only one.
        """
        if lag == -MOST_DRIFT or (not lag and not peer.flags & WAS_PROMPTED):
            peer.flags |= WAS_EXACT
        return 0 <= -lag <= self._slack(peer)

    def has_stopped(self, peer: "Peer", lag: int) -> bool:
        """Return whether a peer has run far ahead while the header was told no new time."""
        return peer.flags & WAS_LEVEL != 0 and -lag > self._slack(peer) + MOST_DRIFT

    def follow(self, block: int, offset: int) -> bool:
        """Take a sensor's time for the header's own, if it is later. Return whether it is."""
        if self.lag(block, offset) >= 0:
            return False
        self.block, self.offset = block & BLOCK_MASK, offset
        return True

    def rewind(self, peer: "Peer") -> None:
        """If it has been set back by more than a block, start a peer's samples again from there.

        Otherwise its sensor would be silent until the clock had caught up.
        """
        ahead = -self.lag(peer.next_block, peer.next_offset)
        if peer.state == EMPTY and ahead > self.length + MOST_DRIFT:
            is_recent = blocks_after(self.block, self.first_block) <= HORIZON
            peer.next_block = self.first_block if is_recent else self.block
            peer.next_offset = 0

    def block_of(self, peer: "Peer", low: int) -> int:
        """Return the block that a sensor means by its lowest bits."""
        block = block_near(low, self.block)
        if blocks_after(self.block, block) >= 0:
            self.rewind(peer)  # The sensor is not ahead, so neither should its samples be.
        is_unseen = self.source == FOLLOWS and peer.kind != SYNCS
        if is_unseen and blocks_after(peer.next_block, block) > _BLOCKS_REPEATED:
            block += LOW_BLOCK + 1
        return block & BLOCK_MASK

    def write_for(self, peer: "Peer", is_joining: bool, packet: "Buffer", at: int) -> None:
        """Write the time at which a peer's question came.

        One that joins is not given a time whose samples have been given out already.
        """
        since = 0 if self.source == FOLLOWS else (self.in_samples() - peer.asked_at) & 0xFF
        block, offset = self.block, self.offset
        while offset < since:
            block, offset = block - 1, offset + self.length
        if is_joining and self.lag(peer.next_block, peer.next_offset) < since:
            write_time(packet, at, peer.next_block, peer.next_offset)
        else:
            write_time(packet, at, block, offset - since)

    def accept(self, peer: "Peer", offset: int) -> None:
        """Decide what becomes of a message that has passed its check, and ends at `offset`."""
        peer.end = offset if offset < self.length else 0
        peer.state = EMPTY
        peer.flags &= ~IS_SUSPECT
        if peer.kind != NEVER_SYNCS:
            peer.tries = 0
        if peer.tries >= MOST_UNTIMELY:
            peer.say(REPLY_REFUSE)
            return
        if peer.has_passed(peer.block, peer.end):
            peer.say(REPLY_DONE)
            return
        peer.state = CHECKED
        if not self._is_timely(peer) and (peer.kind == SYNCS or peer.kind == UNKNOWN):
            peer.flags &= ~(WAS_ANSWERED | IS_STEADY)
            peer.usual = 0
            peer.say(REPLY_QUERY)
            if peer.kind == SYNCS or self.has_ticked:  # Only ticks can end a wait for no answer.
                peer.state = DOUBTED
                return
        peer.flags |= WAS_LEVEL

    def query_guessers(self) -> None:
        """Now that the time is known, ask those that joined by a guess to check theirs."""
        for peer in self._peers:
            is_free = (peer.state == EMPTY or peer.state == DOUBTED) and peer.reply == NO_REPLY
            if is_free and peer.flags & WAS_GUESSED and peer.kind != NEVER_SYNCS:
                peer.say(REPLY_QUERY)

    def call_witnesses(self, own: "Peer") -> bool:
        """Return whether a peer has guessed the time and there are witnesses.

        They are then asked for theirs, unless one has just given it.
        """
        if self.source != FOLLOWS or not own.flags & WAS_GUESSED or own.kind == NEVER_SYNCS:
            return False
        has_any = False
        for peer in self._peers:
            knows = peer.kind == SYNCS and not peer.flags & WAS_GUESSED
            if knows and blocks_after(self.block, peer.next_block) <= 1:
                has_any = True
                # More would only pile up at a server that must wait for its next packet.
                is_deaf = peer.flags & WAS_PROMPTED and peer.silence >= DEAD_SILENCE
                if not (self.fresh or is_deaf) and peer.reply == NO_REPLY:
                    peer.say(REPLY_QUERY)
        return has_any

    def _slack(self, peer: "Peer") -> int:
        """Return by how many samples a peer may be ahead, and be level all the same."""
        if self.source == BY_BLOCKS:
            return self.length
        return 0 if peer.flags & WAS_EXACT else 1

    def _is_timely(self, peer: "Peer") -> bool:
        """Return whether the time of a message can be trusted, unless its sensor is asked."""
        block = peer.block if peer.end else peer.block + 1
        since = ((self.in_samples() - peer.heard_at + 0x8000) & 0xFFFF) - 0x8000
        lag = self.lag(block, peer.end) - since
        if self.source != FOLLOWS and self.has_stopped(peer, lag):
            self._start_following()
        if self.source == FOLLOWS:
            if self.follow(block, peer.end):
                self.query_guessers()
            return not self.call_witnesses(peer)
        if self.is_level(peer, lag) or (lag > 0 and peer.flags & IS_VOUCHED_FOR):
            return True
        has_spoken = peer.kind == SYNCS and not peer.flags & WAS_ANSWERED
        return lag > 0 and has_spoken and (lag == peer.usual or peer.has_vouched(self.block))

    def _start_following(self) -> None:
        """This clock has stood still, so any sensor may have joined by a time long past."""
        self.source = FOLLOWS
        for peer in self._peers:
            if peer.kind == SYNCS:
                peer.flags |= WAS_GUESSED
