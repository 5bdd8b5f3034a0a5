#include "policies/shares.h"

#include <math.h>

#include "common/units.h"

void shares_start(struct claim *claims, size_t n_claims)
{
    for (size_t i = 0; i < n_claims; i++)
        claims[i].planned_bytes = claims[i].low_bytes;
}

uint64_t shares_least_bytes(const struct claim *claims, size_t n_claims)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < n_claims; i++)
        bytes += claims[i].low_bytes;
    return bytes;
}

static uint64_t within_bounds(const struct claim *claim, uint64_t size_bytes)
{
    return max_u64(min_u64(size_bytes, claim->high_bytes), claim->planned_bytes);
}

void shares_raise(uint64_t pool_bytes, struct claim *claims, size_t n_claims, shares_rule *rule,
                  const void *context)
{
    double fits = 0;
    double too_high = 1;

    /* As many halvings as a double has bits. */
    for (int round = 0; round < 53; round++) {
        double level = (fits + too_high) / 2;
        uint64_t total = 0;

        for (size_t i = 0; i < n_claims; i++)
            total += within_bounds(&claims[i], rule(context, &claims[i], level));
        if (total <= pool_bytes)
            fits = level;
        else
            too_high = level;
    }

    for (size_t i = 0; i < n_claims && fits > 0; i++)
        claims[i].planned_bytes = within_bounds(&claims[i], rule(context, &claims[i], fits));
}

struct charges {
    double idle_tax;
    /* For each unit of weight, at the level of 1. */
    double most_bytes;
};

static uint64_t size_for_charge(const void *context, const struct claim *claim, double level)
{
    const struct charges *charges = context;
    double charge = level * charges->most_bytes * claim->weight;
    double idle = max_f64(charge - (double)claim->active_bytes, 0);

    return (uint64_t)(int64_t)min_f64(charge - charges->idle_tax * idle, SIZE_LIMIT);
}

void shares_top_up(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    struct charges charges = {.idle_tax = terms->idle_tax};

    for (size_t i = 0; i < n_claims; i++)
        charges.most_bytes = fmax(charges.most_bytes, 2 * (double)claims[i].high_bytes /
                                                          claims[i].weight / (1 - terms->idle_tax));
    shares_raise(terms->pool_bytes, claims, n_claims, size_for_charge, &charges);
}

void shares_of_pool(uint64_t pool_bytes, struct claim *claims, size_t n_claims)
{
    shares_start(claims, n_claims);
    shares_top_up(&(struct terms){.pool_bytes = pool_bytes}, claims, n_claims);
    for (size_t i = 0; i < n_claims; i++)
        claims[i].share_bytes = claims[i].planned_bytes;
}

uint64_t shares_guaranteed_bytes(const struct claim *claim, double guarantee)
{
    double slowest = stall_curve_runtime_at(claim->curve, claim->share_bytes) / guarantee;

    return clamp_u64(stall_curve_size_for(claim->curve, slowest), claim->low_bytes,
                     claim->share_bytes);
}
