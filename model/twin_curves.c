#include "model/twin_curves.h"

#include <errno.h>

#include "common/array.h"
#include "common/units.h"
#include "common/util.h"

static void count(struct twin_curves *curves, enum order order, uint32_t depth)
{
    if (depth > 0 && (depth - 1) / curves->pages_per_bin < TWIN_BINS)
        curves->hits[order][(depth - 1) / curves->pages_per_bin]++;
}

int twin_curves_use(struct twin_curves *curves, uint32_t id)
{
    if (id > curves->lru.length &&
        (exact_stack_reserve(&curves->lru, id) < 0 ||
         ARRAY_RESERVE(curves->mru_depths, curves->capacity, (size_t)id + 1) < 0))
        return -ENOMEM;

    uint32_t depth = curves->mru_depths[id];

    count(curves, ORDER_LRU, exact_stack_use(&curves->lru, id));
    count(curves, ORDER_MRU, depth);
    curves->mru_depths[EXCHANGE(curves->latest, id)] = depth ?: curves->lru.length;
    curves->mru_depths[id] = 1;
    return 0;
}

double twin_curves_hits(const struct twin_curves *curves, enum order order, uint64_t pages)
{
    size_t whole = min_u64(pages / curves->pages_per_bin, TWIN_BINS);
    double part = (double)(pages % curves->pages_per_bin) / curves->pages_per_bin;
    double hits = whole < TWIN_BINS ? part * curves->hits[order][whole] : 0;

    for (size_t bin = 0; bin < whole; bin++)
        hits += curves->hits[order][bin];
    return hits;
}

void twin_curves_fade(struct twin_curves *curves, double kept)
{
    for (size_t order = 0; order < N_ORDERS; order++)
        for (size_t bin = 0; bin < TWIN_BINS; bin++)
            curves->hits[order][bin] *= kept;
}

void twin_curves_clear(struct twin_curves *curves)
{
    exact_stack_clear(&curves->lru);
    free(STEAL(curves->mru_depths));
}
