#include "policies/shares.h"

#include <math.h>

#include "common/units.h"

static uint64_t size_at_level(const struct claim *claim, double bytes_per_weight)
{
    double size = fmin(bytes_per_weight * claim->weight, (double)claim->high_bytes);

    return max_u64((uint64_t)size, claim->planned_bytes);
}

void shares_top_up(uint64_t pool_bytes, struct claim *claims, size_t n_claims)
{
    double fits = 0;
    double too_high = 0;

    for (size_t i = 0; i < n_claims; i++)
        too_high = fmax(too_high, 2 * (double)claims[i].high_bytes / claims[i].weight);

    /* As many halvings as a double has bits. */
    for (int round = 0; round < 53; round++) {
        double level = (fits + too_high) / 2;
        uint64_t total = 0;

        for (size_t i = 0; i < n_claims; i++)
            total += size_at_level(&claims[i], level);
        if (total <= pool_bytes)
            fits = level;
        else
            too_high = level;
    }

    for (size_t i = 0; i < n_claims; i++)
        claims[i].planned_bytes = size_at_level(&claims[i], fits);
}

void shares_of_pool(uint64_t pool_bytes, struct claim *claims, size_t n_claims)
{
    for (size_t i = 0; i < n_claims; i++)
        claims[i].planned_bytes = claims[i].low_bytes;

    shares_top_up(pool_bytes, claims, n_claims);
    for (size_t i = 0; i < n_claims; i++)
        claims[i].share_bytes = claims[i].planned_bytes;
}

uint64_t shares_guaranteed_bytes(const struct claim *claim, double guarantee)
{
    double slowest = stall_curve_runtime_at(claim->curve, claim->share_bytes) / guarantee;

    return clamp_u64(stall_curve_size_for(claim->curve, slowest), claim->low_bytes,
                     claim->share_bytes);
}
