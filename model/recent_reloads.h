/* The last few seconds of a guest's reloads, for what a longer average sees too late.
 *
 * A guest that turns to new data reloads only the part that it has already read and lost. Had it
 * lost the rest, it would reload that just as often for each byte. So first reads are to reloads as
 * the unseen part of the set is to the part in the ghost queue. */
#pragma once

#include <stdbool.h>

#include "common/report.h"
#include "model/stall_curve.h"

/* Starts zeroed. */
struct recent_reloads {
    /* Sums over a fading past. The reads are as the host counts them, with the reloads. */
    struct recent_sums {
        double stall_s;
        double work_s;
        double reloaded_bytes;
        double read_bytes;
        /* The sampled reloads, and how much more memory would have avoided each. */
        double samples;
        double depths_bytes;
    } sums;
    /* The caller keeps this up to date. */
    double read_bytes_per_s;
    /* The part that is not reloads, as it was before the agent began to read pages back. */
    double other_bytes_per_s;
    bool was_reading_back;
    uint64_t held_bytes;

    /* A guest that has been given room loses nothing more, so it soon has no reloads to go by. The
     * latest estimate stands while it fills that room. */
    struct unseen_part {
        double from_bytes;
        double to_bytes;
        /* The cost that a byte saves, and the stall for each byte that is read. */
        double slope;
        double price_s;
        double age_s;
    } unseen;

    /* Since first reads and reloads began to come together: what it held then, and the former. */
    double began_at_bytes;
    double read_since_bytes;
};

void recent_reloads_add_report(struct recent_reloads *recent, const struct report *report);

/* Seconds of stall for each second of work. */
double recent_reloads_cost(const struct recent_reloads *recent);

/* Adds what the unseen part of the set would cost, past the part that has been seen. */
void recent_reloads_extend(const struct recent_reloads *recent, struct stall_costs *costs);
