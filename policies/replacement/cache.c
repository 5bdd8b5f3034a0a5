#include "policies/replacement/cache.h"

#include "common/array.h"

struct cache *cache_new(const struct replacement *policy, struct cache_terms terms)
{
    struct cache *cache = calloc(1, policy->state_bytes);

    if (cache)
        *cache = (struct cache){.policy = policy, .terms = terms};
    return cache;
}

void cache_free(struct cache *cache)
{
    if (cache->policy->clear)
        cache->policy->clear(cache);
    free(cache->nodes);
    free(cache);
}

int cache_reserve(struct cache *cache, uint32_t last_id)
{
    int r = ARRAY_RESERVE(cache->nodes, cache->n_nodes, (size_t)last_id + 1);

    return r == 0 && cache->policy->reserve ? cache->policy->reserve(cache, last_id) : r;
}
