/* A host's history in slots of equal length, in which its guests' needs add up. */
#pragma once

#include "history/history.h"
#include "model/demand.h"

struct slot {
    /* 0 if the daemon was away. */
    double seen_s;
    double pool_mib;
    double observing;

    double n_guests;
    double ram_mib;
    struct demand demand;
};

struct timeline {
    int64_t from_s;
    int64_t to_s;
    int64_t slot_s;
    struct slot *slots;
    size_t n_slots;
    /* The latest. */
    double pool_mib;

    /* For each slot, or NAN: what timeline_busy() and timeline_growth() take. */
    double *values;
    /* The peaks of those, as in model/days.h. */
    double *days;
    size_t n_days;
};

/* @extract has a reading of the host. Its guests' readings are mixed, so that each has at most one
 * in a slot. Fails only with -ENOMEM. Clear it whatever this returns. */
int timeline_make(struct history_extract *extract, struct timeline *ret);
void timeline_clear(struct timeline *timeline);

/* A long reading is in several slots. */
#define FOR_EACH_SLOT(i, timeline, reading)                                                        \
    for (size_t i = timeline_slot(timeline, (reading)->at_s);                                      \
         (i) <= timeline_slot(timeline, (reading)->at_s + (reading)->span_s - 1); (i)++)

static inline size_t timeline_slot(const struct timeline *timeline, int64_t at_s)
{
    return (size_t)(at_s / timeline->slot_s - timeline->from_s / timeline->slot_s);
}

/* Sets every value to NAN. */
void timeline_forget(const struct timeline *timeline);

double timeline_busy(const struct timeline *timeline);

/* In a day. It leaves the days' peaks. */
double timeline_growth(const struct timeline *timeline);
