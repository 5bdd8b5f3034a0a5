/* The same slowdown for all, against what each would do with its max. A guest of twice the weight
 * loses half as much. */
#include <math.h>

#include "common/units.h"
#include "policies/shares.h"

/* The losses that are searched, as powers of two. */
static const double MOST_DOUBLINGS = 30;

/* A guest whose runtime is this near to its due stays as it is, since curves wobble. */
static const double NEAR_ENOUGH = 1.015;
static const double SAME_RUNTIME = 1.001;

static uint64_t size_at_level(const void *context, const struct claim *claim, double level)
{
    double best = stall_curve_runtime_at(claim->curve, claim->high_bytes);
    double due = best * (1 + exp2(MOST_DOUBLINGS * (1 - 2 * level)) / claim->weight);

    return clamp_u64(
        claim->size_bytes, stall_curve_size_for(claim->curve, due * NEAR_ENOUGH),
        stall_curve_size_for(claim->curve, fmax(due / NEAR_ENOUGH, best * SAME_RUNTIME)));
}

static int plan(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    shares_start(claims, n_claims);
    shares_raise(terms->pool_bytes, claims, n_claims, size_at_level, NULL);
    shares_top_up(terms, claims, n_claims);
    return 0;
}

const struct policy POLICY_FAIR = {.name = "fair", .plan = plan};
