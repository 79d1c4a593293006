/* What the header answers to a sensor's questions, and how it writes its replies. */
#pragma once
#include "peer.c"

#define JOINS_TO_SHRINK 8u /* A sensor that asks so often may have no room for the payload. */
#define FRESH_TICKS 2u     /* So that a witness's time lasts for a round trip. */

/* Returns the reply to a POLL for a message that the header does not hold. */
static uint8_t answer_poll(const shapgen_header_t *header, shapgen_peer_t *peer, int is_sure)
{
    int can_sync = kind_of(peer) == SYNCS;

    if (!can_sync && (has_flag(peer, IS_SUSPECT) || peer->tries >= MOST_UNTIMELY)) {
        clear_flags(peer, IS_SUSPECT);
        return SHAPGEN_REPLY_REFUSE; /* Until it joins again. */
    }
    if (has_flag(peer, IS_SUSPECT)) {
        return SHAPGEN_REPLY_QUERY;
    }
    if (!shapgen_peer_has_passed(peer, peer->block, peer->end)) {
        return SHAPGEN_REPLY_RESEND;
    }
    /* Those samples were reported lost only if its clock is right. If not, all its samples are. */
    return (!can_sync || is_sure || has_flag(peer, WAS_DONE) || has_vouched(header, peer))
               ? SHAPGEN_REPLY_DONE
               : SHAPGEN_REPLY_QUERY;
}

/* Returns whether a POLL has the time, and that is right. */
static int shows_level(const shapgen_header_t *header, shapgen_peer_t *peer, const uint8_t *packet,
                       size_t size)
{
    return size == SHAPGEN_TIMED_POLL_SIZE && header->clock != FOLLOWS &&
           is_level(header, peer,
                    lag_of(header, shapgen_block_near(packet[SHAPGEN_POLL_SIZE], header->block),
                           shapgen_short(packet, SHAPGEN_POLL_SIZE + 1u)));
}

static void take_poll(shapgen_header_t *header, shapgen_peer_t *peer, const uint8_t *packet,
                      size_t size)
{
    int can_sync = (packet[1] & SHAPGEN_CAN_SYNC) != 0u;
    int is_sure = (packet[1] & SHAPGEN_IS_SURE) != 0u && has_flag(peer, WAS_ANSWERED);
    uint16_t end = (uint16_t)shapgen_short(packet, 2);
    uint32_t block;
    int is_same;

    set_kind(peer, can_sync ? SYNCS : NEVER_SYNCS);
    set_flags(peer, WAS_PROMPTED);
    clear_flags(peer, is_sure ? WAS_ANSWERED | IS_SUSPECT | IS_VOUCHED_FOR : IS_VOUCHED_FOR);
    if (shows_level(header, peer, packet, size)) {
        is_sure = 1;
        set_flags(peer, IS_STEADY | IS_VOUCHED_FOR);
        clear_flags(peer, WAS_ANSWERED);
    }
    block = block_of(header, peer, packet[1]);
    is_same = block == peer->block && end == peer->end;
    if (peer->state == SHAPGEN_PEER_DOUBTED && is_same) {
        if (is_sure || !can_sync) {
            peer->state = SHAPGEN_PEER_CHECKED;
        } else {
            shapgen_peer_reply(header, peer, SHAPGEN_REPLY_QUERY);
        }
    } else if (peer->state == SHAPGEN_PEER_ASKED && block == peer->block) {
        shapgen_peer_reply(header, peer, SHAPGEN_REPLY_NEED);
    } else if (waits_on_sensor(peer) && !shapgen_peer_has_passed(peer, block, end)) {
        peer->state = SHAPGEN_PEER_EMPTY; /* It no longer has that message. */
    }
    if (peer->state != SHAPGEN_PEER_EMPTY) {
        return;
    }
    if (!is_same) {
        clear_flags(peer, WAS_DONE);
    }
    turn_to(header, peer, block);
    peer->end = end;
    shapgen_peer_reply(header, peer, answer_poll(header, peer, is_sure));
    if (peer->reply != SHAPGEN_REPLY_DONE && peer->inbox.count == SHAPGEN_WHOLE) {
        peer->inbox.tag = 0; /* That was another message. */
    }
}

/* Answers with two bytes of the question, and perhaps with the time at which it came. */
static SHAPGEN_OUT_OF_LINE void answer(shapgen_header_t *header, shapgen_peer_t *peer,
                                       const uint8_t *packet, uint8_t reply)
{
    peer->echo[0] = packet[1];
    peer->echo[1] = packet[2];
    peer->asked_at = (uint8_t)time_in_samples(header);
    shapgen_peer_reply(header, peer, reply);
}

/* A sensor that asks for the time has given up its messages. */
static SHAPGEN_OUT_OF_LINE void start_over(const shapgen_header_t *header, shapgen_peer_t *peer)
{
    if (waits_on_sensor(peer)) {
        peer->state = SHAPGEN_PEER_EMPTY;
    }
    rewind_peer(header, peer);
    clear_flags(peer,
                IS_SUSPECT | WAS_DONE | WAS_PROMPTED | WAS_ANSWERED | IS_STEADY | IS_VOUCHED_FOR);
    if (lag_of(header, peer->next_block, peer->next_offset) >= 0) {
        set_flags(peer, WAS_LEVEL);
    }
    peer->usual = 0;
}

static void take_join(shapgen_header_t *header, shapgen_peer_t *peer, const uint8_t *packet)
{
    set_kind(peer, UNKNOWN);
    start_over(header, peer);
    peer->tries = (uint8_t)(peer->tries + (peer->tries <= JOINS_TO_SHRINK));
    if (header->clock == FOLLOWS && lag_of(header, header->first_block, 0) != 0) {
        set_flags(peer, WAS_GUESSED);
        clear_flags(peer, WAS_CORRECTED);
    }
    answer(header, peer, packet, SHAPGEN_REPLY_WELCOME);
}

/* Returns the reply to a SYNC. Even a sensor with another model has a time to follow: if it were
 * lost, all would join again at the time at which this header started. */
static uint8_t take_sync(shapgen_header_t *header, shapgen_peer_t *peer, const uint8_t *packet,
                         int has_model)
{
    uint32_t block = shapgen_long(packet, SHAPGEN_SYNC_HEAD);
    unsigned offset = shapgen_short(packet, SHAPGEN_SYNC_HEAD + SHAPGEN_BLOCK_SIZE);
    int32_t lag = lag_of(header, block, offset);
    int is_right;

    if (header->clock == FOLLOWS && offset < header->codec->block) {
        (void)follow(header, block, offset);
    }
    if (!has_model) {
        return SHAPGEN_REPLY_REJOIN;
    }
    if (header->clock == FOLLOWS && !has_flag(peer, WAS_GUESSED) && header->fresh == 0u &&
        lag <= SHAPGEN_MOST_DRIFT) {
        header->fresh = FRESH_TICKS;
        query_guessers(header);
    }
    if (call_witnesses(header, peer) && header->fresh == 0u) {
        return SHAPGEN_NO_REPLY; /* It is queried once one has answered. */
    }
    set_flags(peer, WAS_ANSWERED | IS_STEADY);
    if ((packet[0] & SHAPGEN_HAS_DRIFTED) != 0u) {
        set_flags(peer, WAS_EXACT);
    }
    peer->usual = (uint8_t)((lag > 0 && lag <= UINT8_MAX) ? lag : 0);
    if (header->clock == FOLLOWS) {
        is_right = lag <= SHAPGEN_MOST_DRIFT ||
                   !(has_flag(peer, WAS_GUESSED) || shapgen_peer_has_passed(peer, block, offset));
    } else {
        is_right = is_level(header, peer, lag) || has_stopped(header, peer, lag) ||
                   (header->clock == BY_BLOCKS && lag > 0 && lag < (int32_t)header->codec->block &&
                    !has_flag(peer, WAS_PROMPTED));
    }
    if (is_right && has_flag(peer, WAS_PROMPTED)) {
        clear_flags(peer, WAS_GUESSED);
    }
    return is_right ? SHAPGEN_REPLY_RIGHT : SHAPGEN_REPLY_TIME;
}

/* Takes a SYNC or a WHEN. */
static void take_question(shapgen_header_t *header, shapgen_peer_t *peer, const uint8_t *model,
                          const uint8_t *packet)
{
    int has_model = shapgen_short(packet, SHAPGEN_AT_MODEL_CHECK) == shapgen_model_check(model);
    uint8_t reply = SHAPGEN_REPLY_FIRST_TIME;

    set_kind(peer, SYNCS);
    if (packet[0] != SHAPGEN_WHEN) {
        reply = take_sync(header, peer, packet, has_model);
    } else if (!has_model) {
        reply = SHAPGEN_REPLY_REJOIN;
    } else {
        int can_check = call_witnesses(header, peer) && !has_flag(peer, WAS_CORRECTED);

        /* It has just been put right. That is checked only once, as a slow link never passes. */
        if (has_flag(peer, WAS_ANSWERED)) {
            set_flags(peer, WAS_CORRECTED);
            clear_flags(peer, can_check ? 0u : WAS_GUESSED);
        }
        start_over(header, peer);
    }
    answer(header, peer, packet, reply);
}

static int is_question(const uint8_t *packet, size_t size)
{
    if (packet[0] == SHAPGEN_WHEN) {
        return size == SHAPGEN_SYNC_HEAD || size == SHAPGEN_SYNC_HEAD + SHAPGEN_POLL_SIZE - 1u;
    }
    return (packet[0] & ~SHAPGEN_HAS_DRIFTED) == SHAPGEN_SYNC &&
           size == SHAPGEN_SYNC_HEAD + SHAPGEN_TIME_SIZE;
}

int shapgen_header_receive(shapgen_header_t *header, unsigned sensor, const uint8_t *packet,
                           size_t size)
{
    const uint8_t *model =
        (header->codec != NULL) ? shapgen_codec_model(header->codec, sensor) : NULL;
    shapgen_peer_t *peer;
    int status = SHAPGEN_OK;

    if (model == NULL || packet == NULL) {
        return SHAPGEN_ERROR_ARGUMENT;
    }
    peer = &header->peers[sensor];
    peer->silence = 0;
    if (!SHAPGEN_IN_MAP(header->live, sensor)) {
        SHAPGEN_ADD_TO_MAP(header->live, sensor);
        header->live_changed = 1;
    }

    if (size < SHAPGEN_LEAST_PACKET || size > header->codec->payload) {
        status = SHAPGEN_ERROR_PACKET;
    } else if (packet[0] >= SHAPGEN_REPAIR) {
        status = take_repair(header, peer, packet, size);
    } else if (packet[0] == SHAPGEN_POLL &&
               (size == SHAPGEN_POLL_SIZE || size == SHAPGEN_TIMED_POLL_SIZE)) {
        take_poll(header, peer, packet, size);
    } else if (packet[0] == SHAPGEN_JOIN && size == SHAPGEN_JOIN_SIZE &&
               packet[2] <= SHAPGEN_MODEL_SIZE) {
        take_join(header, peer, packet);
    } else if (is_question(packet, size)) {
        take_question(header, peer, model, packet);
    } else {
        status = take_part(header, peer, model, packet, size);
    }
    if (status == SHAPGEN_ERROR_PACKET) {
        set_flags(peer, IS_SUSPECT);
    }
    return status;
}

static size_t write_welcome(const shapgen_header_t *header, unsigned sensor, uint8_t *packet)
{
    const shapgen_peer_t *peer = &header->peers[sensor];
    size_t welcomed = peer->echo[1];
    size_t payload =
        (peer->tries > JOINS_TO_SHRINK) ? SHAPGEN_LEAST_PAYLOAD : header->codec->payload;
    size_t room = payload - SHAPGEN_WELCOME_HEAD;
    size_t left = SHAPGEN_MODEL_SIZE - welcomed;
    size_t size = (left < room) ? left : room;

    SHAPGEN_ASSERT(welcomed <= SHAPGEN_MODEL_SIZE);
    packet[0] = SHAPGEN_WELCOME;
    MODEL_COPY(packet + SHAPGEN_WELCOME_HEAD, shapgen_codec_model(header->codec, sensor) + welcomed,
               size);
    if (room - size < SHAPGEN_TIME_SIZE) {
        return SHAPGEN_WELCOME_HEAD + size; /* The time is never cut in two. */
    }
    write_time_for(header, peer, 1, packet + SHAPGEN_WELCOME_HEAD + size);
    return SHAPGEN_WELCOME_HEAD + size + SHAPGEN_TIME_SIZE;
}

/* Writes a reply that echoes its question, and returns its size. */
static size_t write_answer(const shapgen_header_t *header, unsigned sensor, uint8_t *packet)
{
    const shapgen_peer_t *peer = &header->peers[sensor];

    shapgen_copy(packet + 1, peer->echo, sizeof peer->echo);
    if (peer->reply == SHAPGEN_REPLY_WELCOME) {
        return write_welcome(header, sensor, packet);
    }
    packet[0] = (peer->reply == SHAPGEN_REPLY_REJOIN) ? SHAPGEN_REJOIN : SHAPGEN_TIME;
    if (peer->reply < SHAPGEN_REPLY_TIME) {
        return SHAPGEN_TIME_HEAD;
    }
    write_time_for(header, peer, peer->reply == SHAPGEN_REPLY_FIRST_TIME,
                   packet + SHAPGEN_TIME_HEAD);
    return SHAPGEN_TIME_HEAD + SHAPGEN_TIME_SIZE;
}

/* Writes a peer's reply, and returns its size. */
static size_t shapgen_peer_write_reply(const shapgen_header_t *header, unsigned sensor,
                                       uint8_t *packet)
{
    const shapgen_peer_t *peer = &header->peers[sensor];

    if (peer->reply >= SHAPGEN_REPLY_WELCOME) {
        return write_answer(header, sensor, packet);
    }
    if (peer->reply == SHAPGEN_REPLY_QUERY) {
        packet[0] = SHAPGEN_QUERY;
        return 1;
    }
    packet[0] = (uint8_t)(peer->block & SHAPGEN_LOW_BLOCK);
    if (peer->reply == SHAPGEN_REPLY_DONE) {
        packet[1] = peer->share;
        shapgen_write_short(packet + 2, peer->end);
        if (peer->end != 0u) {
            return SHAPGEN_DONE_SIZE;
        }
        return (peer->share != 0u) ? 2u : 1u; /* Fields at its tail that are 0 are left out. */
    }
    if (peer->reply == SHAPGEN_REPLY_NEED) {
        packet[0] |= SHAPGEN_NEED;
        packet[1] = peer->asked_from;
        packet[2] = (uint8_t)(peer->asked_until - peer->asked_from);
        return SHAPGEN_NEED_SIZE;
    }
    packet[0] |= SHAPGEN_RESEND;
    if (peer->reply == SHAPGEN_REPLY_REFUSE) {
        return SHAPGEN_REFUSAL_SIZE;
    }
    packet[1] = (uint8_t)shapgen_inbox_lacks(&peer->inbox);
    shapgen_write_short(packet + 2, peer->inbox.size);
    return IS_PIECE(peer->inbox.tag) ? 4u : 2u;
}
