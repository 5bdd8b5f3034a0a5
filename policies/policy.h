/* What an allocation policy is: a pure function from a pool and claims on it to sizes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "model/age_curve.h"
#include "model/stall_curve.h"

/* As for the CPU. */
static const double WEIGHT_PER_NICE = 1.25;

/* To the balloons, power is density. */
enum goal { GOAL_PERFORMANCE, GOAL_DENSITY, GOAL_POWER, N_GOALS };
extern const char *const GOAL_NAMES[N_GOALS];

struct terms {
    uint64_t pool_bytes;
    /* From 0 to below 1. An idle page is charged as 1 / (1 - tax) active ones. */
    double idle_tax;
    /* In steps of nice. */
    double self_paging_bias;
};

/* Below this size a guest stands to lose this share of its time, beside what its curve shows. */
struct risk {
    uint64_t below_bytes;
    double loss;
};

enum { RISK_OF_SETBACK, RISK_TO_PROGRAMS, RISK_TO_CODE, N_RISKS };

/* One guest, as a policy sees it. */
struct claim {
    /* At first what it must have. Before a policy sees it, what it asks for is added as far as
     * that is admitted. */
    uint64_t low_bytes;
    uint64_t high_bytes;
    uint64_t size_bytes;
    double weight;
    const struct stall_curve *curve;
    const struct age_curve *ages;
    /* Any memory above this would lie idle. */
    uint64_t active_bytes;
    /* How fast it would fill new memory, or 0 if that is not known. */
    double refill_bytes_per_s;
    /* Its weighted share of the pool. See shares_of_pool(). */
    uint64_t share_bytes;
    /* The least that keeps its share guarantee, from low_bytes to share_bytes: with a margin for a
     * plan, and with none for when the guest falls short. */
    uint64_t guaranteed_bytes;
    uint64_t owed_bytes;
    struct risk risks[N_RISKS];

    /* For the controller: the size that the guest asks for on its own word, and whether it can be
     * limited to less. See holders.h. */
    uint64_t asked_bytes;
    bool is_limitable;

    /* The answer. */
    uint64_t planned_bytes;
};

struct policy {
    const char *name;
    /* Plans every guest within its bounds, and all within the pool unless their lower bounds
     * exceed it. Fails only with -ENOMEM. */
    int (*plan)(const struct terms *terms, struct claim *claims, size_t n_claims);
    /* It plans no guest below its guaranteed_bytes. Under any other policy a guest is owed what the
     * plan gives it of its share. */
    bool keeps_guarantee;
};

extern const struct policy POLICY_UTILITY, POLICY_IDLE_TAX, POLICY_AGE, POLICY_FAIR, POLICY_STATIC;

enum { N_POLICIES = 5 };
extern const struct policy *const POLICIES[N_POLICIES];
