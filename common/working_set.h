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

/* What its programs say that they can release. Times are for each second. */
struct offer {
    uint64_t held_bytes;
    /* The time that they would spend making that again. */
    uint64_t saved_ns;
    /* What they would take if there were room, and the time that they spend for lack of it. */
    uint64_t wanted_bytes;
    uint64_t lost_ns;
};

struct working_set {
    /* The age of the pages that are being evicted, or 0 while memory is plentiful. */
    uint64_t severity_ms;
    /* What its programs are told, which falls before anything is evicted. */
    uint64_t told_severity_ms;
    struct offer offer;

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
    /* Of the memory above from_bytes, what programs map or have allocated. The rest is cache. */
    uint64_t mapped_bytes;
    /* The files that short-lived programs have lately mapped, which count as cache. */
    uint64_t code_bytes;
};

/* As its programs know it. Older agents tell them nothing. */
static inline uint64_t working_set_severity_ms(const struct working_set *set)
{
    return set->told_severity_ms ?: set->severity_ms;
}
