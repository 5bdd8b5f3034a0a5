/* The curve below the present size, against exact stacks and closed formulas. */
#include <string.h>

#include "model/footprint.h"
#include "model/forecast.h"
#include "model/reuse_profile.h"
#include "model/shrink_estimator.h"
#include "tests/unit/unit.h"

static uint32_t key_of(uint64_t page)
{
    return (uint32_t)random_u64(&page);
}

/* Mattson's own stack, in an array. */
static uint32_t exact_use(uint32_t *pages, uint32_t *length, uint32_t page)
{
    uint32_t at = 0;

    while (at < *length && pages[at] != page)
        at++;

    bool is_new = at == *length;
    *length += is_new;
    memmove(pages + 1, pages, at * sizeof *pages);
    pages[0] = page;
    return is_new ? 0 : at + 1;
}

static void test_grouped_depths_are_close_to_exact_ones(void **state)
{
    enum { PAGES = 3000 };

    for (int pattern = 0; pattern < 3; pattern++) {
        AUTO_FREE(memory) struct lru_stack *stack = calloc(1, sizeof *stack);
        uint32_t pages[PAGES];
        uint32_t length = 0;
        uint64_t seed = 1;

        for (uint32_t i = 0; i < 60000; i++) {
            double share = random_share(&seed);
            uint32_t choices[] = {i % PAGES, (uint32_t)(PAGES * share),
                                  (uint32_t)pow(PAGES, share)};
            uint32_t exact = exact_use(pages, &length, choices[pattern]);
            uint32_t depth = lru_stack_use(stack, key_of(choices[pattern]), i / 100.0);

            assert_near(depth, exact, exact ? 2 + 0.01 * length : 0);
        }
        assert_int_equal(stack->length, length);
    }
}

static void test_a_stream_leaves_the_newest_keys_in_the_stack(void **state)
{
    static struct lru_stack stack;
    unsigned collisions = 0;

    for (uint32_t page = 0; page < 100000; page++)
        collisions += lru_stack_use(&stack, key_of(page), page / 1000.0) != 0;
    assert_between(collisions, 0, 3);
    assert_near(lru_stack_used_since(&stack, 95), 5000, 200);
    assert_near(lru_stack_time_at(&stack, 2000), 98, 0.2);
    assert_true(isinf(lru_stack_time_at(&stack, 20000)));
    assert_near(lru_stack_use(&stack, key_of(97000), 100), 3000, 200);
}

enum pattern { AT_RANDOM, IN_A_LOOP, ONCE };

struct reader {
    enum pattern pattern;
    uint64_t set_mib;
    uint32_t threads;
    bool writes;
    uint64_t next;
    uint64_t seed;
};

/* 64 MiB a second, in requests of 64 KiB that hold one sample each. */
enum { KEYS_PER_MIB = 16, READ_MIB_PER_S = 64 };

static struct reuse_profile *new_profile(void)
{
    struct reuse_profile *profile = calloc(1, sizeof *profile);

    profile->bytes_per_key = MIB / KEYS_PER_MIB;
    profile->page_bytes = 4096;
    return profile;
}

static void read_for(struct reuse_profile *profile, struct reader *reader, int seconds)
{
    uint64_t keys = reader->pattern == ONCE ? UINT64_MAX : reader->set_mib * KEYS_PER_MIB;

    for (int second = 0; second < seconds; second++) {
        profile->watched_s++;
        for (uint32_t i = 0; i < READ_MIB_PER_S * KEYS_PER_MIB; i++) {
            uint64_t page =
                reader->pattern == AT_RANDOM ? random_u64(&reader->seed) : reader->next++;

            reuse_profile_add(profile, &(struct cache_access){key_of(page % keys),
                                                              1 + i / 8 % (reader->threads ?: 1),
                                                              reader->writes ? 0 : 16});
        }
        reuse_profile_end_period(
            profile,
            &(struct reuse_period){1, 1, 0, reader->pattern == ONCE ? READ_MIB_PER_S * MIB : 0});
    }
}

/* What a cache of 384 MiB would reload each second, on top of what it does, if it had @mib. */
static struct miss_rates added_at(const struct reuse_profile *profile, size_t mib)
{
    struct miss_table table;

    reuse_profile_misses(profile, 384 * MIB, 0, &table);
    const struct miss_rates *at = &table.at[mib * MISS_STEPS / 384];
    return (struct miss_rates){
        .reloaded_bytes = at->reloaded_bytes - table.at[MISS_STEPS].reloaded_bytes,
        .waits = at->waits - table.at[MISS_STEPS].waits,
    };
}

static double mib_added_at(const struct reuse_profile *profile, size_t mib)
{
    return added_at(profile, mib).reloaded_bytes / MIB;
}

static void test_random_reads_miss_as_much_as_they_lack(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

    read_for(profile, &(struct reader){AT_RANDOM, .set_mib = 256}, 30);
    for (size_t mib = 0; mib <= 384; mib += 32)
        assert_near(mib_added_at(profile, mib), READ_MIB_PER_S * fmax(1 - (double)mib / 256, 0),
                    1.5);
    assert_near(reuse_profile_used_bytes(profile, 5), 256 * MIB * (1 - exp(-6 * 0.25)), 8 * MIB);
    assert_true(isinf(reuse_profile_age_s(profile, 384 * MIB)));
}

static void test_a_set_is_hot_only_if_it_fits(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
    struct miss_table table;

    read_for(profile, &(struct reader){AT_RANDOM, .set_mib = 256}, 30);
    reuse_profile_misses(profile, 384 * MIB, 0, &table);
    assert_near(miss_table_hot_bytes(&table), 250 * MIB, 8 * MIB);
    reuse_profile_misses(profile, 200 * MIB, 0, &table);
    assert_true(isinf(miss_table_hot_bytes(&table)));
}

static void test_a_loop_has_a_cliff(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

    read_for(profile, &(struct reader){IN_A_LOOP, .set_mib = 256}, 30);
    assert_near(mib_added_at(profile, 260), 0, 0.5);
    assert_near(mib_added_at(profile, 248), READ_MIB_PER_S, 4);
}

static void test_misses_that_do_not_happen_would_begin_just_below(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
    struct miss_table thrashing;

    read_for(profile, &(struct reader){IN_A_LOOP, .set_mib = 388}, 30);
    assert_near(mib_added_at(profile, 380), READ_MIB_PER_S, 4);
    reuse_profile_misses(profile, 384 * MIB, READ_MIB_PER_S * MIB, &thrashing);
    assert_near(thrashing.at[0].reloaded_bytes, thrashing.at[MISS_STEPS].reloaded_bytes, 1);
}

static void test_a_loops_first_pass_is_not_taken_for_a_stream(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

    read_for(profile, &(struct reader){IN_A_LOOP, .set_mib = 256}, 2);
    assert_near(mib_added_at(profile, 128), READ_MIB_PER_S, 1);
}

static void test_streams_and_writes_lose_nothing(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *stream = new_profile();
    AUTO_FREE(memory) struct reuse_profile *writer = new_profile();
    struct reader once = {.pattern = ONCE};

    read_for(stream, &once, 2);
    assert_near(mib_added_at(stream, 0), 0, 0.01);
    read_for(stream, &once, 20);
    assert_near(mib_added_at(stream, 0), 0, 0.01);
    assert_near(reuse_profile_age_s(stream, 384 * MIB), 384.0 / READ_MIB_PER_S, 1.1);

    read_for(writer, &(struct reader){AT_RANDOM, 256, .writes = true}, 20);
    assert_near(mib_added_at(writer, 0), 0, 0.01);
}

static void test_threads_that_take_turns_wait_side_by_side(void **state)
{
    for (uint32_t threads = 1; threads <= 8; threads *= 2) {
        AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

        read_for(profile, &(struct reader){AT_RANDOM, 64, .threads = threads}, 10);
        assert_near(added_at(profile, 0).waits * threads, READ_MIB_PER_S * KEYS_PER_MIB, 30);
    }
}

static void test_a_set_that_is_no_longer_read_is_soon_free(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

    read_for(profile, &(struct reader){AT_RANDOM, .set_mib = 256}, 30);
    for (int second = 0; second < 20; second++)
        reuse_profile_end_period(profile, &(struct reuse_period){1, 1, 0, 0});
    assert_between(mib_added_at(profile, 0), 0, READ_MIB_PER_S / 50.0);
}

static void test_work_after_a_long_rest_counts_at_once(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
    struct reader reader = {AT_RANDOM, .set_mib = 256};

    read_for(profile, &reader, 30);
    for (int second = 0; second < 36000; second++)
        reuse_profile_end_period(profile, &(struct reuse_period){1, 1, 0, 0});
    read_for(profile, &reader, 3);
    assert_between(mib_added_at(profile, 0), 0.7 * READ_MIB_PER_S, READ_MIB_PER_S);
}

static void test_pages_that_were_loaded_unseen_are_not_taken_for_a_stream(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();

    read_for(profile, &(struct reader){ONCE, .next = 1000000}, 20);
    read_for(profile, &(struct reader){IN_A_LOOP, .set_mib = 380}, 5);
    assert_between(mib_added_at(profile, 0), 0.7 * READ_MIB_PER_S, READ_MIB_PER_S);
}

/* 256 MiB of 384 are touched, at @rate bytes a second. */
static void misses_of_mapped(enum pattern pattern, double rate, struct miss_table *ret)
{
    struct footprint footprint = {.resident_bytes = 384 * MIB, .n_readings = 9};
    double set = 256 * MIB;

    for (size_t i = 0; i < footprint.n_readings; i++) {
        double touches = rate * footprint_due_s(i);

        footprint.readings[i] = (struct footprint_reading){
            footprint_due_s(i),
            pattern == IN_A_LOOP ? fmin(touches, set) : set * (1 - exp(-touches / set))};
    }
    footprint_misses(&footprint, 0, 4096, ret);
}

static void test_footprints_give_the_same_curves_as_reuse_distances(void **state)
{
    for (uint64_t mib_per_s = 20; mib_per_s < 300; mib_per_s += 17) {
        double rate = (double)(mib_per_s * MIB);
        struct miss_table random;
        struct miss_table loop;

        misses_of_mapped(AT_RANDOM, rate, &random);
        misses_of_mapped(IN_A_LOOP, rate, &loop);
        for (size_t step = 0; step <= MISS_STEPS; step++) {
            double share = (double)step * 384 / MISS_STEPS / 256;

            assert_between(random.at[step].reloaded_bytes / rate - fmax(1 - share, 0), -0.04, 0.15);
            assert_near(loop.at[step].reloaded_bytes / rate, share < 1, 0.05);
        }
    }
}

static void test_a_short_footprint_under_paging_gives_a_slope(void **state)
{
    struct footprint footprint = {192 * MIB, 2, {{0.1, 8 * MIB}, {0.2, 16 * MIB}}};
    struct miss_table table;

    footprint_misses(&footprint, 20 * MIB, 4096, &table);
    assert_near(table.at[MISS_STEPS / 2].reloaded_bytes, 80 * MIB * (1 - 96.0 / 256), 4 * MIB);
    footprint_misses(&footprint, 0, 4096, &table);
    assert_near(table.at[MISS_STEPS - 1].reloaded_bytes, 80 * MIB, MIB);
}

/* A guest of 256 MiB that stalls half the time, for pages that lie from @from_mib to @to_mib. Its
 * survey foresees nothing. */
static double runtime_with_192_mib(uint64_t from_mib, uint64_t to_mib)
{
    AUTO_FREE(memory) struct evidence *evidence = calloc(1, sizeof *evidence);
    AUTO_FREE(memory) struct forecast *forecast = calloc(1, sizeof *forecast);
    struct report report = {.method = REPORT_PROBES,
                            .epoch_ns = 1000000000,
                            .stall_ns = 500000000,
                            .size_bytes = 256 * MIB,
                            .held_bytes = 256 * MIB};

    for (uint64_t mib = from_mib; mib < to_mib; mib++)
        report.points[report.n_points++] = (struct report_point){(mib + 1) * MIB, 1000, 1};
    for (int second = 1; second < 10; second++)
        evidence_add_report(evidence, &report, 256 * MIB, second);
    evidence_add_working_set(evidence, &(struct working_set){.from_bytes = 64 * MIB});
    forecast_make(forecast, evidence, 256 * MIB, 0);
    return forecast_at(forecast, 192 * MIB).runtime;
}

static void test_a_slope_goes_on_below_the_present_size_and_a_cliff_does_not(void **state)
{
    assert_near(runtime_with_192_mib(256, 320), 1.5, 0.05);
    assert_near(runtime_with_192_mib(260, 272), 1, 0.01);
}

static struct miss_table table_of_a_loop(double mib, double mib_per_s)
{
    struct miss_table table = {.resident_bytes = 192 * MIB};
    double rate = mib_per_s * MIB;

    for (size_t step = 0; (double)step * 192 / MISS_STEPS < mib; step++)
        table.at[step] = (struct miss_rates){rate, rate, rate / 65536};
    return table;
}

/* The fast loop comes round in 1 s, in which the slow one moves by 10 MiB. */
static void test_two_kinds_of_memory_share_one_order_of_age(void **state)
{
    struct miss_table tables[] = {table_of_a_loop(100, 10), table_of_a_loop(40, 40)};
    struct working_set set = {.from_bytes = 100 * MIB};

    miss_tables_merge(tables, &(struct miss_prices){.wait_s = 0.001}, &set);
    assert_int_equal(set.n_points, 2);
    assert_near(set.points[0].size_bytes, 150 * MIB, 3 * MIB);
    assert_int_equal(set.points[0].reloaded_bytes, 40 * MIB);
    assert_near(set.points[0].guessed_cost_ns, 640e6, 1);
    assert_near(set.points[1].size_bytes, 240 * MIB, 3 * MIB);
}

static double cost_of_shrinking(const struct shrink_estimator *estimator)
{
    float in_bin[GRID_BINS];

    shrink_estimator_costs(estimator, grid_bin(GIB), false, in_bin);
    return in_bin[grid_bin(200 * MIB)];
}

static void test_a_measured_price_replaces_the_guess_while_the_set_is_fresh(void **state)
{
    static struct shrink_estimator estimator;
    const struct report paging = {
        .epoch_ns = 1000000000, .stall_ns = 500000000, .reloaded_bytes = 10 * MIB};
    const struct working_set set = {.n_points = 1, .points = {{200 * MIB, 40 * MIB, 700000000}}};

    shrink_estimator_add_set(&estimator, &set, 0);
    assert_near(cost_of_shrinking(&estimator), 0.7, 0.001);
    assert_between(shrink_estimator_error(&estimator), 2, 4);

    for (int epoch = 0; epoch < 10; epoch++)
        shrink_estimator_add_report(&estimator, &paging);
    assert_near(cost_of_shrinking(&estimator), 40 * 0.05, 0.03);
    assert_between(shrink_estimator_error(&estimator), 1.1, 1.5);

    shrink_estimator_add_report(&estimator, &paging);
    assert_near(cost_of_shrinking(&estimator), 0, 0);
}

static void test_a_plan_takes_a_guessed_price_at_the_top_of_its_range(void **state)
{
    static struct shrink_estimator estimator;
    const struct report paging = {
        .epoch_ns = 1000000000, .stall_ns = 500000000, .reloaded_bytes = 10 * MIB};
    const struct working_set set = {.n_points = 1, .points = {{200 * MIB, 40 * MIB, 700000000}}};
    float in_bin[GRID_BINS];

    shrink_estimator_add_set(&estimator, &set, 0);
    shrink_estimator_costs(&estimator, grid_bin(GIB), true, in_bin);
    assert_near(in_bin[grid_bin(208 * MIB)], 0.7 * shrink_estimator_error(&estimator), 0.001);

    for (int epoch = 0; epoch < 10; epoch++)
        shrink_estimator_add_report(&estimator, &paging);
    shrink_estimator_costs(&estimator, grid_bin(GIB), true, in_bin);
    assert_near(in_bin[grid_bin(208 * MIB)], 40 * 0.05, 0.03);
}

static void test_a_quiet_spell_is_a_new_phase_only_when_in_doubt(void **state)
{
    for (int is_doubted = 0; is_doubted <= 1; is_doubted++) {
        AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
        struct reader reader = {.pattern = AT_RANDOM, .set_mib = 300};

        read_for(profile, &reader, 60);
        reader.set_mib = 24;
        if (is_doubted)
            reuse_profile_doubt(profile);
        read_for(profile, &reader, 4);
        assert_between(added_at(profile, 96).reloaded_bytes / MIB, is_doubted ? 0 : 25,
                       is_doubted ? 8 : 45);
    }
}

static void test_a_doubt_that_is_unfounded_forgets_nothing(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
    struct reader reader = {.pattern = AT_RANDOM, .set_mib = 300};

    read_for(profile, &reader, 60);
    for (int doubt = 0; doubt < 10; doubt++) {
        reuse_profile_doubt(profile);
        read_for(profile, &reader, 4);
    }
    assert_true(profile->rest_s <= 0);
}

static void test_bursts_are_not_forgotten_at_every_doubt(void **state)
{
    AUTO_FREE(memory) struct reuse_profile *profile = new_profile();
    struct reader reader = {.pattern = AT_RANDOM};

    for (int burst = 0; burst < 2; burst++) {
        reader.set_mib = 300;
        read_for(profile, &reader, 60);
        reader.set_mib = 24;
        reuse_profile_doubt(profile);
        read_for(profile, &reader, 4);
    }
    assert_between(added_at(profile, 96).reloaded_bytes / MIB, 25, 45);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_grouped_depths_are_close_to_exact_ones),
        cmocka_unit_test(test_a_stream_leaves_the_newest_keys_in_the_stack),
        cmocka_unit_test(test_random_reads_miss_as_much_as_they_lack),
        cmocka_unit_test(test_a_set_is_hot_only_if_it_fits),
        cmocka_unit_test(test_a_loop_has_a_cliff),
        cmocka_unit_test(test_misses_that_do_not_happen_would_begin_just_below),
        cmocka_unit_test(test_a_loops_first_pass_is_not_taken_for_a_stream),
        cmocka_unit_test(test_streams_and_writes_lose_nothing),
        cmocka_unit_test(test_threads_that_take_turns_wait_side_by_side),
        cmocka_unit_test(test_a_set_that_is_no_longer_read_is_soon_free),
        cmocka_unit_test(test_work_after_a_long_rest_counts_at_once),
        cmocka_unit_test(test_pages_that_were_loaded_unseen_are_not_taken_for_a_stream),
        cmocka_unit_test(test_footprints_give_the_same_curves_as_reuse_distances),
        cmocka_unit_test(test_a_short_footprint_under_paging_gives_a_slope),
        cmocka_unit_test(test_a_slope_goes_on_below_the_present_size_and_a_cliff_does_not),
        cmocka_unit_test(test_two_kinds_of_memory_share_one_order_of_age),
        cmocka_unit_test(test_a_measured_price_replaces_the_guess_while_the_set_is_fresh),
        cmocka_unit_test(test_a_plan_takes_a_guessed_price_at_the_top_of_its_range),
        cmocka_unit_test(test_a_quiet_spell_is_a_new_phase_only_when_in_doubt),
        cmocka_unit_test(test_a_doubt_that_is_unfounded_forgets_nothing),
        cmocka_unit_test(test_bursts_are_not_forgotten_at_every_doubt),
    };

    return cmocka_run_group_tests_name("working set", tests, NULL, NULL);
}
