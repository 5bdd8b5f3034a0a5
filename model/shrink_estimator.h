/* Costs below the present size: the reloads that an agent's working set foretells, at the price
 * that its reloads have had so far. */
#pragma once

#include <stdbool.h>

#include "common/report.h"
#include "common/working_set.h"
#include "model/stall_curve.h"

/* A guest whose pages only just fit still reloads some. */
static const double RECLAIM_OVERSHOOT = 0.04;

/* Starts zeroed. */
struct shrink_estimator {
    /* from_bytes is 0 while there is none. */
    struct working_set set;
    double set_age_s;

    /* Sums over a fading past. */
    double stall_s;
    double reloaded_bytes;
};

void shrink_estimator_add_report(struct shrink_estimator *estimator, const struct report *report);

/* @unseen_bytes is what the guest needs beside what its agent has just counted. */
void shrink_estimator_add_set(struct shrink_estimator *estimator, const struct working_set *set,
                              uint64_t unseen_bytes);

/* The factor by which a cost may be wrong, either way. */
double shrink_estimator_error(const struct shrink_estimator *estimator);

/* Fills the bins below @end_bin. With caution, each cost begins at a slightly larger size, and a
 * price that is only guessed is as high as it may be. */
void shrink_estimator_costs(const struct shrink_estimator *estimator, size_t end_bin,
                            bool is_cautious, float in_bin[static GRID_BINS]);

/* The bytes that would be reloaded for each second of work, on top of those that are now. */
double shrink_estimator_reloads_at(const struct shrink_estimator *estimator, uint64_t size_bytes);
