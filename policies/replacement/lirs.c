/* "LIRS: An Efficient Low Inter-reference Recency Set Replacement Policy". Most frames hold the
 * pages that came back soonest (LIR). All others (HIR) pass through a short queue, and one of them
 * is promoted when it comes back sooner than the oldest LIR page has.
 *
 * The paper keeps a stack of both kinds to tell that. Comparing two times says the same, and leaves
 * nothing to prune. A page's mark is the time of its last use, and its state. */
#include "common/units.h"
#include "policies/replacement/cache.h"

enum state { ABSENT, HIR, LIR, STATES = 4 };

struct lirs {
    struct cache cache;
    struct page_list lirs;
    struct page_list hirs;
    uint64_t now;
    uint32_t latest;
};

/* As in its authors' simulator. */
static uint64_t lir_frames(uint32_t pages)
{
    return excess_u64(pages, max_u64(2, pages / 100));
}

static void set_state(struct page_node *node, enum state state)
{
    node->mark = node->mark - node->mark % STATES + state;
}

static enum state place_hir(struct lirs *lirs, uint64_t last_mark)
{
    struct page_node *nodes = lirs->cache.nodes;

    if (lirs->lirs.length < lir_frames(lirs->cache.terms.pages))
        return LIR;
    if (lirs->lirs.length == 0 || last_mark < nodes[lirs->lirs.bottom].mark)
        return HIR;

    uint32_t demoted = page_list_pop(&lirs->lirs, nodes);
    set_state(&nodes[demoted], HIR);
    page_list_push(&lirs->hirs, nodes, demoted);
    return LIR;
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct lirs *lirs = (struct lirs *)cache;
    struct page_node *nodes = cache->nodes;
    uint32_t id = reference->id;
    uint64_t mark = nodes[id].mark;

    /* Using a page twice in a row says nothing about when it will come back. */
    if (EXCHANGE(lirs->latest, id) == id)
        return 0;

    lirs->now += STATES;
    if (mark % STATES == LIR) {
        nodes[id].mark = lirs->now + LIR;
        page_list_raise(&lirs->lirs, nodes, id);
        return 0;
    }

    if (mark % STATES == HIR) {
        page_list_remove(&lirs->hirs, nodes, id);
    } else if (cache->misses >= cache->terms.pages) {
        cache->victim = page_list_pop(&lirs->hirs, nodes);
        set_state(&nodes[cache->victim], ABSENT);
    }

    enum state state = place_hir(lirs, mark);
    nodes[id].mark = lirs->now + state;
    page_list_push(state == LIR ? &lirs->lirs : &lirs->hirs, nodes, id);
    return mark % STATES == ABSENT;
}

const struct replacement REPLACE_LIRS = {
    .name = "lirs", .state_bytes = sizeof(struct lirs), .use = use};
