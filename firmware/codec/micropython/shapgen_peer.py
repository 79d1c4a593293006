# What a header knows of one sensor, and the one message of its that it holds.
#
# Private to the codec.
from shapgen_common import BLOCK_MASK, least
from shapgen_decoder import Inbox
from shapgen_protocol import blocks_after
from shapgen_withheld import Withheld

TYPE_CHECKING = False
if TYPE_CHECKING:
    from shapgen_codec import Codec
    from shapgen_reader import Reader

# A message's way through the header.
EMPTY = 0
TO_CHECK = 1
TO_SEARCH = 2
ASKED = 3  # Waiting for a repair.
DOUBTED = 4  # Waiting for its sensor to check its clock.
CHECKED = 5  # To be given out.
HELD = 6  # A helper of the others, until its group is forwarded.

NO_REPLY, REPLY_DONE, REPLY_NEED, REPLY_RESEND, REPLY_REFUSE, REPLY_QUERY = range(6)
REPLY_WELCOME, REPLY_REJOIN, REPLY_RIGHT = 6, 7, 8  # From here on they echo a question.
REPLY_TIME, REPLY_FIRST_TIME = 9, 10  # From here on they have the time.

# What is known of a sensor. The first release's never sync.
UNKNOWN, ONE_WAY, SYNCS, NEVER_SYNCS = range(4)

IS_HURRIED = 0x004  # Its next message is at the door.
IS_SUSPECT = 0x008  # It has sent what this header cannot read.
WAS_DONE = 0x010  # The message that `block` and `end` name has been confirmed.
WAS_PROMPTED = 0x020  # It has polled or been queried, so its packets may be late.
WAS_ANSWERED = 0x040  # Its SYNC has been answered, and it has yet to say it is sure.
IS_STEADY = 0x080  # The header's clock is in the block of that SYNC, and made no jump.
WAS_LEVEL = 0x100  # Its time was taken, and the header has been told none since.
WAS_EXACT = 0x200  # A sample ahead is now drift, and not the order of two calls.
WAS_GUESSED = 0x400  # It may have joined by a stale time, and must check it.
IS_VOUCHED_FOR = 0x800  # Its clock was right when it last polled.
WAS_CORRECTED = 0x1000  # Its guess has been put right once.

UNTRIED = -1  # In the place of a trust.
PATIENCE = 32  # The ticks that a message waits for the rest of its group.
DEAD_SILENCE = 8  # Ticks. A sensor that waits for a reply asks far more often.
JOINS_TO_SHRINK = 8  # A sensor that asks so often may have no room for the payload.
MOST_UNTIMELY = 3  # Blocks in a row, from a sensor that cannot check its clock.

_UNTIMELY_AGE = 4  # Blocks.


class Peer:
    def __init__(self, codec: "Codec", sensor: int, block: int) -> None:
        self.sensor = sensor
        self.model, self.record = codec.models[sensor], codec.records[sensor]
        self.inbox = Inbox(self.model)
        self.withheld = Withheld(self.inbox, codec.block)
        self.overhead, self.payload = codec.packet_overhead, codec.payload
        self.state, self.reply = EMPTY, NO_REPLY
        self.block = self.start = self.end = 0  # Of the message. An end of 0 is the block's.
        # The first sample that has not been given as a reading or as lost.
        self.next_block, self.next_offset = block, 0
        self.kind, self.flags = UNKNOWN, 0
        self.echo = self.asked_at = 0  # Two bytes of its last question, and when that came.
        self.heard_at = 0  # When the message began to arrive.
        self.usual = 0  # The lag of its link; if it never syncs, the age of its last block.
        self.tries = 0  # JOINs since a message; if it never syncs, untimely blocks in a row.
        self.asked_from = self.asked_until = 0  # The granules that it has been asked for.
        self.waited = self.silence = 0  # Ticks since the message came, and since any packet did.
        self.checks = 0  # Of wrong paths, since its last message was given out.
        self.repaired_until = 0  # Within a half, the granule after the last that was asked for.
        self.strikes = 0  # How often in a row the search has stalled before that.

        self.share = self.rank = 0  # What it is to withhold, and its turn in the order of decoding.
        self.caution = 0  # Bits in 64ths that it withholds less, since withholding has not paid.
        self.trust = UNTRIED  # The part of their expected saving that helpers lately gave, of 256.
        self.saved = 0  # The bytes that the sensor saved on this message.
        self.spent = 0  # Those that the header and the radio spent on its repairs.
        self.deficit = 0  # How far its savings are behind its share, in 1024ths of a byte.

    def open(self, reader: "Reader") -> None:
        reader.begin(self.model, self.inbox.message, self.inbox.size)

    def say(self, reply: int) -> None:
        self.reply = reply
        if reply == REPLY_DONE:
            self.flags = (self.flags | WAS_DONE) & ~(WAS_PROMPTED | IS_VOUCHED_FOR)
        elif reply == REPLY_QUERY:
            self.flags |= WAS_PROMPTED

    def set_kind(self, kind: int) -> None:
        if self.kind != kind:
            self.kind, self.tries, self.usual = kind, 0, 0

    def take_as_one_way(self) -> None:
        """A doubted message's sensor does not answer. Its time must do, unless it was known to."""
        self.state = CHECKED if self.kind == UNKNOWN else EMPTY
        self.set_kind(ONE_WAY)

    def waits_on_sensor(self) -> bool:
        return ASKED <= self.state <= DOUBTED

    def has_vouched(self, now: int) -> bool:
        """Return whether it has vouched for its clock since its message's block ended."""
        return self.flags & (IS_STEADY | WAS_ANSWERED) == IS_STEADY and self.block != now

    def turn_to(self, block: int, now: int) -> None:
        """Note the block that the sensor has got to.

        One that cannot check its clock is taken to have a wrong one if it stays ahead, or stays far
        behind: a backlog would shrink.
        """
        if self.kind == NEVER_SYNCS and block != self.block:
            age = blocks_after(now, block)
            is_untimely = age < 0 or (age >= _UNTIMELY_AGE and age >= self.usual)
            self.tries = least(self.tries + 1, MOST_UNTIMELY) if is_untimely else 0
            self.usual = age if age > 0 else 0
        self.block = block

    def has_passed(self, block: int, end: int) -> bool:
        """Return whether its samples up to an end (0 for the block's) have all been given out."""
        ahead = blocks_after(self.next_block, block)
        return ahead > 0 or (ahead == 0 and 0 < end <= self.next_offset)

    def advance(self, block: int, end: int) -> None:
        """Note that they now have."""
        self.next_offset = end
        self.next_block = block if end else (block + 1) & BLOCK_MASK

    def ask(self, first: int, end: int) -> None:
        """Ask for the granules from `first` up to `end` that are unknown, or go on if none is."""
        self.asked_from, self.asked_until = first, least(end, self.withheld.granules)
        if self.keep_waiting():
            self.state, self.reply = ASKED, REPLY_NEED
            self.spent += 3 + self.overhead

    def keep_waiting(self) -> bool:
        """Return whether a repair is still owed. If not, the search goes on, if bits are left."""
        if self._narrow():
            return True
        self.asked_from, self.asked_until = 0, self.withheld.granules
        self.state, self.reply = TO_SEARCH if self._narrow() else TO_CHECK, NO_REPLY
        return False

    def _narrow(self) -> bool:
        """Narrow the granules that are asked for to those unknown. Return whether any are."""
        while self.asked_from < self.asked_until and self.inbox.has(self.asked_from):
            self.asked_from += 1
        while self.asked_from < self.asked_until and self.inbox.has(self.asked_until - 1):
            self.asked_until -= 1
        return self.asked_from < self.asked_until
