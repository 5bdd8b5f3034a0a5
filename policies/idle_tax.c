/* Shares with a tax on idle memory, as in "Memory Resource Management in VMware ESX Server". */
#include "policies/shares.h"

static int plan(const struct terms *terms, struct claim *claims, size_t n_claims)
{
    shares_start(claims, n_claims);
    shares_top_up(terms, claims, n_claims);
    return 0;
}

const struct policy POLICY_IDLE_TAX = {.name = "idle-tax", .plan = plan};
