#include "model/counter_estimator.h"

#include <math.h>
#include <stdbool.h>

#include "common/units.h"

/* A slope is learnt only while the size moves, so it has to last. As it fades the guess returns,
 * and with it the wish to try again. */
static const double HALF_LIFE_S = 90;

/* What a shrink cost is kept far longer. Forgotten, it would let a guest be whittled away in steps
 * that are each too small to measure. */
static const double LESSON_HALF_LIFE_S = 7200;

static const double COST_HALF_LIFE_S = 2;

/* The guess is that twice the memory would end the stall. It counts as much as this many seconds
 * of watching at sizes this far from the mean. */
static const double GUESS_WEIGHT_S = 10;
static const double GUESS_SPREAD = 0.03;

/* So many epochs in a row that are this far off the line are a new phase. */
static const double NEW_PHASE_SURPRISE = 0.25;
enum { NEW_PHASE_EPOCHS = 3 };

static const double WELL_LEARNT = 0.8;

static const double GUESS_TRUST = 0.3;
static const double BEST_TRUST = 0.6;

/* Nearer to 1, several threads must be waiting, and the cost is taken to grow in proportion. */
static const double SINGLE_THREAD_WAITING = 0.8;

double counter_cost(double waiting)
{
    return waiting / (1 - fmin(waiting, SINGLE_THREAD_WAITING));
}

/* From 0 to 1: how far the measured slope has taken over from the guess. */
static double learnt(const struct counter_estimator *estimator)
{
    double spread = GUESS_SPREAD * estimator->held_bytes;

    return estimator->variance / (estimator->variance + GUESS_WEIGHT_S * spread * spread + 1);
}

/* The cost that a byte saves. */
static double measured_slope(const struct counter_estimator *estimator)
{
    return fmax(-estimator->covariance / (estimator->variance + 1), 0);
}

static bool is_new_phase(struct counter_estimator *estimator, double held, double cost)
{
    double on_line =
        estimator->mean_cost - measured_slope(estimator) * (held - estimator->mean_bytes);
    bool off_line = fabs(log((1 + cost) / (1 + fmax(on_line, 0)))) > NEW_PHASE_SURPRISE;

    /* A change that comes with a new size is what we are here to learn. */
    bool size_steady = fabs(held - estimator->held_bytes) < held * GUESS_SPREAD / 4;
    bool cost_jumped = fabs(log((1 + cost) / (1 + estimator->cost))) > NEW_PHASE_SURPRISE;
    bool surprised = off_line && size_steady && (cost_jumped || estimator->surprises > 0);

    estimator->surprises = surprised ? estimator->surprises + 1 : 0;
    return estimator->surprises >= NEW_PHASE_EPOCHS;
}

void counter_estimator_add(struct counter_estimator *estimator, double epoch_s, double waiting,
                           uint64_t held_bytes)
{
    double held = (double)held_bytes;
    double cost = counter_cost(waiting);

    if (estimator->weight_s == 0 || is_new_phase(estimator, held, cost))
        *estimator = (struct counter_estimator){.cost = cost};

    double keep = exp2(-epoch_s / HALF_LIFE_S);
    double from_mean = held - estimator->mean_bytes;

    estimator->weight_s = estimator->weight_s * keep + epoch_s;
    estimator->mean_bytes += from_mean * epoch_s / estimator->weight_s;
    estimator->mean_cost += (cost - estimator->mean_cost) * epoch_s / estimator->weight_s;
    estimator->variance =
        estimator->variance * keep + epoch_s * from_mean * (held - estimator->mean_bytes);
    estimator->covariance =
        estimator->covariance * keep + epoch_s * from_mean * (cost - estimator->mean_cost);

    estimator->cost += (cost - estimator->cost) * (1 - exp2(-epoch_s / COST_HALF_LIFE_S));
    estimator->held_bytes = held;

    estimator->lesson_weight *= exp2(-epoch_s / LESSON_HALF_LIFE_S);
    if (learnt(estimator) >= fmin(estimator->lesson_weight, WELL_LEARNT)) {
        estimator->lesson_weight = learnt(estimator);
        estimator->lesson_slope = measured_slope(estimator);
    }
}

void counter_estimator_learn(struct counter_estimator *estimator, double cost_per_byte)
{
    if (cost_per_byte <= 2 * estimator->lesson_slope)
        return;

    *estimator = (struct counter_estimator){
        .weight_s = 1,
        .mean_bytes = estimator->held_bytes,
        .mean_cost = estimator->cost,
        .lesson_slope = cost_per_byte,
        .lesson_weight = WELL_LEARNT,
        .held_bytes = estimator->held_bytes,
        .cost = estimator->cost,
    };
}

void counter_estimator_costs(const struct counter_estimator *estimator, size_t first_bin,
                             struct stall_costs *ret)
{
    double known = learnt(estimator);
    double left = estimator->cost;

    /* The guess is for growing only. Were it for shrinking too, a stream would never be probed.
     * Bad news is believed sooner than good. */
    double below = sqrt(estimator->lesson_weight) * estimator->lesson_slope;
    double guess = estimator->cost / fmax(estimator->held_bytes, 1);
    double above = fmax(known * measured_slope(estimator) + (1 - known) * guess, below);
    size_t first_above = grid_bin((uint64_t)estimator->held_bytes);

    *ret = (struct stall_costs){0};
    for (size_t bin = first_bin; bin < first_above; bin++)
        ret->in_bin[bin] = (float)(below * (double)grid_width(bin));
    for (size_t bin = first_above; bin < GRID_BINS && left > 0; bin++) {
        double cost = min_f64(above * (double)grid_width(bin), left);

        ret->in_bin[bin] = (float)cost;
        left -= cost;
    }

    ret->beyond = left;
    ret->trust = GUESS_TRUST + known * (BEST_TRUST - GUESS_TRUST);
}

uint64_t counter_estimator_reach_bytes(const struct counter_estimator *estimator)
{
    if (learnt(estimator) < WELL_LEARNT)
        return 0;
    return (uint64_t)(estimator->mean_bytes + 2 * sqrt(estimator->variance / estimator->weight_s));
}
