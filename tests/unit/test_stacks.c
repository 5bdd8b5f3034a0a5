#include "model/exact_stack.h"
#include "model/sampled_stack.h"
#include "model/twin_curves.h"
#include "tests/unit/seeded_trace.h"
#include "tests/unit/unit.h"

static void draw_exactly(const struct seeded_trace *trace, struct miss_curve *ret)
{
    struct exact_stack stack = {0};

    *ret = (struct miss_curve){0};
    assert_int_equal(exact_stack_reserve(&stack, trace->last_id), 0);
    assert_int_equal(miss_curve_reserve(ret, trace->last_id), 0);
    exact_stack_count(&stack, trace->ids, trace->n, ret->bins);
    miss_curve_finish(ret, trace->n);
    exact_stack_clear(&stack);
}

static void test_pages_are_numbered_in_order_of_first_use(void **state)
{
    const uint64_t pages[] = {7, 0, UINT64_MAX, 7, UINT64_C(7) << 32, 0, UINT64_MAX};
    const uint32_t ids[] = {1, 2, 3, 1, 4, 2, 3};
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_of(pages, ARRAY_SIZE(pages));

    assert_memory_equal(trace->ids, ids, sizeof ids);
}

static void test_depths_match_a_plain_list_as_the_stack_grows_and_packs(void **state)
{
    for (uint32_t seed = 0; seed < 12; seed++) {
        AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(seed, 30000, 1U << seed);
        struct plain_stack plain = {0};
        struct exact_stack stack = {0};

        for (size_t i = 0; i < trace->n; i++) {
            assert_int_equal(exact_stack_reserve(&stack, trace->ids[i]), 0);
            assert_int_equal(exact_stack_use(&stack, trace->ids[i]),
                             plain_stack_use(&plain, trace->ids[i]));
        }
        exact_stack_clear(&stack);
    }
}

static void test_a_large_loop_has_one_cliff(void **state)
{
    enum { PAGES = 300001, ROUNDS = 9 };
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_loop(PAGES, ROUNDS);
    struct miss_curve curve;

    draw_exactly(trace, &curve);
    assert_int_equal(miss_curve_misses(&curve, PAGES - 1), PAGES * ROUNDS);
    assert_int_equal(miss_curve_misses(&curve, PAGES), PAGES);
    assert_int_equal(miss_curve_next_step(&curve, 1), PAGES);
    assert_int_equal(miss_curve_next_step(&curve, PAGES), 0);
    miss_curve_clear(&curve);
}

static void test_the_curve_has_lrus_misses_at_every_size(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(1, 3000, 120);
    struct miss_curve curve;

    draw_exactly(trace, &curve);
    for (uint64_t pages = 1; pages < 130; pages++)
        assert_int_equal(miss_curve_misses(&curve, pages), plain_lru_misses(trace, pages));
    miss_curve_clear(&curve);
}

static void test_samples_are_close_and_keep_their_budget(void **state)
{
    const struct {
        double rate;
        size_t budget_bytes;
        double error;
    } SAMPLES[] = {{1, 0, 0.001}, {0.05, 0, 0.01}, {1, 256 * KIB, 0.005}, {1, 32 * KIB, 0.03}};
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(2, 1000000, 200000);
    struct miss_curve truth;

    draw_exactly(trace, &truth);
    for (size_t i = 0; i < ARRAY_SIZE(SAMPLES); i++) {
        struct sampled_stack stack;

        assert_int_equal(sampled_stack_init(&stack, SAMPLES[i].rate, SAMPLES[i].budget_bytes), 0);
        assert_int_equal(sampled_stack_add(&stack, trace->pages, trace->n), 0);
        miss_curve_finish(&stack.curve, trace->n);

        assert_between(miss_curve_error(&stack.curve, &truth, trace->last_id).mean, 0,
                       SAMPLES[i].error);
        assert_near((double)stack.table.length * stack.weight / trace->last_id, 1, 0.1);
        if (SAMPLES[i].budget_bytes)
            assert_between(sampled_stack_bytes(&stack), 0.9 * (double)SAMPLES[i].budget_bytes,
                           SAMPLES[i].budget_bytes);
        sampled_stack_clear(&stack);
    }
    miss_curve_clear(&truth);
}

static uint64_t plain_mru_hits(const struct seeded_trace *trace, size_t pages)
{
    struct plain_stack resident = {0};
    uint64_t hits = 0;

    for (size_t i = 0; i < trace->n; i++) {
        if (resident.n == pages && !plain_stack_depth(&resident, trace->ids[i]))
            plain_stack_remove(&resident, resident.ids[0]);
        hits += plain_stack_use(&resident, trace->ids[i]) > 0;
    }
    return hits;
}

static void test_twin_curves_have_the_hits_of_lru_and_of_mru(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(3, 4000, 200);
    struct twin_curves curves = {.pages_per_bin = 4};

    for (size_t i = 0; i < trace->n; i++)
        assert_int_equal(twin_curves_use(&curves, trace->ids[i]), 0);
    for (size_t pages = 4; pages <= 200; pages += 4) {
        assert_int_equal(twin_curves_hits(&curves, ORDER_LRU, pages),
                         trace->n - plain_lru_misses(trace, pages));
        assert_int_equal(twin_curves_hits(&curves, ORDER_MRU, pages), plain_mru_hits(trace, pages));
    }
    twin_curves_clear(&curves);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_pages_are_numbered_in_order_of_first_use),
        cmocka_unit_test(test_depths_match_a_plain_list_as_the_stack_grows_and_packs),
        cmocka_unit_test(test_a_large_loop_has_one_cliff),
        cmocka_unit_test(test_the_curve_has_lrus_misses_at_every_size),
        cmocka_unit_test(test_samples_are_close_and_keep_their_budget),
        cmocka_unit_test(test_twin_curves_have_the_hits_of_lru_and_of_mru),
    };

    return cmocka_run_group_tests_name("stacks", tests, NULL, NULL);
}
