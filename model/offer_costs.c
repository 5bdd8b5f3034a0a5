#include "model/offer_costs.h"

#include <math.h>

#include "common/units.h"
#include "common/util.h"

/* The times of several threads add up to more than there is. */
static const double MOST_LOST = 0.9;

static void spread(struct stall_costs *costs, uint64_t from_bytes, uint64_t to_bytes,
                   double per_byte)
{
    for (size_t bin = grid_bin(from_bytes); bin <= grid_bin(to_bytes); bin++)
        costs->in_bin[bin] +=
            (float)(per_byte * (double)excess_u64(min_u64(grid_edge(bin + 1), to_bytes),
                                                  max_u64(grid_edge(bin), from_bytes)));
}

/* The dearer costs only move down, although some are for swapping the very pages that are on offer.
 */
static void add_release(struct stall_costs *costs, const struct working_set *set,
                        uint64_t held_bytes, double per_byte)
{
    uint64_t bytes = min_u64(set->offer.held_bytes, held_bytes);
    size_t end = grid_bin(held_bytes);

    while (end > grid_bin(set->from_bytes) &&
           costs->in_bin[end - 1] <= per_byte * (double)grid_width(end - 1))
        end--;

    for (size_t bin = 0; bin < end; bin++) {
        float cost = EXCHANGE(costs->in_bin[bin], 0);

        costs->in_bin[grid_bin(excess_u64(grid_edge(bin), bytes))] += cost;
    }
    spread(costs, excess_u64(grid_edge(end), bytes), grid_edge(end), per_byte);
}

void offer_costs_add(struct stall_costs *costs, const struct working_set *set, uint64_t held_bytes)
{
    const struct offer *offer = &set->offer;
    double lost = fmin((double)offer->lost_ns / 1e9, MOST_LOST);

    if (offer->held_bytes > 0)
        add_release(costs, set, held_bytes,
                    (double)offer->saved_ns / 1e9 / (1 - lost) / (double)offer->held_bytes);
    if (offer->wanted_bytes > 0)
        spread(costs, held_bytes, held_bytes + offer->wanted_bytes,
               lost / (1 - lost) / (double)offer->wanted_bytes);
}
