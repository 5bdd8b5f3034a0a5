/* Shares alone, whatever the guests do with them. */
#include "policies/shares.h"

static int plan(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    shares_start(claims, n_claims);
    shares_top_up(&(struct terms){.pool_bytes = terms->pool_bytes}, claims, n_claims);
    return 0;
}

const struct policy POLICY_STATIC = {.name = "static", .plan = plan};
