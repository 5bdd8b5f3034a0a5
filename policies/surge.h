/* Part of the pool is kept free while some guest is close to its floor, so that one which suddenly
 * grows can be granted memory before any donor has released it. */
#pragma once

#include "policies/guest.h"
#include "policies/settings.h"

struct surge_reserve {
    uint64_t most_bytes;
    /* The rest is lent to guests that would be much slower without it. */
    uint64_t firm_bytes;
};

/* A reserve that the operator has chosen is all firm. */
struct surge_reserve surge_reserve_by(const struct setting *setting, uint64_t pool_bytes);

/* Whether some guest could use the reserve, and another could give it. */
bool surge_is_feared(struct guest *const *guests, size_t n_guests, uint64_t most_bytes,
                     bool was_feared);

/* It comes out of what no guarantee needs, and takes nothing where all can have their maximum. */
uint64_t surge_reserve_bytes(const struct claim *claims, size_t n_claims, uint64_t pool_bytes,
                             uint64_t most_bytes);

/* Whether to follow @lent, the plan with the loan, rather than the one in @claims. May extend
 * @until_s, the end of the loan. */
bool surge_loan_review(double *until_s, const struct claim *claims, const struct claim *lent,
                       size_t n_claims, double now_s);

/* Whether a guest that lacks its floor is waiting for a donor that is on its way. */
bool surge_is_waiting(struct guest *const *guests, size_t n_guests);

/* Whether it now pins so much more that it lacks its floor. */
bool surge_has_begun(const struct guest *guest, uint64_t was_pinned_bytes);
