/* Traces as guests that share one memory, in modelled time. Each has a CPU of its own, and stalls
 * for each miss. Under global LRU the oldest page of any guest is evicted. Otherwise each has a
 * size and its own LRU, and once a second one of the daemon's policies plans the sizes from exact
 * curves.
 */
#pragma once

#include "common/util.h"
#include "model/exact_stack.h"
#include "model/page_list.h"
#include "policies/policy.h"

struct pool_terms {
    /* NULL for global LRU. */
    const struct policy *policy;
    uint32_t pages;
    double hit_s;
    double miss_s;
    double idle_tax;
    double share_guarantee;
};

/* Longer than the oldest age that a policy asks about. */
enum { POOL_AGES_S = 8192 };

struct pool_guest {
    bool has_ended;
    /* Its own clock, which stops at its end. */
    double now_s;
    uint64_t references;
    uint64_t misses;
    /* Its resident pages, summed over time. */
    double page_seconds;

    uint32_t size;
    struct page_list resident;
    struct page_node *nodes;
    size_t n_nodes;

    /* Fading sums: its work, and its references by depth. */
    struct exact_stack stack;
    double work_s;
    double at_depth[GRID_BINS];
    double beyond;
    /* How many pages were last used in each second. */
    uint32_t last_used_in[POOL_AGES_S];
    struct stall_curve curve;
    struct age_curve ages;
};

struct shared_pool {
    struct pool_terms terms;
    uint64_t n_resident;
    uint64_t second;
    size_t n_guests;
    struct pool_guest guests[];
};

/* NULL without memory. The pool has at least a page for each guest. */
struct shared_pool *shared_pool_new(const struct pool_terms *terms, size_t n_guests);
void shared_pool_free(struct shared_pool *pool);
DEFINE_AUTO_FREE(shared_pool, struct shared_pool, shared_pool_free)

/* The guest whose clock is furthest behind, or NULL once all have ended. */
struct pool_guest *shared_pool_next(struct shared_pool *pool);

/* For that guest. Both fail only with -ENOMEM. At its end it gives its memory back. */
int shared_pool_use(struct shared_pool *pool, struct pool_guest *guest, uint32_t id);
int shared_pool_end(struct shared_pool *pool, struct pool_guest *guest);
