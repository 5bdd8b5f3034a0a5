/* What an allocation policy is: a pure function from a pool and claims on it to sizes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "model/stall_curve.h"

/* One guest, as a policy sees it. */
struct claim {
    uint64_t low_bytes;
    uint64_t high_bytes;
    uint64_t size_bytes;
    double weight;
    const struct stall_curve *curve;
    /* How fast it would fill new memory, or 0 if that is not known. */
    double refill_bytes_per_s;
    /* Its weighted share of the pool. See shares_of_pool(). */
    uint64_t share_bytes;
    /* The least that keeps its share guarantee: from low_bytes to share_bytes. */
    uint64_t guaranteed_bytes;

    /* The answer. */
    uint64_t planned_bytes;
};

struct policy {
    const char *name;
    /* Plans every guest within its bounds, and all within the pool unless their lower bounds
     * exceed it. Fails only with -ENOMEM. */
    int (*plan)(uint64_t pool_bytes, struct claim *claims, size_t n_claims);
};

extern const struct policy POLICY_UTILITY;

/* NULL if there is none of that name. */
const struct policy *policy_find(const char *name);
