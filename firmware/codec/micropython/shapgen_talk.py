# What a header makes of the packets from one sensor. Private to the codec.
from shapgen_clock import BY_BLOCKS, FOLLOWS
from shapgen_common import (
    ERROR_BUSY,
    ERROR_LATE,
    ERROR_PACKET,
    KIND,
    MODEL_SIZE,
    OK,
    PLAIN,
    TAG,
    WITHHELD,
    least,
    read_long,
    read_short,
)
from shapgen_decoder import WHOLE
from shapgen_peer import (
    ASKED,
    CHECKED,
    DOUBTED,
    EMPTY,
    IS_HURRIED,
    IS_STEADY,
    IS_SUSPECT,
    IS_VOUCHED_FOR,
    JOINS_TO_SHRINK,
    MOST_UNTIMELY,
    NEVER_SYNCS,
    NO_REPLY,
    PATIENCE,
    REPLY_DONE,
    REPLY_FIRST_TIME,
    REPLY_NEED,
    REPLY_QUERY,
    REPLY_REFUSE,
    REPLY_REJOIN,
    REPLY_RESEND,
    REPLY_RIGHT,
    REPLY_TIME,
    REPLY_WELCOME,
    SYNCS,
    TO_CHECK,
    TO_SEARCH,
    UNKNOWN,
    WAS_ANSWERED,
    WAS_CORRECTED,
    WAS_DONE,
    WAS_EXACT,
    WAS_GUESSED,
    WAS_LEVEL,
    WAS_PROMPTED,
)
from shapgen_protocol import (
    CAN_SYNC,
    HAS_DRIFTED,
    IS_SURE,
    JOIN,
    MOST_DRIFT,
    POLL,
    REPAIR,
    SYNC,
    SYNC_HEAD,
    TIME_SIZE,
    WHEN,
    model_check,
)
from shapgen_reader import block_near

TYPE_CHECKING = False
if TYPE_CHECKING:
    from shapgen_clock import Clock
    from shapgen_common import Data
    from shapgen_peer import Peer

_FRESH_TICKS = 2  # So that a witness's time lasts for a round trip.


def take_packet(peer: "Peer", packet: "Data", size: int, clock: "Clock") -> int:
    if not 3 <= size <= peer.payload:
        return ERROR_PACKET
    first = packet[0]
    if first >= REPAIR:
        return _take_repair(peer, packet, size)
    if first == POLL and (size == 4 or size == 7):
        _take_poll(peer, packet, size, clock)
        return OK
    if first == JOIN and size == 3 and packet[2] <= MODEL_SIZE:
        reply = _take_join(peer, clock)
    elif (first == WHEN and (size == SYNC_HEAD or size == SYNC_HEAD + 3)) or (
        first & ~HAS_DRIFTED == SYNC and size == SYNC_HEAD + TIME_SIZE
    ):
        reply = _take_question(peer, packet, clock)
    else:
        return _take_part(peer, packet, size, clock)
    peer.echo, peer.asked_at, peer.reply = read_short(packet, 1), clock.in_samples(), reply
    return OK


def _take_repair(peer: "Peer", packet: "Data", size: int) -> int:
    if peer.state != ASKED or (packet[0] ^ peer.block) & TAG:
        return OK  # A repeat.
    if not peer.withheld.repair(packet, size):
        return ERROR_PACKET
    peer.saved -= size
    peer.spent += peer.overhead
    peer.waited = least(peer.waited, PATIENCE)  # A message is not forgotten while its bits come in.
    peer.keep_waiting()
    return OK


def _take_poll(peer: "Peer", packet: "Data", size: int, clock: "Clock") -> None:
    is_sure = packet[1] & IS_SURE != 0 and peer.flags & WAS_ANSWERED != 0
    peer.set_kind(SYNCS if packet[1] & CAN_SYNC else NEVER_SYNCS)
    peer.flags = (peer.flags | WAS_PROMPTED) & ~IS_VOUCHED_FOR
    if is_sure:
        peer.flags &= ~(WAS_ANSWERED | IS_SUSPECT)
    if size == 7 and clock.source != FOLLOWS:
        lag = clock.lag(block_near(packet[4], clock.block), read_short(packet, 5))
        if clock.is_level(peer, lag):
            is_sure = True
            peer.flags = (peer.flags | IS_STEADY | IS_VOUCHED_FOR) & ~WAS_ANSWERED
    block, end = clock.block_of(peer, packet[1]), read_short(packet, 2)
    is_same = block == peer.block and end == peer.end
    if peer.state == DOUBTED and is_same:
        if is_sure or peer.kind != SYNCS:
            peer.state = CHECKED
        else:
            peer.say(REPLY_QUERY)
    elif peer.state == ASKED and block == peer.block:
        peer.say(REPLY_NEED)
    elif peer.waits_on_sensor() and not peer.has_passed(block, end):
        peer.state = EMPTY  # It no longer has that message.
    if peer.state != EMPTY:
        return
    if not is_same:
        peer.flags &= ~WAS_DONE
    peer.turn_to(block, clock.block)
    peer.end = end
    peer.say(_answer_poll(peer, is_sure, clock.block))
    if peer.reply != REPLY_DONE and peer.inbox.count == WHOLE:
        peer.inbox.tag = 0  # That was another message.


def _answer_poll(peer: "Peer", is_sure: bool, now: int) -> int:
    """Return the reply to a POLL for a message that the header does not hold."""
    can_sync = peer.kind == SYNCS
    if not can_sync and (peer.flags & IS_SUSPECT or peer.tries >= MOST_UNTIMELY):
        peer.flags &= ~IS_SUSPECT
        return REPLY_REFUSE  # Until it joins again.
    if peer.flags & IS_SUSPECT:
        return REPLY_QUERY
    if not peer.has_passed(peer.block, peer.end):
        return REPLY_RESEND
    # Those samples were reported lost only if its clock is right. If not, all its samples are.
    is_settled = not can_sync or is_sure or peer.flags & WAS_DONE or peer.has_vouched(now)
    return REPLY_DONE if is_settled else REPLY_QUERY


def _start_over(peer: "Peer", clock: "Clock") -> None:
    """A sensor that asks for the time has given up its messages."""
    if peer.waits_on_sensor():
        peer.state = EMPTY
    clock.rewind(peer)
    peer.flags &= ~(
        IS_SUSPECT | WAS_DONE | WAS_PROMPTED | WAS_ANSWERED | IS_STEADY | IS_VOUCHED_FOR
    )
    if clock.lag(peer.next_block, peer.next_offset) >= 0:
        peer.flags |= WAS_LEVEL
    peer.usual = 0


def _take_join(peer: "Peer", clock: "Clock") -> int:
    peer.set_kind(UNKNOWN)
    _start_over(peer, clock)
    peer.tries = least(peer.tries, JOINS_TO_SHRINK) + 1
    if clock.source == FOLLOWS and clock.lag(clock.first_block, 0):
        peer.flags = (peer.flags | WAS_GUESSED) & ~WAS_CORRECTED
    return REPLY_WELCOME


def _take_question(peer: "Peer", packet: "Data", clock: "Clock") -> int:
    """Return the reply to a SYNC or a WHEN."""
    peer.set_kind(SYNCS)
    has_model = read_short(packet, 3) == model_check(peer.model)
    if packet[0] != WHEN:
        return _take_sync(peer, packet, clock, has_model)
    if not has_model:
        return REPLY_REJOIN
    can_check = clock.call_witnesses(peer) and not peer.flags & WAS_CORRECTED
    # It has just been put right. That is checked only once, as a slow link never passes.
    if peer.flags & WAS_ANSWERED:
        peer.flags = (peer.flags | WAS_CORRECTED) & ~(0 if can_check else WAS_GUESSED)
    _start_over(peer, clock)
    return REPLY_FIRST_TIME


def _take_sync(peer: "Peer", packet: "Data", clock: "Clock", has_model: bool) -> int:
    """Even a sensor with another model has a time to follow.

    If it were lost, all would join again at the time at which this header started.
    """
    block, offset = read_long(packet, SYNC_HEAD), read_short(packet, SYNC_HEAD + 4)
    lag = clock.lag(block, offset)
    if clock.source == FOLLOWS and offset < clock.length:
        clock.follow(block, offset)
    if not has_model:
        return REPLY_REJOIN
    is_witness = clock.source == FOLLOWS and not peer.flags & WAS_GUESSED
    if is_witness and not clock.fresh and lag <= MOST_DRIFT:
        clock.fresh = _FRESH_TICKS
        clock.query_guessers()
    if clock.call_witnesses(peer) and not clock.fresh:
        return NO_REPLY  # It is queried once one has answered.
    peer.flags |= WAS_ANSWERED | IS_STEADY | (WAS_EXACT if packet[0] & HAS_DRIFTED else 0)
    peer.usual = lag if 0 < lag <= 0xFF else 0
    if clock.source == FOLLOWS:
        is_open = peer.flags & WAS_GUESSED or peer.has_passed(block, offset)
        is_right = lag <= MOST_DRIFT or not is_open
    else:
        is_right = clock.is_level(peer, lag) or clock.has_stopped(peer, lag)
        is_unasked = clock.source == BY_BLOCKS and not peer.flags & WAS_PROMPTED
        is_right = is_right or (is_unasked and 0 < lag < clock.length)
    if not is_right:
        return REPLY_TIME
    if peer.flags & WAS_PROMPTED:
        peer.flags &= ~WAS_GUESSED
    return REPLY_RIGHT


def _take_part(peer: "Peer", packet: "Data", size: int, clock: "Clock") -> int:
    """Take a message, or a fragment or a piece of one."""
    inbox = peer.inbox
    if not inbox.read(packet, size):
        return ERROR_PACKET
    if peer.state != EMPTY:
        if inbox.is_repeat(packet) or peer.withheld.granules:
            return OK  # A sensor that withholds will ask again.
        if peer.state == DOUBTED:
            peer.take_as_one_way()  # It goes on unconfirmed.
    if peer.state != EMPTY:
        if packet[0] & KIND == WITHHELD:
            return OK
        peer.flags |= IS_HURRIED  # One with no way back has only this chance.
        return ERROR_BUSY
    if inbox.is_first():
        peer.heard_at = clock.in_samples()
    return _take_message(peer, clock) if inbox.put(packet, size) == 1 else OK


def _take_message(peer: "Peer", clock: "Clock") -> int:
    withheld, first = peer.withheld, peer.inbox.message[0]
    block = clock.block_of(peer, first)
    is_withheld = (first & KIND) == WITHHELD
    # Only the first message of a block is ever withheld.
    if peer.has_passed(block, 1 if is_withheld else 0):
        return ERROR_LATE
    withheld.granules = 0
    if not (withheld.spread() if is_withheld else (first & KIND) == PLAIN):
        return ERROR_PACKET
    peer.state, peer.reply = TO_SEARCH if is_withheld else TO_CHECK, NO_REPLY
    peer.turn_to(block, clock.block)
    peer.flags &= ~(IS_HURRIED | WAS_DONE)
    peer.start = peer.waited = peer.repaired_until = peer.strikes = peer.spent = 0
    peer.saved = (withheld.granules << withheld.shift) - 2 if is_withheld else 0
    if peer.saved and peer.inbox.size - peer.saved <= peer.payload < peer.inbox.size:
        peer.saved += 4  # It would have taken two fragments, each with a head.
    return OK
