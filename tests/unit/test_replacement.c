#include "policies/replacement/cache.h"
#include "tests/unit/seeded_trace.h"
#include "tests/unit/unit.h"

enum { LONGEST = 2500, RANKS = 4, WINDOW = 12 };
static const uint32_t SIZES[] = {1, 2, 3, 5, 24, 60, 149, 400};

static uint64_t next_use(const struct seeded_trace *trace, size_t after, uint32_t id)
{
    for (size_t i = after + 1; i < trace->n; i++)
        if (trace->ids[i] == id)
            return i;
    return NEVER_AGAIN;
}

static struct cache *start(const struct replacement *policy, const struct seeded_trace *trace,
                           uint32_t pages)
{
    struct cache *cache = cache_new(policy, (struct cache_terms){pages, RANKS, WINDOW});

    assert_int_equal(cache_reserve(cache, trace->last_id), 0);
    return cache;
}

static int use(struct cache *cache, const struct seeded_trace *trace, size_t i)
{
    uint64_t next = cache->policy->sees_future ? next_use(trace, i, trace->ids[i]) : 0;

    return cache_use(cache, &(struct reference){trace->ids[i], trace->pages[i], next});
}

static struct cache *replay(const struct replacement *policy, const struct seeded_trace *trace,
                            uint32_t pages)
{
    struct cache *cache = start(policy, trace, pages);

    for (size_t i = 0; i < trace->n; i++)
        assert_in_range(use(cache, trace, i), 0, 1);
    return cache;
}

static uint64_t misses(const struct replacement *policy, const struct seeded_trace *trace,
                       uint32_t pages)
{
    AUTO_FREE(cache) struct cache *cache = replay(policy, trace, pages);

    return cache->misses;
}

/* A memory that is kept in order of use, and searched. */
struct plain_cache {
    const struct seeded_trace *trace;
    size_t now;
    struct plain_stack resident;
    uint32_t rank_of[LONGEST + 1];
    uint32_t victim_rank;
    uint32_t victims_left;
};

typedef bool may_evict_fn(struct plain_cache *plain, uint32_t id);

static void follow(const struct replacement *policy, const struct seeded_trace *trace,
                   uint32_t pages, may_evict_fn *may_evict)
{
    AUTO_FREE(cache) struct cache *cache = start(policy, trace, pages);
    struct plain_cache plain = {.trace = trace};

    for (; plain.now < trace->n; plain.now++) {
        uint32_t id = trace->ids[plain.now];
        bool is_miss = !plain_stack_depth(&plain.resident, id);

        assert_int_equal(use(cache, trace, plain.now), is_miss);
        if (is_miss && plain.resident.n < pages) {
            assert_int_equal(cache->victim, 0);
            plain.rank_of[id] = (uint32_t)plain.resident.n * RANKS / pages;
        } else if (is_miss) {
            assert_true(plain_stack_depth(&plain.resident, cache->victim));
            assert_true(!may_evict || may_evict(&plain, cache->victim));
            plain.rank_of[id] = plain.rank_of[cache->victim];
            plain_stack_remove(&plain.resident, cache->victim);
        }
        plain_stack_use(&plain.resident, id);
    }
}

static void check_victims(const struct replacement *policy, may_evict_fn *may_evict)
{
    for (uint64_t seed = 0; seed < 3; seed++) {
        AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(seed, LONGEST, 150);

        /* Far apart, these make several regions. */
        for (size_t i = 0; i < trace->n; i++)
            trace->pages[i] += trace->pages[i] / 40 * 100000;
        for (size_t i = 0; i < ARRAY_SIZE(SIZES); i++)
            follow(policy, trace, SIZES[i], may_evict);
    }
}

static bool is_oldest(struct plain_cache *plain, uint32_t id)
{
    return plain_stack_depth(&plain->resident, id) == plain->resident.n;
}

static bool is_latest(struct plain_cache *plain, uint32_t id)
{
    return plain_stack_depth(&plain->resident, id) == 1;
}

static bool is_needed_last(struct plain_cache *plain, uint32_t id)
{
    uint64_t next = next_use(plain->trace, plain->now, id);

    for (size_t i = 0; i < plain->resident.n; i++)
        if (next_use(plain->trace, plain->now, plain->resident.ids[i]) > next)
            return false;
    return true;
}

/* The paper's algorithm, which scans the window for each victim. */
static bool is_bottom_most(struct plain_cache *plain, uint32_t id)
{
    const struct plain_stack *stack = &plain->resident;
    uint32_t in_window[RANKS] = {0};
    uint32_t oldest[RANKS] = {0};

    for (size_t i = excess_u64(stack->n, WINDOW); i < stack->n; i++) {
        in_window[plain->rank_of[stack->ids[i]]]++;
        oldest[plain->rank_of[stack->ids[i]]] = stack->ids[i];
    }
    if (plain->victims_left == 0 || in_window[plain->victim_rank] == 0) {
        plain->victims_left = 0;
        for (uint32_t rank = 0; rank < RANKS; rank++) {
            if (in_window[rank] > plain->victims_left) {
                plain->victims_left = in_window[rank];
                plain->victim_rank = rank;
            }
        }
    }
    plain->victims_left--;
    return id == oldest[plain->victim_rank];
}

static void test_each_policy_evicts_what_its_definition_says(void **state)
{
    check_victims(&REPLACE_LRU, is_oldest);
    check_victims(&REPLACE_MRU, is_latest);
    check_victims(&REPLACE_OPT, is_needed_last);
    check_victims(&REPLACE_BOTTOM_MOST, is_bottom_most);
}

static void test_lirs_and_region_hit_only_what_they_hold(void **state)
{
    check_victims(&REPLACE_LIRS, NULL);
    check_victims(&REPLACE_REGION, NULL);
}

/* As its paper has it: a stack S, pruned down to a LIR page, and a queue Q of resident HIR pages.
 */
struct paper_lirs {
    struct plain_stack s, q;
    bool is_lir[LONGEST + 1];
    size_t n_lirs;
};

static bool paper_lirs_misses(struct paper_lirs *lirs, uint32_t id, uint32_t pages)
{
    bool is_miss = !lirs->is_lir[id] && !plain_stack_depth(&lirs->q, id);

    if (is_miss && lirs->n_lirs + lirs->q.n == pages)
        lirs->q.n--;
    plain_stack_remove(&lirs->q, id);

    bool was_in_s = plain_stack_use(&lirs->s, id);
    if (!lirs->is_lir[id] && lirs->n_lirs < pages - max_u64(2, pages / 100)) {
        lirs->is_lir[id] = true;
        lirs->n_lirs++;
    } else if (!lirs->is_lir[id] && was_in_s) {
        uint32_t bottom = lirs->s.ids[lirs->s.n - 1];

        lirs->is_lir[id] = true;
        lirs->is_lir[bottom] = false;
        plain_stack_use(&lirs->q, bottom);
    } else if (!lirs->is_lir[id]) {
        plain_stack_use(&lirs->q, id);
    }

    while (!lirs->is_lir[lirs->s.ids[lirs->s.n - 1]])
        lirs->s.n--;
    return is_miss;
}

static void test_lirs_matches_its_papers_stack_and_queue(void **state)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(seed, LONGEST, 600);
        uint32_t pages = (uint32_t)(3 + seed * seed / 4);
        AUTO_FREE(cache) struct cache *cache = start(&REPLACE_LIRS, trace, pages);
        struct paper_lirs paper = {0};

        for (size_t i = 0; i < trace->n; i++) {
            bool repeats = i > 0 && trace->ids[i] == trace->ids[i - 1];

            assert_int_equal(use(cache, trace, i),
                             !repeats && paper_lirs_misses(&paper, trace->ids[i], pages));
        }
    }
}

/* The loop wants MRU and the drifting set wants LRU, so no one order suits both. */
static void test_region_gives_each_region_its_own_order(void **state)
{
    enum { N = 200000, PAGES = 700 };
    AUTO_FREE(memory) uint64_t *pages = calloc(N, sizeof *pages);
    uint64_t seed = 1;

    for (size_t i = 0; i < N; i++)
        pages[i] = i % 2 ? i / 2 % 800 : 1000000 + i / 200 + random_from(&seed, 0, 99);

    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_of(pages, N);
    uint64_t better =
        min_u64(misses(&REPLACE_LRU, trace, PAGES), misses(&REPLACE_MRU, trace, PAGES));

    /* With 100 frames for the set, 600 of the loop's 800 pages can stay. */
    assert_between(misses(&REPLACE_REGION, trace, PAGES), 0.125 * N, 0.5 * (double)better);
}

static struct seeded_trace *shuffled_loop(void)
{
    struct seeded_trace *trace = seeded_trace_loop(1000, 20);

    for (size_t i = 0; i < trace->n; i++)
        trace->pages[i] = trace->pages[i] * 7919 % 1000 * 5000;
    return trace;
}

static void test_spatial_prefetching_needs_neighbours_and_proximity_does_not(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *in_order = seeded_trace_loop(1000, 20);
    AUTO_FREE(trace) struct seeded_trace *shuffled = shuffled_loop();

    /* Nothing can be read ahead in the first round. */
    assert_between(misses(&PREFETCH_SPATIAL, in_order, 500), 1000, 2000);
    assert_int_equal(misses(&PREFETCH_SPATIAL, shuffled, 500), shuffled->n);
    assert_between(misses(&PREFETCH_PROXIMITY, shuffled, 500), 1000, 5000);
}

static void test_prefetchers_read_at_least_what_opt_does(void **state)
{
    const struct replacement *const PREFETCHERS[] = {&PREFETCH_SPATIAL, &PREFETCH_PROXIMITY};
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(5, 4 * (size_t)LONGEST, 600);

    for (size_t i = 0; i < 2 * ARRAY_SIZE(SIZES); i++) {
        uint32_t pages = SIZES[i / 2];
        AUTO_FREE(cache) struct cache *cache = replay(PREFETCHERS[i % 2], trace, pages);

        assert_true(cache->misses + cache->prefetched >= misses(&REPLACE_OPT, trace, pages));
        assert_true(cache->prefetches_used <= cache->prefetched);
        if (pages < 10)
            assert_int_equal(cache->misses, plain_lru_misses(trace, pages));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_each_policy_evicts_what_its_definition_says),
        cmocka_unit_test(test_lirs_and_region_hit_only_what_they_hold),
        cmocka_unit_test(test_lirs_matches_its_papers_stack_and_queue),
        cmocka_unit_test(test_region_gives_each_region_its_own_order),
        cmocka_unit_test(test_spatial_prefetching_needs_neighbours_and_proximity_does_not),
        cmocka_unit_test(test_prefetchers_read_at_least_what_opt_does),
    };

    return cmocka_run_group_tests_name("replacement", tests, NULL, NULL);
}
