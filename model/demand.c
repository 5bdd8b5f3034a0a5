#include "model/demand.h"

#include <math.h>

#include "common/units.h"

enum { LAST = NEED_LEVELS - 1 };

double demand_own_loss(const struct needs *needs, double most_mib)
{
    return log1p(min_f64(needs_slowdown_at(needs, most_mib), NEED_SLOWDOWNS[LAST]));
}

struct demand demand_of(const struct needs *needs, double least_mib, double most_mib)
{
    double own_loss = demand_own_loss(needs, most_mib);
    struct demand demand;

    for (size_t i = 0; i < NEED_LEVELS; i++) {
        demand.mib[i] = min_f64(max_f64(needs->mib[i], least_mib), most_mib);
        demand.loss[i] = demand_own_loss(needs, demand.mib[i]) - own_loss;
    }
    return demand;
}

void demand_add(struct demand *sum, const struct demand *part, double times)
{
    for (size_t i = 0; i < NEED_LEVELS; i++) {
        sum->mib[i] += times * part->mib[i];
        sum->loss[i] += times * part->loss[i];
    }
}

struct needs demand_needs(const struct demand *demand)
{
    struct needs needs;

    for (size_t i = 0; i < NEED_LEVELS; i++)
        needs.mib[i] = (uint32_t)min_f64(demand->mib[i], UINT32_MAX);
    return needs;
}

double demand_loss_in(const struct demand *demand, double pool_mib)
{
    const double *mib = demand->mib;
    size_t level = 0;

    while (level < NEED_LEVELS && mib[level] > pool_mib)
        level++;
    if (level == 0)
        return 0;
    if (level == NEED_LEVELS)
        return demand->loss[LAST] + log(mib[LAST] / max_f64(pool_mib, 1));

    double along = (mib[level - 1] - pool_mib) / (mib[level - 1] - mib[level]);
    return demand->loss[level - 1] + along * (demand->loss[level] - demand->loss[level - 1]);
}
