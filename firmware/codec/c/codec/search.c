/* Recovers the withheld bits of a message, by Fano's sequential search.
 *
 * Each way to guess the bits is a path, and decodes to some readings. Its score is the bits that
 * the helpers save on those readings, less one for each guess. The right path's score climbs. A
 * wrong guess derails the range coder, so that score soon falls. The search follows any path that
 * stays above a threshold, which it raises as it climbs, and lowers when every path falls below.
 *
 * It may stall sooner than a server's, as it also spends steps within ways that fail, and carries
 * its count of checks across a message's repairs.
 */
#pragma once
#include "shapgen_private.h"
#include "joint.c"
#include "reader.c"

/* Scores count 256ths of a bit. */
#define BIT 256
#define THRESHOLD_STEP (2 * BIT)
#define MOST_PENALTY (8 * BIT)     /* For one sample: even the right path has its outliers. */
#define MOST_STEPS UINT32_C(16000) /* Without a better score than any before. */
#define ALL_TRIED UINT32_MAX
#define LOOK_AHEAD 3u /* The bytes that a reader has taken in past its place. */

#define LEAST_DEPTH 3u /* A search needs a node, the next, and one to go back to. */
#define CAN_SEARCH (SHAPGEN_SEARCH_DEPTH >= LEAST_DEPTH)
#define DEPTH_UNIT 16u

/* Returns the nodes that a search may use. It is no more than the model says, however many there
 * is room for, since a server must be able to repeat the search. */
static unsigned depth_for(const uint8_t *model)
{
    unsigned depth = (MODEL_BYTE(model, AT_COARSENESS) % (1u << COARSENESS_SHIFT)) * DEPTH_UNIT;

    return (depth < SHAPGEN_SEARCH_DEPTH) ? depth : SHAPGEN_SEARCH_DEPTH;
}

/* Reads the next row into `symbols` and `errors`. Returns 0 if no member has a sample left. */
static int shapgen_rows_next(shapgen_rows_t *rows)
{
    for (unsigned place = 0; place < rows->group.count; place++) {
        shapgen_sample_t sample;

        sample.symbol = SHAPGEN_END;
        sample.predicted = 0;
        if (SHAPGEN_HAS(rows->reading, place) &&
            !shapgen_reader_next(&rows->readers[place], &sample)) {
            rows->reading -= 1u << place;
        }
        rows->symbols[place] = sample.symbol;
        rows->errors[place] = shapgen_joint_error(&rows->readers[place].predictor, &sample);
    }
    return rows->reading != 0u;
}

static SHAPGEN_OUT_OF_LINE shapgen_node_t *node_at(shapgen_search_t *search, unsigned depth)
{
    return &search->nodes[depth % SHAPGEN_SEARCH_DEPTH];
}

/* The helpers are read once, so a node's hint stays while paths come and go. */
static void read_hint(shapgen_search_t *search)
{
    shapgen_rows_t *helpers = search->helpers;

    (void)shapgen_rows_next(helpers);
    shapgen_joint_hint(&search->link, helpers->errors, helpers->group.count,
                       &node_at(search, search->deepest)->hint);
}

/* Starts on the message of a place in the helpers' group. */
static void shapgen_search_start(shapgen_search_t *search, shapgen_rows_t *helpers, unsigned place,
                                 shapgen_inbox_t *inbox)
{
    shapgen_node_t *root = search->nodes;
    shapgen_matrix_t matrix;

    shapgen_matrix_start(&matrix, &helpers->group);
    for (unsigned helper = 0; helper < helpers->group.count; helper++) {
        if (SHAPGEN_HAS(helpers->reading, helper)) {
            shapgen_matrix_take(&matrix, helper);
        }
    }
    shapgen_matrix_link(&matrix, place, &search->link);
    search->link.is_narrow = 1;

    search->guess.message = inbox->message;
    search->guess.unknown = search->unknown;
    search->guess.choices = 0;
    search->guess.count = 0;
    shapgen_reader_start(&root->as.reader, search->link.record, inbox->message, inbox->size,
                         &search->guess);
    root->residual.last = 0;
    root->residual.size = 0;
    root->score = 0;
    root->choices = 0;
    search->helpers = helpers;
    search->best_position = 0;
    search->best_score = 0;
    search->threshold = 0;
    search->steps_left = MOST_STEPS;
    search->depth = 0;
    search->deepest = 0;
    read_hint(search);
}

/* Returns the guesses that come after these: the last 0 becomes a 1, and those after it go. */
static uint32_t next_choices(const shapgen_guess_t *guess)
{
    for (uint32_t bit = (UINT32_C(1) << guess->count) >> 1; bit != 0u; bit >>= 1) {
        if ((guess->choices & bit) == 0u) {
            return (guess->choices & (bit - 1u)) | bit;
        }
    }
    return ALL_TRIED;
}

/* Steps back, or else lowers the threshold and tries this node anew. */
static void go_back(shapgen_search_t *search)
{
    /* The node after the deepest has been written over the oldest. */
    if (search->depth != 0u &&
        search->deepest - search->depth + 2u < depth_for(search->link.record) &&
        node_at(search, search->depth - 1u)->score >= search->threshold) {
        search->depth--;
    } else {
        search->threshold -= THRESHOLD_STEP;
        node_at(search, search->depth)->choices = 0;
    }
}

static void go_forward(shapgen_search_t *search, const shapgen_node_t *node, shapgen_node_t *next)
{
    SHAPGEN_ASSERT(next->score >= search->threshold);

    /* Only on a first visit may the threshold rise, or the search would go round in circles. */
    if (node->score < search->threshold + THRESHOLD_STEP) {
        uint32_t steps = (uint32_t)(next->score - search->threshold) / THRESHOLD_STEP;

        search->threshold += (int32_t)steps * THRESHOLD_STEP;
    }
    if (next->score > search->best_score) {
        search->best_score = next->score;
        search->best_position = next->as.reader.position - LOOK_AHEAD;
        search->steps_left = MOST_STEPS;
    }
    next->choices = 0;
    search->depth++;
    if (search->depth > search->deepest) {
        search->deepest = search->depth;
        read_hint(search);
    }
}

/* Gives the next node the state of this one. */
static SHAPGEN_NO_LIBRARY_CALL void copy_path(shapgen_node_t *next, const shapgen_node_t *node)
{
    for (size_t at = 0; at != sizeof next->as.words / sizeof *next->as.words; at++) {
        next->as.words[at] = node->as.words[at];
    }
    next->residual.last = node->residual.last;
    next->residual.size = node->residual.size;
}

/* Tries one sample of one path. With SHAPGEN_FOUND the message is whole, and has passed its check.
 */
static SHAPGEN_OUT_OF_LINE int shapgen_search_step(shapgen_search_t *search)
{
    shapgen_node_t *node = node_at(search, search->depth);
    shapgen_node_t *next = node_at(search, search->depth + 1u);
    shapgen_sample_t sample;

    if (!CAN_SEARCH || search->checks == SHAPGEN_MOST_CHECKS || search->steps_left == 0u) {
        return SHAPGEN_STALLED;
    }
    SHAPGEN_ASSERT(search->deepest - search->depth + 1u < SHAPGEN_SEARCH_DEPTH);
    search->steps_left--;
    if (node->choices == ALL_TRIED) {
        go_back(search);
        return SHAPGEN_SEARCHING;
    }

    copy_path(next, node);
    search->guess.choices = node->choices;
    search->guess.count = 0;
    if (shapgen_reader_next(&next->as.reader, &sample)) {
        shapgen_forecast_t forecast;
        int32_t saved = shapgen_joint_forecast(&search->link, &node->hint, &next->residual, &sample,
                                               &next->as.reader.predictor.forecast, &forecast);

        next->score = node->score + ((saved < -MOST_PENALTY) ? -MOST_PENALTY : saved) -
                      (BIT * (int32_t)search->guess.count);
        if (next->score >= search->threshold) {
            go_forward(search, node, next);
        }
    } else if (!next->as.reader.failed) {
        uint8_t more_check;
        int passed;

        while (next->as.reader.open != 0u) {
            guess_bit(&next->as.reader); /* No sample needed these, but the check does. */
        }
        passed = shapgen_reader_check(&next->as.reader, search->block, &more_check);
        if (passed == 1 && more_check == search->more_check) {
            return SHAPGEN_FOUND;
        }
        search->checks = (uint8_t)(search->checks + (passed >= 0));
    }
    node->choices = next_choices(&search->guess);
    return SHAPGEN_SEARCHING;
}

/* After SHAPGEN_FOUND: returns the offset after the message's last sample. */
static unsigned shapgen_search_end(shapgen_search_t *search)
{
    return node_at(search, search->depth)->as.reader.offset;
}
