/* The header's time, and what it makes of its sensors' clocks.
 *
 * A message's *lag* is how many samples had passed since its last one, by the header's clock, when
 * it began to arrive. Lag is delay, or else a clock that is out, and only the sensor can tell
 * which.
 */
#pragma once
#include "shapgen_header.h"
#include "time.c"

enum {
    FOLLOWS,   /* It has not been told the time, or not for a while: its sensors' is all it has. */
    BY_BLOCKS, /* It has been told only the starts of blocks. */
    BY_SAMPLES
};

#define NEVER_TOLD 0xFFFFu /* In the place of an offset. */

/* What is known of a sensor. The first release's never sync. */
enum { UNKNOWN, ONE_WAY, SYNCS, NEVER_SYNCS };

/* A peer's flags. The lowest two are its kind. */
#define KIND_FLAGS 0x003u
#define IS_HURRIED 0x004u   /* Its next message is at the door. */
#define IS_SUSPECT 0x008u   /* It has sent what this header cannot read. */
#define WAS_DONE 0x010u     /* The message that `block` and `end` name has been confirmed. */
#define WAS_PROMPTED 0x020u /* It has polled or been queried, so its packets may be late. */
#define WAS_ANSWERED 0x040u /* Its SYNC has been answered, and it has yet to say it is sure. */
#define IS_STEADY 0x080u    /* The header's clock is in the block of that SYNC, and made no jump. */
#define WAS_LEVEL 0x100u    /* Its time was taken, and the header has been told none since. */
#define WAS_EXACT 0x200u    /* A sample ahead is now drift, and not the order of two calls. */
#define WAS_GUESSED 0x400u  /* It may have joined by a stale time, and must check it. */
#define IS_VOUCHED_FOR 0x800u /* Its clock was right when it last polled. */
#define WAS_CORRECTED 0x1000u /* Its guess has been put right once. */

static void set_flags(shapgen_peer_t *peer, unsigned flags)
{
    peer->flags = (uint16_t)(peer->flags | flags);
}

static void clear_flags(shapgen_peer_t *peer, unsigned flags)
{
    peer->flags = (uint16_t)(peer->flags & ~flags);
}

static int has_flag(const shapgen_peer_t *peer, unsigned flag)
{
    return (peer->flags & flag) != 0u;
}

static unsigned kind_of(const shapgen_peer_t *peer)
{
    return peer->flags & KIND_FLAGS;
}

/* Returns whether a sensor has vouched for its clock since its message's block ended. */
static int has_vouched(const shapgen_header_t *header, const shapgen_peer_t *peer)
{
    return (peer->flags & (IS_STEADY | WAS_ANSWERED)) == IS_STEADY && peer->block != header->block;
}

/* Returns by how many samples a time is before the header's, which may be negative. */
static SHAPGEN_OUT_OF_LINE int32_t lag_of(const shapgen_header_t *header, uint32_t block,
                                          unsigned offset)
{
    return shapgen_samples_after(header->block, block, header->codec->block) +
           (int32_t)header->offset - (int32_t)offset;
}

/* Returns the lowest bits of the time in samples, which is all that a peer has room to note. */
static SHAPGEN_OUT_OF_LINE uint16_t time_in_samples(const shapgen_header_t *header)
{
    return (uint16_t)((header->block * header->codec->block) + header->offset);
}

void shapgen_header_set_time(shapgen_header_t *header, uint32_t block, unsigned offset)
{
    int32_t moved;
    int has_jumped;
    unsigned stale = WAS_LEVEL;

    block &= SHAPGEN_BLOCK_MASK;
    if (header->codec == NULL || (block == header->told_block && offset == header->told_offset)) {
        return;
    }
    moved = -lag_of(header, block, offset);
    has_jumped = moved < 0 || moved > SHAPGEN_MOST_DRIFT;
    if (has_jumped || block != header->block) {
        stale |= IS_STEADY;
    }
    if (moved < 0) {
        header->first_block = block;
    }
    header->clock = (offset != 0u || header->clock == BY_SAMPLES) ? BY_SAMPLES : BY_BLOCKS;
    header->block = block;
    header->told_block = block;
    header->offset = (uint16_t)offset;
    header->told_offset = (uint16_t)offset;
    for (unsigned sensor = 0; sensor < header->codec->sensor_count; sensor++) {
        clear_flags(&header->peers[sensor], stale);
        if (has_jumped) {
            header->peers[sensor].asked_at = (uint8_t)time_in_samples(header);
        }
    }
}

/* Returns by how many samples a peer may be ahead, and be level all the same. */
static SHAPGEN_OUT_OF_LINE int32_t slack_of(const shapgen_header_t *header,
                                            const shapgen_peer_t *peer)
{
    if (header->clock == BY_BLOCKS) {
        return (int32_t)header->codec->block;
    }
    return has_flag(peer, WAS_EXACT) ? 0 : 1;
}

/* Returns whether a lag shows that a peer's clock is right, and learns from it. One that is two
 * samples ahead is drifting, though its SYNC may come later in a sample and show only one. */
static SHAPGEN_OUT_OF_LINE int is_level(const shapgen_header_t *header, shapgen_peer_t *peer,
                                        int32_t lag)
{
    if (lag == -SHAPGEN_MOST_DRIFT || (lag == 0 && !has_flag(peer, WAS_PROMPTED))) {
        set_flags(peer, WAS_EXACT);
    }
    return lag <= 0 && -lag <= slack_of(header, peer);
}

/* Takes a sensor's time for the header's own, if it is later. Returns whether it is. */
static SHAPGEN_OUT_OF_LINE int follow(shapgen_header_t *header, uint32_t block, unsigned offset)
{
    if (lag_of(header, block, offset) >= 0) {
        return 0;
    }
    header->block = block & SHAPGEN_BLOCK_MASK;
    header->offset = (uint16_t)offset;
    return 1;
}

/* If the clock has been set back by more than a block, starts a peer's samples again from there.
 * Otherwise its sensor would be silent until the clock had caught up. */
static SHAPGEN_OUT_OF_LINE void rewind_peer(const shapgen_header_t *header, shapgen_peer_t *peer)
{
    int is_recent = shapgen_blocks_after(header->block, header->first_block) <= SHAPGEN_HORIZON;

    if (peer->state == SHAPGEN_PEER_EMPTY &&
        -lag_of(header, peer->next_block, peer->next_offset) >
            (int32_t)header->codec->block + SHAPGEN_MOST_DRIFT) {
        peer->next_block = is_recent ? header->first_block : header->block;
        peer->next_offset = 0;
    }
}

/* Writes the time at which a peer's question came. One that joins is not given a time whose samples
 * have been given out already. */
static SHAPGEN_OUT_OF_LINE void write_time_for(const shapgen_header_t *header,
                                               const shapgen_peer_t *peer, int is_joining,
                                               uint8_t *at)
{
    uint32_t block = header->block;
    unsigned offset = header->offset;
    unsigned since =
        (header->clock == FOLLOWS) ? 0u : (uint8_t)(time_in_samples(header) - peer->asked_at);

    for (; offset < since; offset += header->codec->block) {
        block--;
    }
    offset -= since;
    if (is_joining && lag_of(header, peer->next_block, peer->next_offset) < (int32_t)since) {
        block = peer->next_block;
        offset = peer->next_offset;
    }
    shapgen_write_time(at, block, offset);
}
