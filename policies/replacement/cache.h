/* A memory of a fixed number of pages, under a replacement policy. Pages are numbered from 1. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/util.h"
#include "model/page_list.h"

static const uint64_t NEVER_AGAIN = UINT64_MAX;

struct reference {
    uint32_t id;
    /* Where it lies, for policies that care what is beside it. */
    uint64_t page;
    /* The position of its next reference, for those that see the future. */
    uint64_t next_use;
};

struct cache_terms {
    uint32_t pages;
    /* Frames are filled in order, and a page takes its victim's. They divide evenly into ranks. */
    uint32_t ranks;
    /* How far up the stack bottom-most looks. */
    uint32_t window;
};

/* The start of each policy's own state, which starts zeroed. */
struct cache {
    const struct replacement *policy;
    struct cache_terms terms;
    struct page_node *nodes;
    size_t n_nodes;

    uint64_t misses;
    /* The page that the latest miss evicted, or 0 while there are free frames. */
    uint32_t victim;
    /* The pages that were read ahead of need, and those of them that were then used. */
    uint64_t prefetched;
    uint64_t prefetches_used;
};

struct replacement {
    const char *name;
    size_t state_bytes;
    bool sees_future;

    /* Returns 1 for a miss, 0 for a hit, or -ENOMEM. */
    int (*use)(struct cache *cache, const struct reference *reference);
    /* For what it keeps besides the nodes, if anything. */
    int (*reserve)(struct cache *cache, uint32_t last_id);
    void (*clear)(struct cache *cache);
};

extern const struct replacement REPLACE_LRU, REPLACE_MRU, REPLACE_OPT, REPLACE_LIRS, REPLACE_REGION,
    REPLACE_BOTTOM_MOST;

/* LRU with a prefetcher, which may evict several pages at a miss, and so names no victim. */
extern const struct replacement PREFETCH_SPATIAL, PREFETCH_PROXIMITY;

/* NULL without memory. */
struct cache *cache_new(const struct replacement *policy, struct cache_terms terms);
void cache_free(struct cache *cache);
DEFINE_AUTO_FREE(cache, struct cache, cache_free)

/* Makes room for the pages up to @last_id. Fails only with -ENOMEM. */
int cache_reserve(struct cache *cache, uint32_t last_id);

static inline int cache_use(struct cache *cache, const struct reference *reference)
{
    int r = cache->policy->use(cache, reference);

    cache->misses += r > 0;
    return r;
}

static inline uint32_t cache_rank_of(const struct cache_terms *terms, uint32_t frame)
{
    return (uint32_t)((uint64_t)frame * terms->ranks / terms->pages);
}
