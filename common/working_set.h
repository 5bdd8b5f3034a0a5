/* What an agent says about the memory that its guest holds: how lately it was used, and what doing
 * without it would cost. Sizes are as in a report. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { WORKING_SET_MAX_AGES = 11, WORKING_SET_MAX_POINTS = 192 };

/* The reloads that a guest below this size would have, for each second of its work. */
struct working_set_point {
    uint64_t size_bytes;
    uint64_t reloaded_bytes;
    /* A guess from the disk's latency, for as long as no reload has been timed. */
    uint64_t guessed_cost_ns;
};

struct working_set {
    /* The age of the pages that are being evicted, or 0 while memory is plentiful. */
    uint64_t severity_ms;

    /* Within 5 s, 10 s, 20 s and so on. */
    size_t n_ages;
    uint64_t used_within_bytes[WORKING_SET_MAX_AGES];
    /* Programs' memory that is not watched. It is in each age, and below from_bytes too. */
    uint64_t unwatched_bytes;

    /* The points speak for no size below this. */
    uint64_t from_bytes;
    size_t n_points;
    struct working_set_point points[WORKING_SET_MAX_POINTS];

    /* How long the agent has been at it. */
    uint64_t watched_ms;
};
