/* Evicts the page that was used longest ago. A page's mark says that it is resident. */
#include "policies/replacement/cache.h"

struct lru {
    struct cache cache;
    struct page_list resident;
};

static int use(struct cache *cache, const struct reference *reference)
{
    struct page_list *resident = &((struct lru *)cache)->resident;
    struct page_node *nodes = cache->nodes;

    if (nodes[reference->id].mark) {
        page_list_raise(resident, nodes, reference->id);
        return 0;
    }

    if (resident->length == cache->terms.pages) {
        cache->victim = page_list_pop(resident, nodes);
        nodes[cache->victim].mark = false;
    }
    nodes[reference->id].mark = true;
    page_list_push(resident, nodes, reference->id);
    return 1;
}

const struct replacement REPLACE_LRU = {
    .name = "lru", .state_bytes = sizeof(struct lru), .use = use};
