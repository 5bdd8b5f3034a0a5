/* The recent hits that one run of pages would have at each size, under LRU and under MRU.
 *
 * Both are stack algorithms. In MRU's stack a page that is used changes places with the top one,
 * since that is the page which every smaller memory evicts for it. */
#pragma once

#include "model/exact_stack.h"

enum { TWIN_BINS = 128 };
enum order { ORDER_LRU, ORDER_MRU, N_ORDERS };

/* Starts zeroed, but for the first field. Its pages are numbered from 1, in order of first use. */
struct twin_curves {
    uint32_t pages_per_bin;
    double hits[N_ORDERS][TWIN_BINS];

    struct exact_stack lru;
    uint32_t *mru_depths;
    size_t capacity;
    uint32_t latest;
};

/* Fails only with -ENOMEM. */
int twin_curves_use(struct twin_curves *curves, uint32_t id);

double twin_curves_hits(const struct twin_curves *curves, enum order order, uint64_t pages);

void twin_curves_fade(struct twin_curves *curves, double kept);
void twin_curves_clear(struct twin_curves *curves);
