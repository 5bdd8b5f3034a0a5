#include "model/ghost_estimator.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#include "common/units.h"
#include "common/util.h"
#include "model/wait_model.h"

enum { BINS_BELOW = 3 * GRID_BINS_PER_OCTAVE, FEWEST_BINS_ABOVE = 4 * GRID_BINS_PER_OCTAVE };

/* An average that has faded below this is dropped. */
static const float NO_COST = 1e-9F;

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

/* Sampled reloads far outnumber sampled waits, so a price is taken over bins with this many. */
static const double WAITS_FOR_A_PRICE = 32;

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
    uint64_t edge_bytes = grid_edge(grid_bin(size_bytes) + 1);
    double avoided = 0;

    if (report->stall_ns == 0)
        return 0;

    for (size_t i = 0; i < report->n_points; i++)
        if (report->points[i].size_bytes <= edge_bytes)
            avoided += (double)report->points[i].cost_ns;

    return avoided / fmax(sampled_cost_ns(report), 1) * (double)report->stall_ns /
           (double)report->epoch_ns;
}

#define BIN(estimator, bin) (&(estimator)->window[(bin) - (estimator)->first_in_window])

static double cost_in(const struct ghost_estimator *estimator, size_t bin)
{
    return bin >= estimator->first_kept && bin < estimator->end_kept ? BIN(estimator, bin)->cost
                                                                     : 0;
}

/* The bin after the window stands for all that lies beyond it. */
static size_t bin_of(const struct ghost_estimator *estimator, const struct report_point *point)
{
    return clamp_u64(grid_bin(excess_u64(point->size_bytes, 1)), estimator->first_seen,
                     estimator->first_in_window + GHOST_BINS);
}

static void place_window(struct ghost_estimator *estimator)
{
    size_t seen = estimator->first_seen;
    size_t first = min_u64(excess_u64(seen, BINS_BELOW), GRID_BINS - GHOST_BINS);
    bool fits =
        seen >= estimator->first_in_window &&
        min_u64(seen + FEWEST_BINS_ABOVE, GRID_BINS) <= estimator->first_in_window + GHOST_BINS;

    if (!fits)
        estimator->first_in_window = first;
    if (!fits || estimator->first_kept == estimator->end_kept)
        estimator->first_kept = estimator->end_kept = seen;
}

/* A bin from @was_seen up that is not kept has been seen all along, and had no cost. */
static void keep_bins_for(struct ghost_estimator *estimator, const struct report *report,
                          size_t was_seen)
{
    size_t end = max_u64(estimator->first_seen, was_seen);

    for (size_t i = 0; i < report->n_points; i++)
        end = max_u64(end, bin_of(estimator, &report->points[i]) + 1);
    end = min_u64(end, estimator->first_in_window + GHOST_BINS);

    while (estimator->first_kept > estimator->first_seen)
        *BIN(estimator, --estimator->first_kept) = (struct ghost_bin){0};
    for (; estimator->end_kept < end; estimator->end_kept++)
        *BIN(estimator, estimator->end_kept) = (struct ghost_bin){
            .weight = estimator->end_kept < was_seen ? 0 : estimator->beyond.weight};
}

static bool can_drop(const struct ghost_estimator *estimator, size_t bin)
{
    const struct ghost_bin *kept = BIN(estimator, bin);

    return kept->cost < NO_COST && kept->reloads < 1 &&
           (bin < estimator->first_seen || kept->weight > estimator->beyond.weight * 0.9);
}

static void drop_empty_bins(struct ghost_estimator *estimator)
{
    while (estimator->end_kept > estimator->first_kept &&
           can_drop(estimator, estimator->end_kept - 1))
        estimator->end_kept--;
    while (estimator->first_kept < min_u64(estimator->first_seen, estimator->end_kept) &&
           can_drop(estimator, estimator->first_kept))
        estimator->first_kept++;
}

/* What one epoch has for a bin. */
struct portion {
    float stall_s;
    float reloaded_bytes;
};

/* The stall and the reloads are measured in full; the samples say how they divide among the sizes.
 * @portions run from first_seen to end_kept. */
static void divide_epoch(struct ghost_estimator *estimator, const struct report *report,
                         struct portion *portions)
{
    struct portion *beyond = &portions[estimator->end_kept - estimator->first_seen];
    double cost_ns = sampled_cost_ns(report);
    double reloads = (double)report->beyond_reloads;

    for (size_t i = 0; i < report->n_points; i++)
        reloads += (double)report->points[i].reloads;

    double each_ns = cost_ns > 0 ? EXCHANGE(estimator->unplaced_s, 0) / cost_ns : 0;
    double each_reload = (double)report->reloaded_bytes / fmax(reloads, 1);

    memset(portions, 0, (size_t)(beyond - portions) * sizeof *portions);
    *beyond = (struct portion){(float)(each_ns * (double)report->beyond_cost_ns),
                               (float)(each_reload * (double)report->beyond_reloads)};
    for (const struct report_point *point = report->points;
         point < report->points + report->n_points; point++) {
        struct portion *portion = &portions[bin_of(estimator, point) - estimator->first_seen];

        portion->stall_s += (float)(each_ns * (double)point->cost_ns);
        portion->reloaded_bytes += (float)(each_reload * (double)point->reloads);
    }
}

static double present_cost(const struct ghost_estimator *estimator)
{
    double cost = estimator->beyond.cost;

    for (size_t bin = estimator->first_seen; bin < estimator->end_kept; bin++)
        cost += BIN(estimator, bin)->cost;
    return cost;
}

static bool is_new_phase(struct ghost_estimator *estimator, double cost)
{
    double predicted = present_cost(estimator);

    estimator->surprise +=
        SURPRISE_SMOOTHING * (log((1 + cost) / (1 + predicted)) - estimator->surprise);
    return fabs(estimator->surprise) > NEW_PHASE_SURPRISE;
}

/* What is remembered from before a gap gives way to the first new evidence. */
static void fold_in(struct ghost_bin *bin, struct portion portion, float keep, float work_s)
{
    float weight = bin->unseen_s > HALF_LIFE_S ? 0 : bin->weight * keep;
    float per_s = 1 / (weight + work_s);
    float cost = (bin->cost * weight + portion.stall_s) * per_s;
    float reloads = (bin->reloads * weight + portion.reloaded_bytes) * per_s;

    *bin = (struct ghost_bin){cost < NO_COST ? 0 : cost, reloads < 1 ? 0 : reloads, weight + work_s,
                              0};
}

void ghost_estimator_add(struct ghost_estimator *estimator, const struct report *report)
{
    double epoch_s = (double)report->epoch_ns / 1e9;
    double stall = fmin((double)report->stall_ns / (double)report->epoch_ns, MAX_STALL);
    float work_s = (float)(epoch_s * (1 - stall));
    float keep = (float)exp2(-epoch_s / HALF_LIFE_S);
    struct portion portions[GHOST_BINS + 1];

    /* A bin that the guest holds a part of would look cheaper than it is. */
    size_t seen = grid_bin(excess_u64(report->held_bytes, 1)) + 1;
    size_t was_seen = EXCHANGE(estimator->first_seen, seen);
    place_window(estimator);
    keep_bins_for(estimator, report, was_seen);
    estimator->unplaced_s = estimator->unplaced_s * keep + epoch_s * stall;
    divide_epoch(estimator, report, portions);

    if (is_new_phase(estimator, stall / (1 - stall)))
        keep *= (float)NEW_PHASE_KEEPS;

    for (struct ghost_bin *bin = BIN(estimator, estimator->first_kept); bin < BIN(estimator, seen);
         bin++) {
        bin->weight = bin->unseen_s > HALF_LIFE_S ? 0 : bin->weight * keep;
        bin->unseen_s += (float)epoch_s;
    }
    for (size_t bin = seen; bin < estimator->end_kept; bin++)
        fold_in(BIN(estimator, bin), portions[bin - seen], keep, work_s);
    fold_in(&estimator->beyond, portions[estimator->end_kept - seen], keep, work_s);
    drop_empty_bins(estimator);

    estimator->watched_s += epoch_s;
    estimator->sampled_waits = estimator->sampled_waits * keep + (double)report->sampled_waits;
    estimator->stall = stall;
}

static size_t end_remembered(const struct ghost_estimator *estimator)
{
    return min_u64(estimator->first_seen, estimator->end_kept);
}

void ghost_estimator_doubt(struct ghost_estimator *estimator, double kept)
{
    for (size_t bin = estimator->first_kept; bin < end_remembered(estimator); bin++) {
        BIN(estimator, bin)->cost *= (float)kept;
        BIN(estimator, bin)->reloads *= (float)kept;
    }
}

double ghost_estimator_remembered_reloads(const struct ghost_estimator *estimator)
{
    double reloads = 0;

    for (size_t bin = estimator->first_kept; bin < end_remembered(estimator); bin++)
        reloads += BIN(estimator, bin)->reloads;
    return reloads;
}

void ghost_estimator_forget_up_to(struct ghost_estimator *estimator, uint64_t size_bytes)
{
    for (size_t bin = max_u64(estimator->first_seen, estimator->first_kept);
         bin < min_u64(grid_bin(size_bytes) + 1, estimator->end_kept); bin++)
        BIN(estimator, bin)->cost = BIN(estimator, bin)->reloads = 0;
}

double ghost_estimator_reloads_at(const struct ghost_estimator *estimator, uint64_t size_bytes)
{
    double reloads = estimator->beyond.reloads;

    for (size_t bin = max_u64(grid_bin(size_bytes), estimator->first_seen);
         bin < estimator->end_kept; bin++)
        reloads += BIN(estimator, bin)->reloads;
    return reloads;
}

double ghost_estimator_slope(const struct ghost_estimator *estimator)
{
    double least = INFINITY;

    for (size_t run = 0; run < SLOPE_RUNS; run++) {
        size_t first = min_u64(estimator->first_seen + run * RUN_BINS, GRID_BINS - RUN_BINS);
        double cost = 0;

        for (size_t bin = first; bin < first + RUN_BINS; bin++)
            cost += cost_in(estimator, bin);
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

/* Divides the cost of the bins from @first that add up to @enough by their reloads. Returns the bin
 * after those. */
static size_t price_together(const struct ghost_estimator *estimator, size_t first, double enough,
                             double scale, float *in_bin)
{
    double cost = 0;
    double reloads = 0;
    size_t end = first;

    do {
        cost += BIN(estimator, end)->cost;
        reloads += BIN(estimator, end)->reloads;
    } while (++end < estimator->end_kept && cost < enough);

    for (size_t bin = first; bin < end; bin++)
        in_bin[bin] = (float)(scale * (reloads > 0 ? cost / reloads * BIN(estimator, bin)->reloads
                                                   : BIN(estimator, bin)->cost));
    return end;
}

void ghost_estimator_costs(const struct ghost_estimator *estimator, const struct ghost_view *view,
                           struct stall_costs *ret)
{
    size_t first = estimator->first_seen;
    size_t margin_end = min_u64(first + MARGIN_BINS, GRID_BINS);
    double margin_cost = 0;
    double total = present_cost(estimator);
    double scale = fmin(view->most_cost / fmax(total, NO_COST), 1);
    double enough = total * WAITS_FOR_A_PRICE / fmax(estimator->sampled_waits, 1);

    *ret =
        (struct stall_costs){.beyond = scale * estimator->beyond.cost, .trust = trust(estimator)};
    for (size_t bin = first; bin < estimator->end_kept;)
        bin = price_together(estimator, bin, enough, scale, ret->in_bin);
    for (size_t bin = first; bin < margin_end; bin++)
        margin_cost += ret->in_bin[bin];

    /* Going down, memory gets no cheaper: a guest gives up its coldest pages first. */
    double per_byte = margin_cost / fmax((double)(grid_edge(margin_end) - grid_edge(first)), 1);
    for (size_t bin = first; bin-- > view->first_bin;) {
        double width = (double)grid_width(bin);
        double cost = cost_in(estimator, bin);

        if (cost > 0)
            cost *= 1 / (1 + BIN(estimator, bin)->unseen_s / view->patience_s);
        ret->in_bin[bin] = (float)max_f64(cost, per_byte * width);
        if (cost > per_byte * width)
            per_byte = (per_byte + cost / width) / 2;
    }
}
