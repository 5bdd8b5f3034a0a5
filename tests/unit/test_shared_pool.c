#include "policies/replacement/shared_pool.h"
#include "tests/unit/seeded_trace.h"
#include "tests/unit/unit.h"

static struct shared_pool *share(const char *policy, uint32_t pages,
                                 struct seeded_trace *const traces[static 2])
{
    struct pool_terms terms = {NULL, pages, 1e-4, 1e-2, 0.75, 0.9};

    for (size_t i = 0; i < N_POLICIES; i++)
        terms.policy = strcmp(POLICIES[i]->name, policy) == 0 ? POLICIES[i] : terms.policy;
    assert_true(terms.policy || strcmp(policy, "lru") == 0);

    struct shared_pool *pool = shared_pool_new(&terms, 2);
    struct plain_stack global = {0};

    /* Until the first ends, so that neither has the pool to itself. */
    for (struct pool_guest *guest; (guest = shared_pool_next(pool));) {
        size_t index = (size_t)(guest - pool->guests);
        uint64_t misses = guest->misses;
        if (guest->references == traces[index]->n)
            break;

        uint32_t id = traces[index]->ids[guest->references];
        assert_int_equal(shared_pool_use(pool, guest, id), 0);
        assert_true(pool->guests[0].resident.length + pool->guests[1].resident.length <= pages);
        if (terms.policy)
            continue;

        uint32_t depth = plain_stack_use(&global, 2 * id + (uint32_t)index);
        assert_int_equal(guest->misses - misses, depth == 0 || depth > pages);
    }
    return pool;
}

static void test_global_lru_is_one_stack_and_static_is_two(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *left = seeded_trace_new(1, 8000, 300);
    AUTO_FREE(trace) struct seeded_trace *right = seeded_trace_new(2, 8000, 500);
    struct seeded_trace *const traces[] = {left, right};
    AUTO_FREE(shared_pool) struct shared_pool *global = share("lru", 200, traces);
    AUTO_FREE(shared_pool) struct shared_pool *halves = share("static", 200, traces);

    for (size_t i = 0; i < 2; i++) {
        const struct pool_guest *guest = &halves->guests[i];

        traces[i]->n = guest->references;
        assert_int_equal(guest->misses, plain_lru_misses(traces[i], 100));
        assert_near(guest->now_s, 1e-4 * (double)guest->references + 1e-2 * (double)guest->misses,
                    1e-6);
    }
}

static void test_utility_takes_a_loop_over_its_cliff_at_a_streams_expense(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *loop = seeded_trace_loop(700, 200);
    AUTO_FREE(trace) struct seeded_trace *stream = seeded_trace_loop(4000, 1);
    struct seeded_trace *const traces[] = {loop, stream};
    AUTO_FREE(shared_pool) struct shared_pool *halves = share("static", 1000, traces);
    AUTO_FREE(shared_pool) struct shared_pool *utility = share("utility", 1000, traces);

    assert_int_equal(halves->guests[0].misses, halves->guests[0].references);
    assert_int_equal(utility->guests[0].references, loop->n);
    assert_between(utility->guests[0].misses, 700, 3 * 700);
}

static void test_every_policy_hands_the_pool_to_the_guest_that_is_left(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *small = seeded_trace_new(3, 3000, 100);
    AUTO_FREE(trace) struct seeded_trace *large = seeded_trace_new(4, 100000, 3000);

    for (size_t i = 0; i < N_POLICIES; i++) {
        AUTO_FREE(shared_pool)
        struct shared_pool *pool =
            share(POLICIES[i]->name, 400, (struct seeded_trace *[]){small, large});

        assert_int_equal(shared_pool_end(pool, &pool->guests[0]), 0);
        assert_int_equal(pool->guests[0].resident.length, 0);
        assert_int_equal(pool->guests[1].size, 400);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_global_lru_is_one_stack_and_static_is_two),
        cmocka_unit_test(test_utility_takes_a_loop_over_its_cliff_at_a_streams_expense),
        cmocka_unit_test(test_every_policy_hands_the_pool_to_the_guest_that_is_left),
    };

    return cmocka_run_group_tests_name("shared pool", tests, NULL, NULL);
}
