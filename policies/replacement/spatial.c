/* At a miss, reads the pages that follow. The window follows how many of them get used. */
#include <errno.h>

#include "common/units.h"
#include "model/page_table.h"
#include "policies/replacement/prefetch.h"

enum { FIRST_WINDOW = 64, LARGEST_WINDOW = 1024, JUDGED_AFTER_WINDOWS = 8 };
static const double GROWS_ABOVE = 0.75;
static const double SHRINKS_BELOW = 0.25;

struct spatial {
    struct prefetching prefetching;
    struct page_table ids;
    /* 0 at first. */
    uint64_t window;
    uint64_t judged_prefetched;
    uint64_t judged_used;
};

static uint64_t adapt_window(struct spatial *spatial)
{
    const struct cache *cache = &spatial->prefetching.cache;
    uint64_t window = spatial->window ?: FIRST_WINDOW;
    uint64_t prefetched = cache->prefetched - spatial->judged_prefetched;

    if (prefetched >= JUDGED_AFTER_WINDOWS * window) {
        uint64_t used = cache->prefetches_used - spatial->judged_used;

        if ((double)used > GROWS_ABOVE * (double)prefetched)
            window = min_u64(2 * window, LARGEST_WINDOW);
        else if ((double)used < SHRINKS_BELOW * (double)prefetched)
            window = max_u64(window / 2, 1);
        spatial->judged_prefetched += prefetched;
        spatial->judged_used += used;
    }
    return spatial->window = min_u64(window, prefetching_pool_pages(&spatial->prefetching));
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct spatial *spatial = (struct spatial *)cache;

    if (!prefetching_use(&spatial->prefetching, reference->id))
        return 0;
    if (page_table_reserve(&spatial->ids, 1) < 0)
        return -ENOMEM;

    uint64_t hash = page_hash(reference->page);
    struct page_entry *entry = page_table_find(&spatial->ids, hash);
    spatial->ids.length += !entry->value;
    *entry = (struct page_entry){hash, reference->id};

    for (uint64_t i = 1, window = adapt_window(spatial); i <= window; i++) {
        uint32_t id = page_table_find(&spatial->ids, page_hash(reference->page + i))->value;
        if (id)
            prefetching_fetch(&spatial->prefetching, id, false);
    }
    return 1;
}

static void clear(struct cache *cache)
{
    page_table_clear(&((struct spatial *)cache)->ids);
}

const struct replacement PREFETCH_SPATIAL = {
    .name = "spatial", .state_bytes = sizeof(struct spatial), .use = use, .clear = clear};
