/* Memory by weight, and what a guest is owed on account of its share. */
#pragma once

#include "policies/policy.h"

/* Plans each guest at its lower bound. */
void shares_start(struct claim *claims, size_t n_claims);

/* A guest's size at a level from 0 to 1, with which it never falls. */
typedef uint64_t shares_rule(const void *context, const struct claim *claim, double level);

/* Raises the planned sizes, within their bounds, to the highest level that fits in the pool. */
void shares_raise(uint64_t pool_bytes, struct claim *claims, size_t n_claims, shares_rule *rule,
                  const void *context);

/* Hands out what the planned sizes leave of the pool, first to those that are charged least for
 * their weight. */
void shares_top_up(const struct terms *terms, struct claim *claims, size_t n_claims);

/* Sets each share: the pool by weight, within each guest's bounds. Overwrites the plan. */
void shares_of_pool(uint64_t pool_bytes, struct claim *claims, size_t n_claims);

/* The smallest size that keeps @guarantee of the throughput at the guest's share. */
uint64_t shares_guaranteed_bytes(const struct claim *claim, double guarantee);

/* The sum of the lower bounds. */
uint64_t shares_least_bytes(const struct claim *claims, size_t n_claims);
