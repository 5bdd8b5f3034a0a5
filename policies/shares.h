/* Memory by weight, and what a guest is owed on account of its share. */
#pragma once

#include "policies/policy.h"

/* Hands out what the planned sizes leave of the pool, first to those with least for their
 * weight. */
void shares_top_up(uint64_t pool_bytes, struct claim *claims, size_t n_claims);

/* Sets each share: the pool by weight, within each guest's bounds. Overwrites the plan. */
void shares_of_pool(uint64_t pool_bytes, struct claim *claims, size_t n_claims);

/* The smallest size that keeps @guarantee of the throughput at the guest's share. */
uint64_t shares_guaranteed_bytes(const struct claim *claim, double guarantee);
