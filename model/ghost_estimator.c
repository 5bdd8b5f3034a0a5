#include "model/ghost_estimator.h"

#include <math.h>
#include <stdbool.h>

#include "common/units.h"
#include "model/wait_model.h"

enum { BIN_BEYOND = GRID_BINS };

/* Long enough for a few hundred samples on a starved guest. A change of phase is caught by its
 * surprise, and does not have to wait for this. */
static const double HALF_LIFE_S = 8;

/* Two or three epochs that are this far from the prediction are a new phase rather than noise. */
static const double NEW_PHASE_SURPRISE = 0.2;
static const double SURPRISE_SMOOTHING = 0.5;
static const double NEW_PHASE_KEEPS = 0.3;

/* The kernel's replacement is not quite LRU, however many samples there are. */
static const double BEST_TRUST = 0.9;
static const double TRUST_BUILDS_IN_S = 2;

/* The bins just above the present size, whose costs are assumed to go on below it. */
enum { MARGIN_BINS = 8 };

/* Costs in each of this many runs of bins are a slope. A cliff is narrower. */
enum { SLOPE_RUNS = 3, RUN_BINS = 4 };

static double sampled_cost_ns(const struct report *report)
{
    double total = (double)report->beyond_cost_ns;

    for (size_t i = 0; i < report->n_points; i++)
        total += (double)report->points[i].cost_ns;
    return total;
}

double report_stall_avoided_at(const struct report *report, uint64_t size_bytes)
{
    double avoided = 0;

    for (size_t i = 0; i < report->n_points; i++)
        if (grid_bin(excess_u64(report->points[i].size_bytes, 1)) <= grid_bin(size_bytes))
            avoided += (double)report->points[i].cost_ns;

    return avoided / fmax(sampled_cost_ns(report), 1) * (double)report->stall_ns /
           (double)report->epoch_ns;
}

static size_t bin_of(const struct ghost_estimator *estimator, const struct report_point *point)
{
    return max_u64(grid_bin(excess_u64(point->size_bytes, 1)), estimator->first_seen);
}

/* The stall is measured in full; the samples say how it divides among the sizes. */
static void place_stall(struct ghost_estimator *estimator, const struct report *report,
                        double stall_s, double *in_bin_s)
{
    double total_ns = sampled_cost_ns(report);

    estimator->unplaced_s += stall_s;
    if (total_ns == 0)
        return;

    double scale = estimator->unplaced_s / total_ns;
    for (size_t i = 0; i < report->n_points; i++)
        in_bin_s[bin_of(estimator, &report->points[i])] +=
            scale * (double)report->points[i].cost_ns;
    in_bin_s[BIN_BEYOND] += scale * (double)report->beyond_cost_ns;
    estimator->unplaced_s = 0;
}

static void place_reloads(const struct ghost_estimator *estimator, const struct report *report,
                          double *in_bin_bytes)
{
    double sampled = (double)report->beyond_reloads;

    for (size_t i = 0; i < report->n_points; i++)
        sampled += (double)report->points[i].reloads;

    double scale = (double)report->reloaded_bytes / fmax(sampled, 1);
    for (size_t i = 0; i < report->n_points; i++)
        in_bin_bytes[bin_of(estimator, &report->points[i])] +=
            scale * (double)report->points[i].reloads;
    in_bin_bytes[BIN_BEYOND] += scale * (double)report->beyond_reloads;
}

static bool is_new_phase(struct ghost_estimator *estimator, double cost)
{
    double predicted = 0;
    for (size_t bin = estimator->first_seen; bin <= BIN_BEYOND; bin++)
        predicted += estimator->bins[bin].cost;

    estimator->surprise +=
        SURPRISE_SMOOTHING * (log((1 + cost) / (1 + predicted)) - estimator->surprise);
    return fabs(estimator->surprise) > NEW_PHASE_SURPRISE;
}

void ghost_estimator_add(struct ghost_estimator *estimator, const struct report *report)
{
    double epoch_s = (double)report->epoch_ns / 1e9;
    double stall = fmin((double)report->stall_ns / (double)report->epoch_ns, MAX_STALL);
    double work_s = epoch_s * (1 - stall);
    double keep = exp2(-epoch_s / HALF_LIFE_S);
    double in_bin_s[GRID_BINS + 1] = {0};
    double in_bin_bytes[GRID_BINS + 1] = {0};

    /* A bin that the guest holds a part of would look cheaper than it is. */
    estimator->first_seen = grid_bin(excess_u64(report->held_bytes, 1)) + 1;
    estimator->unplaced_s *= keep;
    place_stall(estimator, report, epoch_s * stall, in_bin_s);
    place_reloads(estimator, report, in_bin_bytes);

    if (is_new_phase(estimator, stall / (1 - stall)))
        keep *= NEW_PHASE_KEEPS;

    for (size_t i = 0; i <= BIN_BEYOND; i++) {
        struct ghost_bin *bin = &estimator->bins[i];
        double weight = bin->weight * keep;

        if (i < estimator->first_seen) {
            bin->weight = (float)weight;
            bin->unseen_s += (float)epoch_s;
            continue;
        }

        /* What is remembered from before a gap gives way to the first new evidence. */
        if (bin->unseen_s > HALF_LIFE_S)
            weight = 0;
        *bin = (struct ghost_bin){
            .cost = (float)((bin->cost * weight + in_bin_s[i]) / (weight + work_s)),
            .reloads = (float)((bin->reloads * weight + in_bin_bytes[i]) / (weight + work_s)),
            .weight = (float)(weight + work_s),
        };
    }

    estimator->watched_s += epoch_s;
    estimator->sampled_waits = estimator->sampled_waits * keep + (double)report->sampled_waits;
    estimator->stall = stall;
}

void ghost_estimator_doubt(struct ghost_estimator *estimator)
{
    for (size_t bin = 0; bin < estimator->first_seen; bin++)
        estimator->bins[bin].cost /= 2;
}

double ghost_estimator_reloads_at(const struct ghost_estimator *estimator, uint64_t size_bytes)
{
    double reloads = 0;

    for (size_t bin = max_u64(grid_bin(size_bytes), estimator->first_seen); bin <= BIN_BEYOND;
         bin++)
        reloads += estimator->bins[bin].reloads;
    return reloads;
}

double ghost_estimator_slope(const struct ghost_estimator *estimator)
{
    double least = INFINITY;

    for (size_t run = 0; run < SLOPE_RUNS; run++) {
        size_t first = min_u64(estimator->first_seen + run * RUN_BINS, GRID_BINS - RUN_BINS);
        double cost = 0;

        for (size_t bin = first; bin < first + RUN_BINS; bin++)
            cost += estimator->bins[bin].cost;
        least = fmin(least, cost / (double)(grid_edge(first + RUN_BINS) - grid_edge(first)));
    }
    return least;
}

/* Falls with the sampling error of the predicted runtime, which is small for a guest that has
 * either many samples or little stall. */
static double trust(const struct ghost_estimator *estimator)
{
    double error = estimator->stall / sqrt(1 + estimator->sampled_waits);

    return BEST_TRUST * (1 - exp(-estimator->watched_s / TRUST_BUILDS_IN_S)) / (1 + 4 * error);
}

void ghost_estimator_costs(const struct ghost_estimator *estimator, double patience_s,
                           struct stall_costs *ret)
{
    size_t first = estimator->first_seen;
    size_t margin_end = min_u64(first + MARGIN_BINS, GRID_BINS);
    double margin_cost = 0;

    for (size_t bin = first; bin < GRID_BINS; bin++) {
        ret->in_bin[bin] = estimator->bins[bin].cost;
        margin_cost += bin < margin_end ? ret->in_bin[bin] : 0;
    }

    /* Going down, memory gets no cheaper: a guest gives up its coldest pages first. */
    double per_byte = margin_cost / fmax((double)(grid_edge(margin_end) - grid_edge(first)), 1);
    for (size_t bin = first; bin-- > 0;) {
        const struct ghost_bin *old = &estimator->bins[bin];
        double width = (double)grid_width(bin);
        double cost = fmax(old->cost / (1 + old->unseen_s / patience_s), per_byte * width);

        ret->in_bin[bin] = (float)cost;
        per_byte = (per_byte + cost / width) / 2;
    }

    ret->beyond = estimator->bins[BIN_BEYOND].cost;
    ret->trust = trust(estimator);
}
