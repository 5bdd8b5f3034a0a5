/* Costs for a guest that has no ghost queue. Counters say how much it stalls, but not whether
 * memory would help: a stream reads as much as a starved guest. So this starts from a guess, and
 * learns the slope from how the stall changes when the size does. */
#pragma once

#include <stdint.h>

#include "model/stall_curve.h"

/* Starts zeroed. Costs are seconds of stall for each second of work. */
struct counter_estimator {
    /* A least-squares line of cost against memory held, over a fading past. */
    double weight_s;
    double mean_bytes;
    double mean_cost;
    double variance;
    double covariance;

    /* The best-founded slope of this phase, and how well founded it is. */
    double lesson_slope;
    double lesson_weight;

    double held_bytes;
    double cost;
    unsigned surprises;
};

/* @waiting is the time spent waiting, as a share of the epoch. It can be above 1 where reads
 * overlap. */
void counter_estimator_add(struct counter_estimator *estimator, double epoch_s, double waiting,
                           uint64_t held_bytes);

/* For a slope that a probe has just measured. It outweighs a line through larger sizes. */
void counter_estimator_learn(struct counter_estimator *estimator, double cost_per_byte);

/* Bins below @first_bin are left at 0. */
void counter_estimator_costs(const struct counter_estimator *estimator, size_t first_bin,
                             struct stall_costs *ret);

/* The largest size at which the slope has been measured, or 0 while it is a guess. */
uint64_t counter_estimator_reach_bytes(const struct counter_estimator *estimator);

/* The cost that a share of time spent waiting stands for. */
double counter_cost(double waiting);
