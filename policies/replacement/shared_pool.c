#include "policies/replacement/shared_pool.h"

#include <errno.h>
#include <math.h>

#include "common/array.h"
#include "common/units.h"
#include "policies/assess.h"
#include "policies/shares.h"

/* Curves are kept for the sizes of real guests, so the pool is taken to be this large. */
static const double POOL_BYTES = 16 * GIB;

/* In place of a guest's floor, it keeps this much of an equal share. */
static const double LEAST_OF_SHARE = 1.0 / 16;

/* As in the daemon. */
static const double HALF_LIFE_S = 8;

/* A page's mark is 0 before its first use. Then it is the time of its last, and whether it is
 * resident. */
static const double TICKS_PER_S = 1e9;
enum { IS_RESIDENT = 1, WAS_USED = 2, TIME_SHIFT = 2 };

#define FOR_EACH_POOL_GUEST(guest, pool)                                                           \
    for (struct pool_guest * (guest) = (pool)->guests;                                             \
         (guest) < (pool)->guests + (pool)->n_guests; (guest)++)

static uint64_t bytes_of(const struct shared_pool *pool, uint64_t pages)
{
    return (uint64_t)ceil((double)pages * POOL_BYTES / pool->terms.pages);
}

static uint64_t second_of(uint64_t mark)
{
    return (mark >> TIME_SHIFT) / (uint64_t)TICKS_PER_S;
}

struct shared_pool *shared_pool_new(const struct pool_terms *terms, size_t n_guests)
{
    struct shared_pool *pool = calloc(1, sizeof *pool + n_guests * sizeof *pool->guests);
    if (!pool)
        return NULL;

    pool->terms = *terms;
    pool->n_guests = n_guests;
    FOR_EACH_POOL_GUEST (guest, pool)
        guest->size = terms->policy ? (uint32_t)(terms->pages / n_guests) : terms->pages;
    return pool;
}

void shared_pool_free(struct shared_pool *pool)
{
    FOR_EACH_POOL_GUEST (guest, pool) {
        exact_stack_clear(&guest->stack);
        free(guest->nodes);
    }
    free(pool);
}

struct pool_guest *shared_pool_next(struct shared_pool *pool)
{
    struct pool_guest *next = NULL;

    FOR_EACH_POOL_GUEST (guest, pool)
        if (!guest->has_ended && (!next || guest->now_s < next->now_s))
            next = guest;
    return next;
}

static void evict(struct shared_pool *pool, struct pool_guest *guest)
{
    guest->nodes[page_list_pop(&guest->resident, guest->nodes)].mark -= IS_RESIDENT;
    pool->n_resident--;
}

static struct pool_guest *owner_of_oldest(struct shared_pool *pool)
{
    struct pool_guest *owner = pool->guests;
    uint64_t oldest = UINT64_MAX;

    FOR_EACH_POOL_GUEST (guest, pool) {
        if (guest->resident.length > 0 && guest->nodes[guest->resident.bottom].mark < oldest) {
            oldest = guest->nodes[guest->resident.bottom].mark;
            owner = guest;
        }
    }
    return owner;
}

static void draw_ages(const struct shared_pool *pool, struct pool_guest *guest)
{
    uint64_t pages = 0;

    for (uint64_t bucket = 0, age_s = 0; bucket < AGE_BUCKETS; bucket++) {
        for (; age_s <= min_u64((uint64_t)age_edge_s(bucket), pool->second); age_s++)
            pages += guest->last_used_in[(pool->second - age_s) % POOL_AGES_S];
        guest->ages.within_bytes[bucket] = bytes_of(pool, pages);
    }
}

static struct claim make_claim(const struct shared_pool *pool, struct pool_guest *guest)
{
    double each = pool->terms.miss_s / fmax(guest->work_s, pool->terms.hit_s);
    struct stall_costs costs = {.beyond = each * guest->beyond, .trust = 1};
    struct claim claim = {
        .low_bytes = bytes_of(
            pool, max_u64(scale_u64(pool->terms.pages / pool->n_guests, LEAST_OF_SHARE), 1)),
        .high_bytes = (uint64_t)POOL_BYTES,
        .size_bytes = bytes_of(pool, guest->size),
        .weight = 1,
        .curve = &guest->curve,
        .ages = &guest->ages,
    };

    for (size_t bin = 0; bin < GRID_BINS; bin++)
        costs.in_bin[bin] = (float)(each * guest->at_depth[bin]);
    stall_curve_draw(&guest->curve, &costs,
                     &(struct curve_range){claim.low_bytes, claim.size_bytes, claim.high_bytes,
                                           bytes_of(pool, guest->resident.length)});
    draw_ages(pool, guest);
    claim.active_bytes = assess_active_bytes(&guest->curve, &guest->ages, claim.high_bytes);
    return claim;
}

static int plan(struct shared_pool *pool)
{
    const struct terms terms = {(uint64_t)POOL_BYTES, pool->terms.idle_tax, 0};
    AUTO_FREE(memory) struct claim *claims = calloc(pool->n_guests + 1, sizeof *claims);
    size_t n = 0;
    if (!claims)
        return -ENOMEM;

    FOR_EACH_POOL_GUEST (guest, pool)
        if (!guest->has_ended)
            claims[n++] = make_claim(pool, guest);
    shares_of_pool(terms.pool_bytes, claims, n);
    for (size_t i = 0; i < n; i++)
        claims[i].guaranteed_bytes =
            shares_guaranteed_bytes(&claims[i], pool->terms.share_guarantee);

    int r = pool->terms.policy->plan(&terms, claims, n);
    if (r < 0)
        return r;

    const struct claim *claim = claims;
    FOR_EACH_POOL_GUEST (guest, pool) {
        if (!guest->has_ended)
            guest->size = (uint32_t)fmax(
                (double)(claim++->planned_bytes + 1) * pool->terms.pages / POOL_BYTES, 1);
        while (guest->resident.length > guest->size)
            evict(pool, guest);
    }
    return 0;
}

static int end_second(struct shared_pool *pool)
{
    double kept = exp2(-1 / HALF_LIFE_S);
    int r = plan(pool);

    pool->second++;
    FOR_EACH_POOL_GUEST (guest, pool) {
        guest->last_used_in[pool->second % POOL_AGES_S] = 0;
        guest->work_s *= kept;
        guest->beyond *= kept;
        for (size_t bin = 0; bin < GRID_BINS; bin++)
            guest->at_depth[bin] *= kept;
    }
    return r;
}

static int observe(struct shared_pool *pool, struct pool_guest *guest, uint32_t id, uint64_t mark)
{
    uint64_t last_mark = guest->nodes[id].mark;
    int r = last_mark ? 0 : exact_stack_reserve(&guest->stack, id);

    while (r == 0 && second_of(mark) > pool->second)
        r = end_second(pool);
    if (r < 0)
        return r;

    uint32_t depth = exact_stack_use(&guest->stack, id);
    if (depth > 0 && depth <= pool->terms.pages)
        guest->at_depth[grid_bin(bytes_of(pool, depth) - 1)]++;
    else
        guest->beyond++;
    guest->work_s += pool->terms.hit_s;

    if (last_mark && second_of(last_mark) + POOL_AGES_S > pool->second)
        guest->last_used_in[second_of(last_mark) % POOL_AGES_S]--;
    guest->last_used_in[pool->second % POOL_AGES_S]++;
    return 0;
}

int shared_pool_use(struct shared_pool *pool, struct pool_guest *guest, uint32_t id)
{
    uint64_t mark = (uint64_t)(guest->now_s * TICKS_PER_S) << TIME_SHIFT | WAS_USED | IS_RESIDENT;
    int r = ARRAY_RESERVE(guest->nodes, guest->n_nodes, (size_t)id + 1);

    if (r == 0 && pool->terms.policy)
        r = observe(pool, guest, id, mark);
    if (r < 0)
        return r;

    bool is_hit = guest->nodes[id].mark & IS_RESIDENT;
    if (is_hit)
        page_list_remove(&guest->resident, guest->nodes, id);
    else if (guest->resident.length == guest->size)
        evict(pool, guest);
    else if (pool->n_resident == pool->terms.pages)
        evict(pool, owner_of_oldest(pool));
    guest->nodes[id].mark = mark;
    page_list_push(&guest->resident, guest->nodes, id);
    pool->n_resident += !is_hit;

    double took_s = pool->terms.hit_s + (is_hit ? 0 : pool->terms.miss_s);
    guest->now_s += took_s;
    guest->page_seconds += took_s * guest->resident.length;
    guest->references++;
    guest->misses += !is_hit;
    return 0;
}

int shared_pool_end(struct shared_pool *pool, struct pool_guest *guest)
{
    guest->has_ended = true;
    while (guest->resident.length > 0)
        evict(pool, guest);
    return pool->terms.policy ? plan(pool) : 0;
}
