/* One severity for all guests: each keeps the pages that are younger than it, once their ages are
 * scaled by its nice. From "Application-assisted physical memory management for general-purpose
 * operating systems". */
#include <math.h>

#include "common/units.h"
#include "model/severity.h"
#include "policies/shares.h"

/* The severities that are searched, as powers of two: enough for any weight and bias. */
static const double MOST_DOUBLINGS = 100;

static uint64_t size_at_severity(const struct claim *claim, double doublings, double nice)
{
    return age_curve_size_for(claim->ages, exp2(doublings - DOUBLINGS_PER_NICE * nice));
}

/* A guest that asks for more than its share is niced down by the bias for that part, so it pages
 * against itself before it pages against others. */
static uint64_t size_at_level(const void *context, const struct claim *claim, double level)
{
    const struct terms *terms = context;
    double doublings = MOST_DOUBLINGS * (2 * level - 1);
    double nice = -log(claim->weight) / log(WEIGHT_PER_NICE);

    return max_u64(min_u64(size_at_severity(claim, doublings, nice), claim->share_bytes),
                   size_at_severity(claim, doublings, nice + terms->self_paging_bias));
}

static int plan(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    shares_start(claims, n_claims);
    shares_raise(terms->pool_bytes, claims, n_claims, size_at_level, terms);
    shares_top_up(terms, claims, n_claims);
    return 0;
}

const struct policy POLICY_AGE = {.name = "age", .plan = plan};
