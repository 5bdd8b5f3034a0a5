#include "model/shrink_estimator.h"

#include <math.h>

#include "common/units.h"

/* An agent sends one every 3 s. */
static const double SET_FRESH_FOR_S = 10;

/* A lesson is this much reloading, or this much stall. The agent's guess counts as one. */
static const double LESSON_BYTES = 8 * MIB;
static const double LESSON_S = 1;

/* A price fades with newer lessons, and slowly with time, since the workload may have changed. */
static const double HALF_LIFE_LESSONS = 16;
static const double HALF_LIFE_S = 600;

/* The kernel's replacement is not quite LRU. A guess also knows neither the CPU time of a reload
 * nor how waits overlap. */
static const double MEASURED_ERROR = 1.3;
static const double GUESSED_ERROR = 3;

static double lessons_in(double reloaded_bytes, double stall_s)
{
    return reloaded_bytes > 0 ? fmax(reloaded_bytes / LESSON_BYTES, stall_s / LESSON_S) : 0;
}

void shrink_estimator_add_report(struct shrink_estimator *estimator, const struct report *report)
{
    double epoch_s = (double)report->epoch_ns / 1e9;
    double stall_s = (double)report->stall_ns / 1e9;

    /* Reloads whose waits were not yet watched would seem free. */
    double bytes = report->stall_ns > 0 ? (double)report->reloaded_bytes : 0;
    double keep = exp2(-lessons_in(bytes, stall_s) / HALF_LIFE_LESSONS - epoch_s / HALF_LIFE_S);

    estimator->stall_s = keep * estimator->stall_s + stall_s;
    estimator->reloaded_bytes = keep * estimator->reloaded_bytes + bytes;

    estimator->set_age_s += epoch_s;
    if (estimator->set_age_s > SET_FRESH_FOR_S)
        estimator->set = (struct working_set){0};
}

void shrink_estimator_add_set(struct shrink_estimator *estimator, const struct working_set *set,
                              uint64_t unseen_bytes)
{
    estimator->set = *set;
    estimator->set_age_s = 0;
    estimator->set.from_bytes = max_u64(set->from_bytes + unseen_bytes, 1);
    for (size_t i = 0; i < set->n_points; i++)
        estimator->set.points[i].size_bytes += unseen_bytes;
}

/* From 0 to 1: how far the measured price has taken over from the agent's guess. */
static double learnt_share(const struct shrink_estimator *estimator)
{
    double lessons = lessons_in(estimator->reloaded_bytes, estimator->stall_s);

    return 1 - 1 / (1 + lessons * lessons);
}

double shrink_estimator_error(const struct shrink_estimator *estimator)
{
    return GUESSED_ERROR + learnt_share(estimator) * (MEASURED_ERROR - GUESSED_ERROR);
}

void shrink_estimator_costs(const struct shrink_estimator *estimator, size_t end_bin,
                            bool is_cautious, float in_bin[static GRID_BINS])
{
    const struct working_set *set = &estimator->set;
    double learnt = learnt_share(estimator);
    double guessed = (1 - learnt) * (is_cautious ? GUESSED_ERROR : 1);
    double margin = is_cautious ? 1 + RECLAIM_OVERSHOOT : 1;
    double price = estimator->stall_s / fmax(estimator->reloaded_bytes, 1);

    for (size_t bin = 0; bin < end_bin; bin++)
        in_bin[bin] = 0;

    for (const struct working_set_point *point = set->points; point < set->points + set->n_points;
         point++) {
        size_t bin = grid_bin(scale_u64(point->size_bytes, margin));

        in_bin[min_u64(bin, excess_u64(end_bin, 1))] +=
            (float)(learnt * price * (double)point->reloaded_bytes +
                    guessed * (double)point->guessed_cost_ns / 1e9);
    }
}

double shrink_estimator_reloads_at(const struct shrink_estimator *estimator, uint64_t size_bytes)
{
    const struct working_set *set = &estimator->set;
    double reloads = 0;

    for (size_t i = 0; i < set->n_points; i++)
        reloads +=
            set->points[i].size_bytes > size_bytes ? (double)set->points[i].reloaded_bytes : 0;
    return reloads;
}
