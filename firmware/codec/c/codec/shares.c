/* Decides how much each sensor withholds, so that the saving is shared as the rates are.
 *
 * A team is the sensors of a group that are in one subgame. They are decoded in an order, and each
 * can withhold about what those before it supply, so the last saves most. Each is due a part of the
 * team's saving in proportion to what the rate table takes off its own rate. Whoever is furthest
 * behind that goes last in the next block.
 *
 * A sensor withholds what its helpers should save, scaled by what they lately did, less its
 * reserve. That falls further while repairs cost more than they save, and under about 7 bytes it is
 * nothing. When correlation vanishes, a block or two cost about three more round trips each.
 */
#pragma once
#include "peer.c"
#include "search.c"

#define LARGEST_DEFICIT INT32_C(0xFFFFFFF)
#define LARGEST_SAVING INT32_C(0x3FFF)
#define DEFICIT_BITS 10u /* Its binary places. */

/* Trust counts 256ths of what the helpers were expected to save. */
#define FAILED_TRUST 64u
#define TRUST_PACE_BITS 2u /* It moves by 2^-2 of the way at each block. */
#define LEAST_EVIDENCE 16  /* Expected bits. Fewer say nothing of the helpers. */

/* Caution and reserve count 64ths of a bit. */
#define RESERVE_BITS 6u
#define MOST_CAUTION 240
#define CAUTION_AFTER_FAILURE 64
#define CAUTION_AFTER_LOSS 16
#define CAUTION_AFTER_REPAIRS 8
#define CAUTION_DECAY 16u /* It loses one of so many parts at each block that pays. */

#define LEAST_BYTES 7   /* A sensor that could save fewer on a block withholds nothing. */
#define MOST_SHARE 216u /* Of a message, in 256ths. */

/* What the rate table, for the live sensors, takes off a sensor's rate, in at most 25 bits. */
static SHAPGEN_OUT_OF_LINE uint32_t shapley_gain(const shapgen_header_t *header, unsigned place)
{
    const uint32_t rate_mask = UINT32_C(0x3FFFFFFF);
    const uint32_t gain_mask = UINT32_C(0x1FFFFFF);
    const shapgen_group_t *group = &header->rows.group;
    uint32_t alone = MODEL_LONG(group->records[place], SHAPGEN_AT_ALONE_RATE) & rate_mask;
    uint32_t rate = header->rates[group->sensors[place]];
    unsigned spare_bits = (header->table->fraction_bits % 32u) / 4u;

    return (alone > rate) ? (((alone - rate) >> spare_bits) & gain_mask) : 0u;
}

/* Follows what the helpers gave: slowly, unless they have all but failed. */
static void learn_trust(shapgen_peer_t *peer, uint32_t trust)
{
    if (peer->trust == SHAPGEN_UNTRIED || 2u * trust < peer->trust) {
        peer->trust = (uint16_t)trust;
    } else {
        int32_t change = (int32_t)trust - peer->trust;

        peer->trust = (uint16_t)(peer->trust + (change >> TRUST_PACE_BITS));
    }
}

static void add_caution(shapgen_peer_t *peer, int32_t more)
{
    peer->caution = (uint8_t)shapgen_clamp(peer->caution + more, MOST_CAUTION);
}

/* Books what a team has just saved, and learns how far its helpers can be relied on. */
static void settle(shapgen_header_t *header, unsigned team)
{
    const shapgen_packer_t *packer = &header->packer;
    int32_t saved = 0;
    int32_t spent = 0;
    int32_t supplied = 0;
    int32_t expected = 0;
    uint32_t gains = 1;
    uint32_t trust;

    for (unsigned place = 0; place < header->rows.group.count; place++) {
        if (SHAPGEN_HAS(team & header->members, place)) {
            saved += shapgen_clamp(member(header, place)->saved, LARGEST_SAVING);
            spent += shapgen_clamp(member(header, place)->spent, LARGEST_SAVING);
            supplied += packer->channels[place].saved >> PART_BITS;
            expected += packer->channels[place].expected >> PART_BITS;
        }
        gains += SHAPGEN_HAS(team, place) ? shapley_gain(header, place) : 0u;
    }
    supplied = (supplied > 0) ? shapgen_clamp(supplied, 2 * expected) : 0;
    trust = shapgen_fraction((uint32_t)supplied, (2u * (uint32_t)expected) + 1u, PART_BITS + 1u);

    for (unsigned place = 0; place < header->rows.group.count; place++) {
        shapgen_peer_t *peer = member(header, place);
        int32_t own = SHAPGEN_HAS(header->members, place) ? peer->saved : 0;
        int32_t withheld = (int32_t)peer->withheld.granules << peer->withheld.shift;
        int32_t due;

        if (!SHAPGEN_HAS(team, place)) {
            continue;
        }
        due = (int32_t)shapgen_fraction(shapley_gain(header, place), gains, DEFICIT_BITS);
        due = (due * saved) - ((1 << DEFICIT_BITS) * shapgen_clamp(own, LARGEST_SAVING));
        peer->deficit = shapgen_clamp(peer->deficit + due, LARGEST_DEFICIT);
        if (expected >= LEAST_EVIDENCE) {
            learn_trust(peer, trust);
        }
        if (spent > saved) {
            add_caution(peer, (trust < FAILED_TRUST) ? CAUTION_AFTER_FAILURE : CAUTION_AFTER_LOSS);
        } else if (own != 0 && 3 * own < withheld) {
            /* Or a sensor that is behind would stay last, and lose its saving to repairs again. */
            add_caution(peer, CAUTION_AFTER_REPAIRS);
        } else {
            add_caution(peer, -(int32_t)((peer->caution + CAUTION_DECAY - 1u) / CAUTION_DECAY));
        }
    }
}

/* Returns the part of its next message, in 256ths, that a sensor with these helpers withholds. */
static uint8_t choose_share(const shapgen_header_t *header, const shapgen_peer_t *peer,
                            const shapgen_link_t *link)
{
    const shapgen_codec_t *codec = header->codec;
    int32_t reserve = MODEL_BYTE(link->record, SHAPGEN_AT_RESERVE) + peer->caution;
    int32_t alone = (int32_t)MODEL_SHORT(link->record, SHAPGEN_AT_ALONE) + 1;
    int32_t bits =
        part_of(link->information, peer->trust) - ((reserve * link->shared) >> RESERVE_BITS);
    unsigned share;

    if (peer->trust == SHAPGEN_UNTRIED ||
        part_of(bits, codec->block) / 8 < LEAST_BYTES + (codec->packet_overhead / 4)) {
        return 0;
    }
    share = (unsigned)shapgen_fraction((uint32_t)shapgen_clamp(bits, alone), (uint32_t)alone,
                                       PART_BITS);
    return (uint8_t)((share < MOST_SHARE) ? share : MOST_SHARE);
}

/* Gives each sensor of a team its turn and its share. */
static void put_in_order(shapgen_header_t *header, unsigned team)
{
    const shapgen_group_t *group = &header->rows.group;
    shapgen_matrix_t matrix;
    shapgen_link_t link;

    shapgen_matrix_start(&matrix, group);
    for (uint8_t rank = 0; team != 0u; rank++) {
        unsigned next = shapgen_length(team) - 1u;

        for (unsigned place = next; place-- != 0u;) {
            if (SHAPGEN_HAS(team, place) &&
                member(header, place)->deficit <= member(header, next)->deficit) {
                next = place;
            }
        }
        shapgen_matrix_link(&matrix, next, &link);
        shapgen_matrix_take(&matrix, next);
        member(header, next)->rank = rank;
        member(header, next)->share = choose_share(header, member(header, next), &link);
        team -= 1u << next;
    }
}

/* After the packer has forwarded some members: settles their accounts, and shares out the next. */
static SHAPGEN_OUT_OF_LINE void shapgen_share_out(shapgen_header_t *header)
{
    const shapgen_group_t *group = &header->rows.group;

    SHAPGEN_ASSERT(header->members != 0u);

    /* A message that goes on within a block changes nothing, and neither does a broken table. */
    if (!CAN_SEARCH || member(header, shapgen_length(header->members) - 1u)->start != 0u ||
        (header->live_changed && shapgen_table_assign(header->table, header->live, header->rates,
                                                      SHAPGEN_MOST_SENSORS) < 0)) {
        return;
    }
    header->live_changed = 0;
    for (unsigned number = 0; number < group->count; number++) {
        unsigned team = 0;

        for (unsigned place = 0; place < group->count; place++) {
            const uint8_t *record = group->records[place];
            if (MODEL_BYTE(record, SHAPGEN_AT_TEAM) == number &&
                MODEL_BYTE(record, SHAPGEN_AT_RESERVE) != SHAPGEN_NEVER_WITHHOLDS &&
                SHAPGEN_IN_MAP(header->live, group->sensors[place])) {
                team |= 1u << place;
            }
        }
        if ((team & header->members) != 0u) {
            settle(header, team);
            put_in_order(header, team);
        }
    }
}
