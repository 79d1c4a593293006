/* The header's work, one job at a time: check a message, search it, give it out, forward a group.
 *
 * It keeps messages and no readings. Whatever needs a sensor's readings decodes them again.
 *
 * A withheld message waits up to 32 ticks for its group's live sensors. Any that has then been
 * silent for 8 is dead, until its next packet. The message is dropped if a repair has not come in
 * 96 ticks. Messages are held as helpers until no other of their block is awaited.
 *
 * Samples are reported lost when a later message of their sensor is given out, or when they are 32
 * blocks old. That includes what a sensor had queued when it rebooted or joined again.
 */
#pragma once
#include "packer.c"
#include "shares.c"
#include "talk.c"

enum { NO_JOB, CHECK, SEARCH, GIVE_OUT, FORWARD };

#define FAR_BEHIND 1024  /* Blocks. Past that, one event reports many of them lost. */
#define MOST_LOST 255u   /* Blocks, of one such event. */
#define FORGET_AFTER 96u /* Ticks, for a message whose sensor does not answer. */
#define REPAIR_PARTS 6u  /* A first repair is about one of so many parts of a half. */
#define MOST_STRIKES 8u  /* Stalls in one place, before all the withheld bits are asked for. */

int shapgen_header_init(shapgen_header_t *header, const shapgen_codec_t *codec,
                        const shapgen_table_t *table, uint32_t block)
{
    shapgen_clear(header, sizeof *header);
    if (shapgen_packer_init(&header->packer, codec, 0, 0, header->work.forward,
                            sizeof header->work.forward) != SHAPGEN_OK ||
        table->names == NULL || table->sensor_count != codec->sensor_count) {
        return SHAPGEN_ERROR_ARGUMENT;
    }
    header->codec = codec;
    header->table = table;
    header->live_changed = 1;
    header->block = block & SHAPGEN_BLOCK_MASK;
    header->first_block = header->block;
    header->told_offset = NEVER_TOLD;
    for (unsigned sensor = 0; sensor < codec->sensor_count; sensor++) {
        SHAPGEN_ADD_TO_MAP(header->live, sensor);
        header->peers[sensor].next_block = header->block;
        header->peers[sensor].trust = SHAPGEN_UNTRIED;
    }
    return SHAPGEN_OK;
}

void shapgen_header_tick(shapgen_header_t *header)
{
    header->has_ticked = 1;
    header->fresh = (uint8_t)(header->fresh - (header->fresh != 0u));
    for (unsigned sensor = 0; header->codec != NULL && sensor < header->codec->sensor_count;
         sensor++) {
        shapgen_peer_t *peer = &header->peers[sensor];

        peer->waited = (uint8_t)(peer->waited + (peer->waited < UINT8_MAX));
        peer->silence = (uint8_t)(peer->silence + (peer->silence < UINT8_MAX));
        if (peer->state == SHAPGEN_PEER_DOUBTED && kind_of(peer) == UNKNOWN &&
            peer->silence >= DEAD_SILENCE) {
            take_as_one_way(peer);
        } else if (waits_on_sensor(peer) && peer->waited >= FORGET_AFTER) {
            set_flags(peer, IS_SUSPECT);
            peer->state = SHAPGEN_PEER_EMPTY;
        }
    }
}

static SHAPGEN_OUT_OF_LINE void start_reader(shapgen_header_t *header, shapgen_reader_t *reader,
                                             unsigned sensor)
{
    const shapgen_inbox_t *inbox = &header->peers[sensor].inbox;
    shapgen_reader_start(reader, shapgen_codec_model(header->codec, sensor), inbox->message,
                         inbox->size, NULL);
}

static void start_rows(shapgen_header_t *header, unsigned members)
{
    header->members = members;
    header->rows.reading = members;
    for (unsigned place = 0; place < header->rows.group.count; place++) {
        if (SHAPGEN_HAS(members, place)) {
            start_reader(header, &header->rows.readers[place], header->rows.group.sensors[place]);
        }
    }
}

static void start_search(shapgen_header_t *header, unsigned place, unsigned helpers)
{
    shapgen_peer_t *peer = member(header, place);
    shapgen_search_t *search = &header->work.search;

    if (helpers == 0u || depth_for(shapgen_codec_model(
                             header->codec, header->rows.group.sensors[place])) < LEAST_DEPTH) {
        shapgen_peer_ask(header, peer, 0, SHAPGEN_MOST_GRANULES);
        return;
    }
    start_rows(header, helpers);
    search->block = peer->block;
    search->more_check = peer->withheld.more_check;
    search->checks = peer->checks;
    shapgen_withheld_mark(&peer->withheld, &peer->inbox, search->unknown);
    shapgen_search_start(search, &header->rows, place, &peer->inbox);
    header->sensor = header->rows.group.sensors[place];
    header->job = SEARCH;
}

/* Starts on the block that a sensor's message is in, if its group is ready. Returns whether so. */
static int start_group(shapgen_header_t *header, unsigned sensor)
{
    const uint8_t *record = shapgen_codec_model(header->codec, sensor);
    const shapgen_peer_t *own = &header->peers[sensor];
    const shapgen_group_t *group = &header->rows.group;
    unsigned held = 0;
    unsigned withheld = 0;
    unsigned turn = 0; /* The place that is first in the order, of those that are withheld. */

    shapgen_codec_group(header->codec, (unsigned)MODEL_SHORT(record, SHAPGEN_AT_GROUP),
                        &header->rows.group);
    if (own->state == SHAPGEN_PEER_HELD && (own->start != 0u || has_flag(own, IS_HURRIED))) {
        held = 1u << MODEL_BYTE(record, SHAPGEN_AT_PLACE);
    }
    for (unsigned place = 0, alone = held; place < group->count && !alone; place++) {
        const shapgen_peer_t *peer = member(header, place);
        unsigned other = group->sensors[place];
        int is_here = peer->block == own->block && peer->start == 0u;

        if (is_here && peer->state == SHAPGEN_PEER_HELD) {
            held |= 1u << place;
        } else if (is_here && peer->state == SHAPGEN_PEER_WITHHELD) {
            if (withheld == 0u || peer->rank < member(header, turn)->rank) {
                turn = place;
            }
            withheld |= 1u << place;
        } else if (SHAPGEN_IN_MAP(header->live, other) &&
                   !shapgen_peer_has_passed(peer, own->block, 1)) {
            if (own->waited < SHAPGEN_PATIENCE) {
                return 0;
            }
            if (peer->silence >= DEAD_SILENCE) {
                header->live[other / 8u] &= (uint8_t)~(1u << (other % 8u));
                header->live_changed = 1;
            }
        }
    }
    if (withheld != 0u) {
        start_search(header, turn, held);
    } else {
        SHAPGEN_ASSERT(held != 0u);
        start_rows(header, held);
        shapgen_packer_seek(&header->packer, group->number, held, own->block, own->start);
        header->job = FORWARD;
    }
    return 1;
}

/* Gives up the peer's samples until an offset of its next block, or until the end for 0. */
static SHAPGEN_OUT_OF_LINE int give_up(shapgen_header_t *header, unsigned sensor, unsigned until,
                                       shapgen_event_t *event)
{
    shapgen_peer_t *peer = &header->peers[sensor];
    unsigned length = header->codec->block;

    SHAPGEN_ASSERT(until == 0u || until > peer->next_offset);
    event->sensor = (uint16_t)sensor;
    event->block = peer->next_block;
    event->offset = peer->next_offset;
    event->count = (uint16_t)(((until != 0u) ? until : length) - peer->next_offset);
    peer->next_offset = (uint16_t)until;
    if (until == 0u) {
        unsigned blocks = 1;

        /* A clock that is set for the first time may pass millions of blocks. */
        if (shapgen_blocks_after(header->block, peer->next_block) > FAR_BEHIND) {
            for (; blocks < MOST_LOST && event->count <= UINT16_MAX - length; blocks++) {
                event->count = (uint16_t)(event->count + length);
            }
        }
        peer->next_block = (peer->next_block + blocks) & SHAPGEN_BLOCK_MASK;
    }
    return SHAPGEN_LOST;
}

static int find_job(shapgen_header_t *header, shapgen_event_t *event)
{
    /* Messages that need no others come first, since the others may need them. */
    for (unsigned pass = 0; pass < 2u; pass++) {
        for (unsigned sensor = 0; sensor < header->codec->sensor_count; sensor++) {
            shapgen_peer_t *peer = &header->peers[sensor];

            if (peer->state == SHAPGEN_PEER_PLAIN || peer->state == SHAPGEN_PEER_CHECKED) {
                start_reader(header, header->rows.readers, sensor);
                peer->start = header->rows.readers->offset;
                header->sensor = (uint16_t)sensor;
                header->job = (peer->state == SHAPGEN_PEER_PLAIN) ? CHECK : GIVE_OUT;
                return SHAPGEN_WORKING;
            }
            if (peer->state == SHAPGEN_PEER_EMPTY) {
                if (shapgen_blocks_after(header->block, peer->next_block) > SHAPGEN_HORIZON) {
                    return give_up(header, sensor, 0, event);
                }
            } else if (pass != 0u && !waits_on_sensor(peer) && start_group(header, sensor)) {
                return SHAPGEN_WORKING;
            }
        }
    }
    return SHAPGEN_IDLE;
}

/* Reads a sample of a plain message, and after the last decides what becomes of it. */
static void go_on_checking(shapgen_header_t *header, shapgen_peer_t *peer)
{
    shapgen_reader_t *reader = header->rows.readers;
    shapgen_sample_t sample;
    uint8_t more_check;
    int passed;

    if (shapgen_reader_next(reader, &sample)) {
        return;
    }
    header->job = NO_JOB;
    passed = shapgen_reader_check(reader, peer->block, &more_check);
    if (passed == 0 && header->clock == FOLLOWS && kind_of(peer) != SYNCS) {
        uint32_t block = shapgen_reader_block(reader);

        passed = shapgen_is_credible(block, header->block, &header->claimed) &&
                 shapgen_blocks_after(block, peer->next_block) >= 0;
        peer->block = passed ? block : peer->block;
    }
    if (passed == 1 && reader->offset != peer->start) {
        shapgen_peer_accept(header, peer, reader->offset);
        return;
    }
    peer->state = SHAPGEN_PEER_EMPTY;
    if (kind_of(peer) >= SYNCS) {
        peer->inbox.tag = 0; /* Else its next fragments may yet mend a mixture of two messages. */
    }
    set_flags(peer, IS_SUSPECT);
    shapgen_peer_reply(header, peer, SHAPGEN_REPLY_REFUSE);
}

/* Asks for every other withheld bit around the byte where a search stalled, over a longer stretch
 * if packets are dear. If it stalls there again, asks for the rest, and then for twice the stretch.
 * After eight stalls in one place, or once asking has cost more than is left to save, asks for
 * all. */
static void ask_near(shapgen_header_t *header, shapgen_peer_t *peer, uint32_t position)
{
    unsigned half = peer->withheld.granules / 2u;
    unsigned part = (unsigned)shapgen_fraction(half, REPAIR_PARTS << PART_BITS, PART_BITS);
    unsigned reach = 1u + part + ((header->codec->packet_overhead / 4u) >> peer->withheld.shift);
    unsigned stall =
        (half * (unsigned)shapgen_fraction(position, peer->inbox.size, PART_BITS)) >> PART_BITS;
    unsigned first;
    unsigned end;

    peer->strikes = (uint8_t)((stall < peer->repaired_until) ? peer->strikes + 1u : 0u);
    if (peer->strikes >= MOST_STRIKES || peer->checks == SHAPGEN_MOST_CHECKS ||
        peer->spent > peer->saved) {
        shapgen_peer_ask(header, peer, 0, SHAPGEN_MOST_GRANULES);
        return;
    }
    first = (1u + (reach / 2u)) << (peer->strikes / 2u);
    first = (stall > first) ? stall - first : 0u;
    end = stall + (reach << (peer->strikes / 2u));
    end = (end < half) ? end : half;
    if (end > peer->repaired_until) {
        peer->repaired_until = (uint8_t)end;
    }
    half *= peer->strikes % 2u;
    shapgen_peer_ask(header, peer, half + first, half + end);
}

static void go_on_searching(shapgen_header_t *header, shapgen_peer_t *peer)
{
    shapgen_search_t *search = &header->work.search;
    int result = shapgen_search_step(search);

    if (result != SHAPGEN_SEARCHING) {
        header->job = NO_JOB;
        peer->checks = search->checks;
        if (result == SHAPGEN_STALLED) {
            ask_near(header, peer, search->best_position);
        } else {
            shapgen_peer_accept(header, peer, shapgen_search_end(search));
        }
    }
}

/* Gives the next sample of a message that has passed its check, or first the loss before it. */
static int give_out(shapgen_header_t *header, shapgen_peer_t *peer, shapgen_event_t *event)
{
    shapgen_reader_t *reader = header->rows.readers;
    int32_t behind = shapgen_blocks_after(peer->block, peer->next_block);
    shapgen_sample_t sample;

    if (behind > 0 || (behind == 0 && peer->next_offset < peer->start)) {
        return give_up(header, header->sensor, (behind > 0) ? 0u : peer->start, event);
    }
    event->sensor = header->sensor;
    event->block = peer->block;
    event->offset = reader->offset;
    if (!shapgen_reader_next(reader, &sample)) {
        peer->next_offset = peer->end;
        peer->next_block = (peer->block + (peer->end == 0u)) & SHAPGEN_BLOCK_MASK;
        peer->state = SHAPGEN_PEER_HELD;
        peer->checks = 0;
        header->job = NO_JOB;
        return SHAPGEN_WORKING;
    }
    event->symbol = sample.symbol;
    return (event->offset < peer->next_offset) ? SHAPGEN_WORKING : SHAPGEN_READING;
}

/* Gives the sink's next packet, or packs one more row. */
static int forward(shapgen_header_t *header, shapgen_event_t *event, uint8_t *packet)
{
    shapgen_rows_t *rows = &header->rows;

    event->size = shapgen_packer_packet(&header->packer, packet);
    if (event->size != 0u) {
        return SHAPGEN_FORWARD;
    }
    if (shapgen_rows_next(rows)) {
        (void)shapgen_packer_write(&header->packer, rows->symbols);
    } else if (shapgen_packer_flush(&header->packer) != SHAPGEN_READY) {
        /* Sensors are confirmed only now, so a header that reboots is sent the block again. */
        shapgen_share_out(header);
        for (unsigned place = 0; place < rows->group.count; place++) {
            if (SHAPGEN_HAS(header->members, place)) {
                member(header, place)->state = SHAPGEN_PEER_EMPTY;
                shapgen_peer_reply(header, member(header, place), SHAPGEN_REPLY_DONE);
            }
        }
        header->job = NO_JOB;
    }
    return SHAPGEN_WORKING;
}

int shapgen_header_step(shapgen_header_t *header, shapgen_event_t *event, uint8_t *packet)
{
    shapgen_peer_t *peer = &header->peers[header->sensor];

    if (header->codec == NULL) {
        return SHAPGEN_IDLE;
    }
    for (unsigned sensor = 0; header->replies_wait && sensor < header->codec->sensor_count;
         sensor++) {
        if (header->peers[sensor].reply != SHAPGEN_NO_REPLY) {
            event->sensor = (uint16_t)sensor;
            event->size = shapgen_peer_write_reply(header, sensor, packet);
            header->peers[sensor].reply = SHAPGEN_NO_REPLY;
            return SHAPGEN_REPLY;
        }
    }
    header->replies_wait = 0;

    /* Not a switch, for which GCC would link a helper on a Cortex-M0. */
    if (header->job >= GIVE_OUT) {
        return (header->job == GIVE_OUT) ? give_out(header, peer, event)
                                         : forward(header, event, packet);
    }
    if (header->job == NO_JOB) {
        return find_job(header, event);
    }
    if (header->job == CHECK) {
        go_on_checking(header, peer);
    } else {
        go_on_searching(header, peer);
    }
    return SHAPGEN_WORKING;
}
