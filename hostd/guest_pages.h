/* Where a guest's pages lie, where they may lie, and moving them between nodes. These block.
 *
 * Pages are hot or cold by the chunk, which is a huge page: that has one accessed bit, and moves as
 * a whole. */
#pragma once

#include "hostd/guest_ram.h"
#include "policies/packing.h"
#include "topology/topology.h"

/* Starts zeroed, but for the first three fields. */
struct guest_pages {
    pid_t pid;
    uint64_t max_bytes;
    struct heat_map heat;

    /* Found once for each cpuset, since that walks its page tables. */
    bool is_found;
    node_set allowed;
    struct guest_ram ram;
    node_set bound;
    /* It is interleaved, or its parts are bound to different nodes. */
    bool is_laid_out;
};

/* From @n_samples of its pages. Sets bytes, allowed, near and stays. Adds to @in_domains too, if
 * that is not NULL and the kernel shows frames. */
int guest_pages_survey(struct guest_pages *pages, const struct topology *topology, size_t n_samples,
                       struct packed_guest *ret, uint64_t (*in_domains)[N_HEATS]);

/* A pass over all of its pages, a part at a time. */
struct sweep {
    struct page_orders orders;
    uint64_t offset;
    uint64_t moved_bytes[N_HEATS];
};

/* Until about @most_bytes have moved, or @until_s. Returns 1 while there is more to do. */
int guest_pages_sweep(const struct guest_pages *pages, node_set nodes, struct sweep *sweep,
                      uint64_t most_bytes, double until_s);
