/* What PATH's prefetchers (4.3) share: LRU, and beside it a pool of up to a tenth of the frames for
 * pages that have been read ahead and not yet used. As from swap, only a page that has been in
 * memory before can be read ahead. */
#pragma once

#include "policies/replacement/cache.h"

struct prefetching {
    struct cache cache;
    struct page_list resident;
    struct page_list ahead;
};

static inline uint32_t prefetching_pool_pages(const struct prefetching *prefetching)
{
    return prefetching->cache.terms.pages / 10;
}

/* Returns whether it missed. */
bool prefetching_use(struct prefetching *prefetching, uint32_t id);

/* Reads it ahead if it is absent. Otherwise, with @touches, it counts as just used or just read. */
void prefetching_fetch(struct prefetching *prefetching, uint32_t id, bool touches);
