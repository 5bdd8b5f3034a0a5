#include "policies/replacement/prefetch.h"

/* A page's mark. */
enum place { ABSENT, RESIDENT, AHEAD };

static void evict(struct prefetching *prefetching, struct page_list *list)
{
    struct page_node *nodes = prefetching->cache.nodes;

    nodes[page_list_pop(list, nodes)].mark = ABSENT;
}

static void free_a_frame(struct prefetching *prefetching)
{
    if (prefetching->resident.length + prefetching->ahead.length == prefetching->cache.terms.pages)
        evict(prefetching, &prefetching->resident);
}

bool prefetching_use(struct prefetching *prefetching, uint32_t id)
{
    struct page_node *nodes = prefetching->cache.nodes;
    uint64_t place = EXCHANGE(nodes[id].mark, RESIDENT);

    if (place == ABSENT)
        free_a_frame(prefetching);
    else
        page_list_remove(place == AHEAD ? &prefetching->ahead : &prefetching->resident, nodes, id);
    page_list_push(&prefetching->resident, nodes, id);
    prefetching->cache.prefetches_used += place == AHEAD;
    return place == ABSENT;
}

void prefetching_fetch(struct prefetching *prefetching, uint32_t id, bool touches)
{
    struct page_node *nodes = prefetching->cache.nodes;

    if (nodes[id].mark != ABSENT) {
        if (touches)
            page_list_raise(nodes[id].mark == AHEAD ? &prefetching->ahead : &prefetching->resident,
                            nodes, id);
        return;
    }

    if (prefetching->ahead.length == prefetching_pool_pages(prefetching))
        evict(prefetching, &prefetching->ahead);
    free_a_frame(prefetching);
    nodes[id].mark = AHEAD;
    page_list_push(&prefetching->ahead, nodes, id);
    prefetching->cache.prefetched++;
}
