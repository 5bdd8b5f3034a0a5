/* What guests ask of a pool, in a form that adds up. A pool that is too small is taken to slow all
 * of them alike, as far as each can be squeezed. */
#pragma once

#include "model/needs.h"

/* No advice fills a pool beyond this share. Each guest's QEMU takes some of the host too. */
static const double POOL_FULL = 0.95;

/* At each of NEED_SLOWDOWNS. Starts zeroed, for no guest. */
struct demand {
    double mib[NEED_LEVELS];
    /* The sum of the logarithms of the guests' runtimes, each over that with an endless pool. */
    double loss[NEED_LEVELS];
};

/* Of one guest, which has from @least_mib to @most_mib whatever it needs. */
struct demand demand_of(const struct needs *needs, double least_mib, double most_mib);

/* Takes @part out, for a @times of -1. */
void demand_add(struct demand *sum, const struct demand *part, double times);

/* The sizes alone. */
struct needs demand_needs(const struct demand *demand);

/* Below the last level it goes on as if one guest bore the rest, so that any relief counts. */
double demand_loss_in(const struct demand *demand, double pool_mib);

/* The loss that no pool mends, since the guest cannot have more than @most_mib. */
double demand_own_loss(const struct needs *needs, double most_mib);
