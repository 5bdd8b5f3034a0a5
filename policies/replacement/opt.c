/* Belady's optimum: evicts the page whose next use is furthest off. The resident pages are a heap,
 * and a page's mark is its place in it. */
#include "common/array.h"
#include "common/units.h"
#include "policies/replacement/cache.h"

struct opt {
    struct cache cache;
    /* From 1. */
    struct resident {
        uint64_t next_use;
        uint32_t id;
    } * heap;
    size_t length;
    size_t capacity;
};

static void put(struct opt *opt, size_t at, struct resident page)
{
    opt->heap[at] = page;
    opt->cache.nodes[page.id].mark = at;
}

static void sift_up(struct opt *opt, size_t at, struct resident page)
{
    for (; at > 1 && opt->heap[at / 2].next_use < page.next_use; at /= 2)
        put(opt, at, opt->heap[at / 2]);
    put(opt, at, page);
}

static void replace_root(struct opt *opt, struct resident page)
{
    size_t at = 1;

    for (size_t child; (child = 2 * at) <= opt->length; at = child) {
        child += child < opt->length && opt->heap[child + 1].next_use > opt->heap[child].next_use;
        if (opt->heap[child].next_use <= page.next_use)
            break;
        put(opt, at, opt->heap[child]);
    }
    put(opt, at, page);
}

static int use(struct cache *cache, const struct reference *reference)
{
    struct opt *opt = (struct opt *)cache;
    struct resident page = {reference->next_use, reference->id};
    size_t at = cache->nodes[page.id].mark;

    if (at) {
        sift_up(opt, at, page);
    } else if (opt->length < cache->terms.pages) {
        sift_up(opt, ++opt->length, page);
    } else {
        cache->victim = opt->heap[1].id;
        cache->nodes[cache->victim].mark = 0;
        replace_root(opt, page);
    }
    return !at;
}

static int reserve(struct cache *cache, uint32_t last_id)
{
    struct opt *opt = (struct opt *)cache;

    return ARRAY_RESERVE(opt->heap, opt->capacity, min_u64(last_id, cache->terms.pages) + 1);
}

static void clear(struct cache *cache)
{
    free(((struct opt *)cache)->heap);
}

const struct replacement REPLACE_OPT = {
    .name = "opt",
    .state_bytes = sizeof(struct opt),
    .sees_future = true,
    .use = use,
    .reserve = reserve,
    .clear = clear,
};
