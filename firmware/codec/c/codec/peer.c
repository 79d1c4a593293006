/* One sensor's message, from its first packet until it may be given out.
 *
 * A message that began to arrive at another time than its last sample's is doubted, unless a POLL
 * has shown the sensor's clock to be right. One sample ahead is not doubted until the sensor has
 * been seen level or two ahead, as it may only be the order of two calls. A sensor that cannot sync
 * is refused after three blocks that are ahead, or 4 or more old and not catching up.
 *
 * A header that is told no time, or none while a sensor runs ahead, takes the latest time of any
 * message or SYNC. That is stale between them, so a sensor that joins by it has only guessed. Its
 * messages are doubted until it has been checked against a *witness*: a sensor that did not guess,
 * can be asked the time, and has delivered lately. With no witness, nothing is doubted.
 */
#pragma once
#include "shapgen_header.h"
#include "clock.c"
#include "image.c"
#include "inbox.c"
#include "reader.c"
#include "withheld.c"

#define BLOCKS_REPEATED 8 /* How far back a repeat is looked for, where the time is unknown. */
#define DEAD_SILENCE 8u   /* Ticks. A sensor that waits for a reply asks far more often. */
#define UNTIMELY_AGE 4    /* Blocks. */
#define MOST_UNTIMELY 3u  /* Blocks in a row, from a sensor that cannot check its clock. */

/* Returns the peer at a place of the group that is being worked on. */
static SHAPGEN_OUT_OF_LINE shapgen_peer_t *member(shapgen_header_t *header, unsigned place)
{
    return &header->peers[header->rows.group.sensors[place]];
}

/* Returns whether the peer's samples up to an end (0 for the block's) have all been given out. */
static SHAPGEN_OUT_OF_LINE int shapgen_peer_has_passed(const shapgen_peer_t *peer, uint32_t block,
                                                       unsigned end)
{
    int32_t ahead = shapgen_blocks_after(peer->next_block, block);
    return ahead > 0 || (ahead == 0 && end != 0u && peer->next_offset >= end);
}

static SHAPGEN_OUT_OF_LINE void shapgen_peer_reply(shapgen_header_t *header, shapgen_peer_t *peer,
                                                   uint8_t reply)
{
    peer->reply = reply;
    header->replies_wait = 1;
    if (reply == SHAPGEN_REPLY_DONE) {
        set_flags(peer, WAS_DONE);
        clear_flags(peer, WAS_PROMPTED | IS_VOUCHED_FOR);
    } else if (reply == SHAPGEN_REPLY_QUERY) {
        set_flags(peer, WAS_PROMPTED);
    }
}

static int waits_on_sensor(const shapgen_peer_t *peer)
{
    return peer->state == SHAPGEN_PEER_ASKED || peer->state == SHAPGEN_PEER_DOUBTED;
}

static SHAPGEN_OUT_OF_LINE void set_kind(shapgen_peer_t *peer, unsigned kind)
{
    if (kind_of(peer) != kind) {
        clear_flags(peer, KIND_FLAGS);
        set_flags(peer, kind);
        peer->tries = 0;
        peer->usual = 0;
    }
}

/* A doubted message's sensor does not answer. Its time must do, unless it has been known to. */
static SHAPGEN_OUT_OF_LINE void take_as_one_way(shapgen_peer_t *peer)
{
    peer->state = (kind_of(peer) == UNKNOWN) ? SHAPGEN_PEER_CHECKED : SHAPGEN_PEER_EMPTY;
    set_kind(peer, ONE_WAY);
}

/* Returns the block that a sensor means by its lowest bits. */
static SHAPGEN_OUT_OF_LINE uint32_t block_of(const shapgen_header_t *header, shapgen_peer_t *peer,
                                             unsigned low)
{
    uint32_t block = shapgen_block_near(low, header->block);

    if (shapgen_blocks_after(header->block, block) >= 0) {
        rewind_peer(header, peer); /* The sensor is not ahead, so neither should its samples be. */
    }
    if (header->clock == FOLLOWS && kind_of(peer) != SYNCS &&
        shapgen_blocks_after(peer->next_block, block) > BLOCKS_REPEATED) {
        block += SHAPGEN_LOW_BLOCK + 1u; /* Time has gone on unseen. */
    }
    return block & SHAPGEN_BLOCK_MASK;
}

/* Notes the block that a sensor has got to. One that cannot check its clock is taken to have a
 * wrong one if it stays ahead, or stays far behind: a backlog would shrink. */
static SHAPGEN_OUT_OF_LINE void turn_to(const shapgen_header_t *header, shapgen_peer_t *peer,
                                        uint32_t block)
{
    int32_t age = shapgen_blocks_after(header->block, block);

    if (kind_of(peer) == NEVER_SYNCS && block != peer->block) {
        int is_untimely = age < 0 || (age >= UNTIMELY_AGE && age >= peer->usual);

        peer->tries = (uint8_t)(is_untimely ? peer->tries + (peer->tries < MOST_UNTIMELY) : 0);
        peer->usual = (uint8_t)((age > 0) ? age : 0);
    }
    peer->block = block;
}

/* Narrows the granules that are asked for to those that are unknown. Returns whether any are. */
static int narrow(shapgen_peer_t *peer)
{
    const uint8_t *known = peer->inbox.map;

    while (peer->asked_from < peer->asked_until && SHAPGEN_IN_MAP(known, peer->asked_from)) {
        peer->asked_from++;
    }
    while (peer->asked_from < peer->asked_until && SHAPGEN_IN_MAP(known, peer->asked_until - 1u)) {
        peer->asked_until--;
    }
    return peer->asked_from < peer->asked_until;
}

/* With nothing more to wait for, the search goes on, unless no bit is left to search for. */
static SHAPGEN_OUT_OF_LINE void resume(shapgen_peer_t *peer)
{
    peer->asked_from = 0;
    peer->asked_until = peer->withheld.granules;
    peer->state = narrow(peer) ? SHAPGEN_PEER_WITHHELD : SHAPGEN_PEER_PLAIN;
    peer->reply = SHAPGEN_NO_REPLY;
}

/* Asks for the granules from `first` up to `end` that are unknown, or goes on if there are none. */
static void shapgen_peer_ask(shapgen_header_t *header, shapgen_peer_t *peer, unsigned first,
                             unsigned end)
{
    peer->asked_from = (uint8_t)first;
    peer->asked_until = (uint8_t)((end < peer->withheld.granules) ? end : peer->withheld.granules);
    if (!narrow(peer)) {
        resume(peer);
        return;
    }
    peer->state = SHAPGEN_PEER_ASKED;
    peer->spent += (int32_t)SHAPGEN_NEED_SIZE + header->codec->packet_overhead;
    shapgen_peer_reply(header, peer, SHAPGEN_REPLY_NEED);
}

static SHAPGEN_OUT_OF_LINE int take_repair(shapgen_header_t *header, shapgen_peer_t *peer,
                                           const uint8_t *packet, size_t size)
{
    if (peer->state != SHAPGEN_PEER_ASKED || ((packet[0] ^ peer->block) & SHAPGEN_TAG) != 0u) {
        return SHAPGEN_OK; /* A repeat. */
    }
    if (!shapgen_withheld_repair(&peer->withheld, &peer->inbox, packet[1],
                                 packet + SHAPGEN_REPAIR_HEAD, size - SHAPGEN_REPAIR_HEAD)) {
        return SHAPGEN_ERROR_PACKET;
    }
    if (peer->saved > INT16_MIN / 2) { /* However often a repair is repeated. */
        peer->saved = (int16_t)(peer->saved - (int)size);
    }
    if (peer->waited > SHAPGEN_PATIENCE) {
        peer->waited = SHAPGEN_PATIENCE; /* A message is not forgotten while its bits come in. */
    }
    peer->spent += header->codec->packet_overhead;
    if (!narrow(peer)) {
        resume(peer);
    }
    return SHAPGEN_OK;
}

/* Returns what to say of another message's packet while the last message is still here. */
static int turn_away(shapgen_peer_t *peer, const uint8_t *packet)
{
    /* A sensor that withholds will ask again. One with no way back has only this chance. */
    if ((packet[0] & SHAPGEN_KIND) == SHAPGEN_WITHHELD || peer->withheld.granules != 0u) {
        return SHAPGEN_OK;
    }
    set_flags(peer, IS_HURRIED);
    return SHAPGEN_ERROR_BUSY;
}

/* Takes up the message that has just become whole in the inbox. */
static SHAPGEN_OUT_OF_LINE int take_message(shapgen_header_t *header, shapgen_peer_t *peer)
{
    shapgen_inbox_t *inbox = &peer->inbox;
    uint32_t block = block_of(header, peer, inbox->message[0]);
    int is_withheld = (inbox->message[0] & SHAPGEN_KIND) == SHAPGEN_WITHHELD;
    int saved = 0;

    /* Only the first message of a block is ever withheld. */
    if (shapgen_peer_has_passed(peer, block, is_withheld ? 1u : 0u)) {
        return SHAPGEN_ERROR_LATE;
    }
    peer->withheld.granules = 0;
    if (is_withheld) {
        if (!shapgen_withheld_spread(&peer->withheld, inbox, header->codec->block)) {
            return SHAPGEN_ERROR_PACKET;
        }
        saved = (peer->withheld.granules << peer->withheld.shift) - (int)SHAPGEN_TRAILER_SIZE;
    } else if ((inbox->message[0] & SHAPGEN_KIND) != SHAPGEN_PLAIN) {
        return SHAPGEN_ERROR_PACKET;
    }
    peer->state = is_withheld ? SHAPGEN_PEER_WITHHELD : SHAPGEN_PEER_PLAIN;
    peer->reply = SHAPGEN_NO_REPLY;
    turn_to(header, peer, block);
    clear_flags(peer, IS_HURRIED | WAS_DONE);
    peer->start = 0;
    peer->waited = 0;
    peer->repaired_until = 0;
    peer->strikes = 0;
    if (saved != 0 && inbox->size > header->codec->payload &&
        inbox->size - (unsigned)saved <= header->codec->payload) {
        saved += 2 * (int)SHAPGEN_FRAGMENT_HEAD; /* It would have been cut in two. */
    }
    peer->saved = (int16_t)saved;
    peer->spent = 0;
    return SHAPGEN_OK;
}

/* Takes a message, or a fragment or a piece of one. */
static SHAPGEN_OUT_OF_LINE int take_part(shapgen_header_t *header, shapgen_peer_t *peer,
                                         const uint8_t *model, const uint8_t *packet, size_t size)
{
    shapgen_inbox_t *inbox = &peer->inbox;
    part_t part;

    if (!read_part(&part, model, packet, size)) {
        return SHAPGEN_ERROR_PACKET;
    }
    if (peer->state != SHAPGEN_PEER_EMPTY) {
        if (is_repeat(inbox, &part)) {
            return SHAPGEN_OK;
        }
        if (peer->state == SHAPGEN_PEER_DOUBTED && peer->withheld.granules == 0u) {
            take_as_one_way(peer); /* It goes on unconfirmed. */
        }
        if (peer->state != SHAPGEN_PEER_EMPTY) {
            return turn_away(peer, packet);
        }
    }
    if (part.tag == 0u || part.tag != inbox->tag || inbox->count == SHAPGEN_WHOLE) {
        peer->heard_at = time_in_samples(header);
    }
    return (shapgen_inbox_put(inbox, model, packet, size) == 1) ? take_message(header, peer)
                                                                : SHAPGEN_OK;
}

/* Returns whether a peer has run far ahead while the header was told no new time. */
static int has_stopped(const shapgen_header_t *header, const shapgen_peer_t *peer, int32_t lag)
{
    return has_flag(peer, WAS_LEVEL) && -lag > slack_of(header, peer) + SHAPGEN_MOST_DRIFT;
}

/* The header's clock has stood still, so any sensor may have joined by a time long past. */
static void start_following(shapgen_header_t *header)
{
    header->clock = FOLLOWS;
    for (unsigned sensor = 0; sensor < header->codec->sensor_count; sensor++) {
        if (kind_of(&header->peers[sensor]) == SYNCS) {
            set_flags(&header->peers[sensor], WAS_GUESSED);
        }
    }
}

/* Now that the time is known, asks those that joined by a guess to check theirs. */
static SHAPGEN_OUT_OF_LINE void query_guessers(shapgen_header_t *header)
{
    for (unsigned sensor = 0; sensor < header->codec->sensor_count; sensor++) {
        shapgen_peer_t *peer = &header->peers[sensor];

        if (has_flag(peer, WAS_GUESSED) && kind_of(peer) != NEVER_SYNCS &&
            (peer->state == SHAPGEN_PEER_EMPTY || peer->state == SHAPGEN_PEER_DOUBTED) &&
            peer->reply == SHAPGEN_NO_REPLY) {
            shapgen_peer_reply(header, peer, SHAPGEN_REPLY_QUERY);
        }
    }
}

/* Returns whether a peer has guessed the time and there are witnesses. They are then asked for
 * theirs, unless one has just given it. */
static SHAPGEN_OUT_OF_LINE int call_witnesses(shapgen_header_t *header, const shapgen_peer_t *own)
{
    int has_any = 0;

    if (header->clock != FOLLOWS || !has_flag(own, WAS_GUESSED) || kind_of(own) == NEVER_SYNCS) {
        return 0;
    }
    for (unsigned sensor = 0; sensor < header->codec->sensor_count; sensor++) {
        shapgen_peer_t *peer = &header->peers[sensor];

        if ((peer->flags & (WAS_GUESSED | KIND_FLAGS)) == SYNCS &&
            shapgen_blocks_after(header->block, peer->next_block) <= 1) {
            /* More would only pile up at a server that must wait for its next packet. */
            int is_deaf = has_flag(peer, WAS_PROMPTED) && peer->silence >= DEAD_SILENCE;

            has_any = 1;
            if (header->fresh == 0u && !is_deaf && peer->reply == SHAPGEN_NO_REPLY) {
                shapgen_peer_reply(header, peer, SHAPGEN_REPLY_QUERY);
            }
        }
    }
    return has_any;
}

/* Returns whether the time of a message can be trusted, unless its sensor is asked. */
static int is_timely(shapgen_header_t *header, shapgen_peer_t *peer)
{
    uint32_t block = peer->block + (peer->end == 0u);
    int32_t lag =
        lag_of(header, block, peer->end) - (int16_t)(time_in_samples(header) - peer->heard_at);

    if (header->clock != FOLLOWS && has_stopped(header, peer, lag)) {
        start_following(header);
    }
    if (header->clock == FOLLOWS) {
        if (follow(header, block, peer->end)) {
            query_guessers(header);
        }
        return !call_witnesses(header, peer);
    }
    return is_level(header, peer, lag) || (lag > 0 && has_flag(peer, IS_VOUCHED_FOR)) ||
           (lag > 0 && kind_of(peer) == SYNCS && !has_flag(peer, WAS_ANSWERED) &&
            (lag == peer->usual || has_vouched(header, peer)));
}

/* Decides what becomes of a message that has passed its check, and ends at `offset`. */
static SHAPGEN_OUT_OF_LINE void shapgen_peer_accept(shapgen_header_t *header, shapgen_peer_t *peer,
                                                    unsigned offset)
{
    unsigned kind = kind_of(peer);

    peer->end = (uint16_t)((offset < header->codec->block) ? offset : 0u);
    peer->state = SHAPGEN_PEER_EMPTY;
    clear_flags(peer, IS_SUSPECT);
    if (kind != NEVER_SYNCS) {
        peer->tries = 0;
    }
    if (peer->tries >= MOST_UNTIMELY) {
        shapgen_peer_reply(header, peer, SHAPGEN_REPLY_REFUSE);
        return;
    }
    if (shapgen_peer_has_passed(peer, peer->block, peer->end)) {
        shapgen_peer_reply(header, peer, SHAPGEN_REPLY_DONE);
        return;
    }
    peer->state = SHAPGEN_PEER_CHECKED;
    if (!is_timely(header, peer) && (kind == SYNCS || kind == UNKNOWN)) {
        clear_flags(peer, WAS_ANSWERED | IS_STEADY);
        peer->usual = 0;
        shapgen_peer_reply(header, peer, SHAPGEN_REPLY_QUERY);
        if (kind == SYNCS || header->has_ticked) { /* Only ticks can end a wait for no answer. */
            peer->state = SHAPGEN_PEER_DOUBTED;
            return;
        }
    }
    set_flags(peer, WAS_LEVEL);
}
