/* Evicts the page that was used last, which suits a loop. A page's mark says that it is resident.
 */
#include "policies/replacement/cache.h"

struct mru {
    struct cache cache;
    uint32_t latest;
};

static int use(struct cache *cache, const struct reference *reference)
{
    uint32_t latest = EXCHANGE(((struct mru *)cache)->latest, reference->id);

    if (EXCHANGE(cache->nodes[reference->id].mark, true))
        return 0;

    if (cache->misses >= cache->terms.pages) {
        cache->victim = latest;
        cache->nodes[latest].mark = false;
    }
    return 1;
}

const struct replacement REPLACE_MRU = {
    .name = "mru", .state_bytes = sizeof(struct mru), .use = use};
