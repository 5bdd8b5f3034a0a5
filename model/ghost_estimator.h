/* Turns an agent's reports into costs, smoothed over epochs.
 *
 * An epoch shows the costs above the memory that the guest then held, and nothing below it. So
 * each bin keeps an average of its own, over the epochs in which it could be seen. A guest that
 * has grown thus remembers what going back would cost, though less and less surely. */
#pragma once

#include <math.h>

#include "common/report.h"
#include "model/stall_curve.h"

/* A window on the grid, from well below a guest's size to at least 16 times that. */
enum { GHOST_BINS = 10 * GRID_BINS_PER_OCTAVE };

/* Starts zeroed. */
struct ghost_estimator {
    struct ghost_bin {
        float cost;
        /* The bytes that are reloaded for each second of work. */
        float reloads;
        /* The seconds of work that the average rests on. */
        float weight;
        float unseen_s;
    } beyond, window[GHOST_BINS];

    /* All are bins of the grid. Only those from first_kept up to end_kept have any cost. */
    size_t first_in_window;
    size_t first_kept;
    size_t end_kept;
    size_t first_seen;
    double watched_s;
    double sampled_waits;
    /* Stall in epochs that had no sample to say where it belongs. */
    double unplaced_s;
    /* The recent average of log(measured runtime / predicted runtime). */
    double surprise;
    double stall;
};

void ghost_estimator_add(struct ghost_estimator *estimator, const struct report *report);

/* Keeps only this share of what is remembered below the present size, which is too gloomy. */
void ghost_estimator_doubt(struct ghost_estimator *estimator, double kept);

/* What going back would add, in bytes for each second of work. */
double ghost_estimator_remembered_reloads(const struct ghost_estimator *estimator);

/* The reloads that @size_bytes would have avoided are over. */
void ghost_estimator_forget_up_to(struct ghost_estimator *estimator, uint64_t size_bytes);

struct ghost_view {
    /* A cost that was last seen this long ago counts half. */
    double patience_s;
    /* Bins below this are left at 0. */
    size_t first_bin;
    /* The costs above the present size are scaled to add up to no more than this, and with them the
     * slope that is continued below it. */
    double most_cost;
};

static const struct ghost_view GHOSTS_IN_FULL = {INFINITY, 0, INFINITY};

void ghost_estimator_costs(const struct ghost_estimator *estimator, const struct ghost_view *view,
                           struct stall_costs *ret);

/* What a byte saves all along the sizes just above the present one. 0 at the foot of a cliff. */
double ghost_estimator_slope(const struct ghost_estimator *estimator);

/* The bytes that would be reloaded for each second of work. Flat below what has been seen. */
double ghost_estimator_reloads_at(const struct ghost_estimator *estimator, uint64_t size_bytes);

/* The share of an epoch that the guest would not have lost at @size_bytes. */
double report_stall_avoided_at(const struct report *report, uint64_t size_bytes);
