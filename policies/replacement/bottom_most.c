/* Bottom_Most, from "Energy and Thermal Aware Buffer Cache Replacement Algorithm": of the pages at
 * the bottom of the LRU stack, evict those of the rank that has the most. New pages then go to one
 * rank at a time, and the others can rest.
 *
 * The paper scans the window for each victim. Here the window is a list of its own, and so is each
 * rank's part of it. A page's mark is where it is, and its mark in the second array is its rank. */
#include <errno.h>

#include "common/array.h"
#include "policies/replacement/cache.h"

enum place { ABSENT, WARM, IN_WINDOW };

struct bottom_most {
    struct cache cache;
    struct page_list warm;
    struct page_list window;

    struct page_list *ranks;
    struct page_node *rank_nodes;
    size_t n_rank_nodes;

    struct page_list *victim_rank;
    uint32_t victims_left;
};

static void leave_window(struct bottom_most *policy, uint32_t id)
{
    page_list_remove(&policy->window, policy->cache.nodes, id);
    page_list_remove(&policy->ranks[policy->rank_nodes[id].mark], policy->rank_nodes, id);
}

static void fill_window(struct bottom_most *policy)
{
    struct page_node *nodes = policy->cache.nodes;

    while (policy->window.length < policy->cache.terms.window && policy->warm.length > 0) {
        uint32_t id = page_list_pop(&policy->warm, nodes);

        nodes[id].mark = IN_WINDOW;
        page_list_push(&policy->window, nodes, id);
        page_list_push(&policy->ranks[policy->rank_nodes[id].mark], policy->rank_nodes, id);
    }
}

static uint32_t evict(struct bottom_most *policy)
{
    if (policy->victims_left == 0 || policy->victim_rank->length == 0) {
        policy->victim_rank = policy->ranks;
        for (uint32_t rank = 1; rank < policy->cache.terms.ranks; rank++)
            if (policy->ranks[rank].length > policy->victim_rank->length)
                policy->victim_rank = &policy->ranks[rank];
        policy->victims_left = policy->victim_rank->length;
    }

    uint32_t id = policy->victim_rank->bottom;
    policy->victims_left--;
    leave_window(policy, id);
    policy->cache.nodes[id].mark = ABSENT;
    return id;
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct bottom_most *policy = (struct bottom_most *)cache;
    uint32_t id = reference->id;
    uint64_t place = EXCHANGE(cache->nodes[id].mark, WARM);

    if (place == WARM) {
        page_list_remove(&policy->warm, cache->nodes, id);
    } else if (place == IN_WINDOW) {
        leave_window(policy, id);
    } else if (cache->misses < cache->terms.pages) {
        policy->rank_nodes[id].mark = cache_rank_of(&cache->terms, (uint32_t)cache->misses);
    } else {
        cache->victim = evict(policy);
        policy->rank_nodes[id].mark = policy->rank_nodes[cache->victim].mark;
    }
    page_list_push(&policy->warm, cache->nodes, id);
    fill_window(policy);
    return place == ABSENT;
}

static int reserve(struct cache *cache, uint32_t last_id)
{
    struct bottom_most *policy = (struct bottom_most *)cache;

    policy->ranks = policy->ranks ?: calloc(cache->terms.ranks, sizeof *policy->ranks);
    if (!policy->ranks)
        return -ENOMEM;
    return ARRAY_RESERVE(policy->rank_nodes, policy->n_rank_nodes, (size_t)last_id + 1);
}

static void clear(struct cache *cache)
{
    struct bottom_most *policy = (struct bottom_most *)cache;

    free(policy->ranks);
    free(policy->rank_nodes);
}

const struct replacement REPLACE_BOTTOM_MOST = {
    .name = "bottom-most",
    .state_bytes = sizeof(struct bottom_most),
    .use = use,
    .reserve = reserve,
    .clear = clear,
};
