/* From an exact LRU cache, through the agent's half of the model and the daemon's, to a curve.
 * The expected runtimes come from running the same cache at the other size. */
#include <string.h>

#include "model/evidence_costs.h"
#include "model/forecast.h"
#include "model/reload_profile.h"
#include "policies/floor.h"
#include "tests/unit/unit.h"

DEFINE_AUTO_FREE(profile, struct reload_profile, reload_profile_free)

enum pattern { UNIFORM, SKEWED, LOOP, STREAM };
enum { SET_MIB = 600, MAX_MIB = 1024 };

static const double HIT_S = 0.0005;
static const double MISS_S = 0.004;

/* Its pages are 1 MiB. */
struct cache {
    enum pattern pattern;
    size_t pages;
    uint32_t stack[MAX_MIB];
    size_t used;
    uint32_t next;
    uint64_t seed;
    double now_s;
};

static uint32_t next_page(struct cache *cache)
{
    double share = random_share(&cache->seed);

    if (cache->pattern == UNIFORM || cache->pattern == SKEWED)
        return (uint32_t)(SET_MIB * (cache->pattern == SKEWED ? share * share * share : share));
    return cache->pattern == LOOP ? cache->next++ % SET_MIB : cache->next++;
}

/* Returns whether it missed. */
static bool touch(struct cache *cache, struct reload_profile *profile)
{
    uint32_t key = (next_page(cache) + 1) * 2654435761;
    size_t depth = 0;

    while (depth < cache->used && cache->stack[depth] != key)
        depth++;

    bool missed = depth == cache->used;
    if (missed && cache->pattern != STREAM) {
        reload_profile_reload(profile, key, cache->used * MIB);
        reload_profile_wait(profile, key, (uint64_t)(MISS_S * 1e9));
    }
    if (missed && cache->used == cache->pages)
        reload_profile_evict(profile, cache->stack[--depth]);
    else if (missed)
        cache->used++;

    memmove(&cache->stack[1], &cache->stack[0], depth * sizeof key);
    cache->stack[0] = key;
    return missed;
}

/* Returns the seconds that an access takes once the cache is warm. */
static double run(struct cache *cache, struct evidence *evidence, int epochs)
{
    AUTO_FREE(profile) struct reload_profile *profile = reload_profile_new(MIB);
    double spent_s = 0;
    double accesses = 0;

    for (int i = 0; i < 30 * SET_MIB; i++)
        touch(cache, profile);
    reload_profile_flush(profile, &(struct report){0});

    for (int epoch = 0; epoch < epochs; epoch++) {
        double epoch_s = 0;
        double stall_s = 0;
        while (epoch_s < 1) {
            double wait_s = touch(cache, profile) ? MISS_S : 0;
            epoch_s += HIT_S + wait_s;
            stall_s += cache->pattern == STREAM ? 0 : wait_s;
            accesses++;
        }

        struct report report = {REPORT_PROBES, (uint64_t)(epoch_s * 1e9), (uint64_t)(stall_s * 1e9),
                                cache->pages * MIB, .held_bytes = cache->used * MIB};
        report.reloaded_bytes = (uint64_t)(stall_s / MISS_S) * MIB;
        reload_profile_flush(profile, &report);
        evidence_add_report(evidence, &report, report.size_bytes, cache->now_s += epoch_s);
        spent_s += epoch_s;
    }
    return spent_s / accesses;
}

static struct stall_curve curve_of(const struct evidence *evidence, uint64_t size_bytes)
{
    struct stall_costs costs;
    struct stall_curve curve;

    evidence_cautious_costs(evidence, 10, 0, &costs);
    stall_curve_draw(&curve, &costs,
                     &(struct curve_range){128 * MIB, size_bytes, MAX_MIB * MIB, size_bytes});
    return curve;
}

static void assert_predicts(enum pattern pattern, size_t larger_pages, double tolerance)
{
    struct evidence evidence = {0};
    double now_s = run(&(struct cache){pattern, .pages = 300}, &evidence, 30);
    double then_s = run(&(struct cache){pattern, .pages = larger_pages}, &(struct evidence){0}, 30);
    struct stall_curve curve = curve_of(&evidence, 300 * MIB);

    assert_near(stall_curve_runtime_at(&curve, larger_pages * MIB) / (then_s / now_s), 1,
                tolerance);
}

static void test_random_reads_gain_with_every_page(void **state)
{
    assert_predicts(UNIFORM, 400, 0.05);
    assert_predicts(UNIFORM, 550, 0.05);
    assert_predicts(UNIFORM, 900, 0.05);
}

static void test_skewed_reads_gain_less_and_less(void **state)
{
    assert_predicts(SKEWED, 400, 0.05);
    assert_predicts(SKEWED, 550, 0.05);
}

static void test_a_loop_gains_nothing_until_it_fits(void **state)
{
    assert_predicts(LOOP, 590, 0.01);
    assert_predicts(LOOP, 610, 0.01);
}

static void test_stream_gains_nothing_from_memory(void **state)
{
    assert_predicts(STREAM, MAX_MIB, 0.001);
}

static void test_a_forecast_has_the_truth_in_its_range(void **state)
{
    static struct evidence evidence;
    static struct forecast forecast;
    double now_s = run(&(struct cache){UNIFORM, .pages = 300}, &evidence, 30);

    forecast_make(&forecast, &evidence, 300 * MIB, 100 * MIB);
    assert_near(forecast.what_if.enough_bytes, SET_MIB * MIB, 12 * MIB);
    assert_true(isnan(forecast_at(&forecast, 250 * MIB).runtime));

    for (size_t pages = 350; pages <= 750; pages += 100) {
        struct prediction at = forecast_at(&forecast, pages * MIB);
        double then_s = run(&(struct cache){UNIFORM, .pages = pages}, &(struct evidence){0}, 30);

        assert_between(then_s / now_s, at.fastest, at.slowest);
        assert_near(at.miss_ratio, (double)excess_u64(SET_MIB, pages) / (SET_MIB - 300), 0.04);
    }
}

static void test_a_forecast_ends_where_the_ghost_queue_does(void **state)
{
    static struct evidence evidence;
    static struct forecast forecast;
    struct report report = {
        .method = REPORT_PROBES,
        .epoch_ns = 1000000000,
        .stall_ns = 500000000,
        .size_bytes = 300 * MIB,
        .held_bytes = 300 * MIB,
        .reach_bytes = 400 * MIB,
        .beyond_cost_ns = 1000,
        .n_points = 1,
        .points = {{350 * MIB, 1000}},
    };

    for (int second = 1; second < 20; second++)
        evidence_add_report(&evidence, &report, 300 * MIB, second);
    forecast_make(&forecast, &evidence, 300 * MIB, 100 * MIB);
    assert_near(forecast_at(&forecast, 400 * MIB).runtime, 0.75, 0.01);
    assert_true(isnan(forecast_at(&forecast, 401 * MIB).runtime));
    assert_int_equal(forecast.what_if.enough_bytes, 0);
}

static void test_trust_grows_with_watching(void **state)
{
    struct evidence brief = {0};
    struct evidence long_watched = {0};

    run(&(struct cache){UNIFORM, .pages = 300}, &brief, 1);
    run(&(struct cache){UNIFORM, .pages = 300}, &long_watched, 20);
    assert_between(curve_of(&brief, 300 * MIB).trust, 0.01, 0.5);
    assert_between(curve_of(&long_watched, 300 * MIB).trust, 0.75, 0.999);
}

static void test_counters_are_trusted_less_than_probes(void **state)
{
    const struct report report = {REPORT_COUNTERS, 1000000000, 600000000, 300 * MIB,
                                  .held_bytes = 300 * MIB};
    struct evidence evidence = {0};

    for (int second = 1; second < 60; second++)
        evidence_add_report(&evidence, &report, 300 * MIB, second);

    struct stall_curve curve = curve_of(&evidence, 300 * MIB);
    assert_between(curve.trust, 0.1, 0.6);
    assert_between(stall_curve_runtime_at(&curve, MAX_MIB * MIB), 0.39, 0.9);
}

static void test_a_new_phase_replaces_the_old_within_seconds(void **state)
{
    struct cache cache = {UNIFORM, .pages = 300};
    struct evidence evidence = {0};

    run(&cache, &evidence, 60);
    cache.pattern = STREAM;
    run(&cache, &evidence, 5);

    struct stall_curve curve = curve_of(&evidence, 300 * MIB);
    assert_between(stall_curve_runtime_at(&curve, MAX_MIB * MIB), 0.9, 1);
}

static void test_a_guest_that_has_grown_remembers_why(void **state)
{
    struct cache cache = {UNIFORM, .pages = 300};
    struct evidence evidence = {0};

    run(&cache, &evidence, 20);
    cache.pages = 620;
    run(&cache, &evidence, 5);

    struct stall_curve curve = curve_of(&evidence, 620 * MIB);
    assert_between(stall_curve_runtime_at(&curve, 300 * MIB), 2, 1 + 0.55 * MISS_S / HIT_S);
}

/* What going back would cost, after two working sets that foresee these reloads there. */
static double remembered_after(uint64_t first_bytes, uint64_t second_bytes, bool is_asked)
{
    struct cache cache = {UNIFORM, .pages = 300};
    struct evidence evidence = {0};
    struct working_set set = {.n_points = 1, .points = {{450 * MIB, first_bytes}}};

    run(&cache, &evidence, 20);
    cache.pages = 620;
    run(&cache, &evidence, 5);
    evidence_add_working_set(&evidence, &set);
    if (is_asked)
        evidence_expect_a_change(&evidence);
    set.points[0].reloaded_bytes = second_bytes;
    evidence_add_working_set(&evidence, &set);

    struct stall_curve curve = curve_of(&evidence, 620 * MIB);
    return stall_curve_runtime_at(&curve, 300 * MIB);
}

static void test_it_forgets_why_when_its_working_set_has_moved_on(void **state)
{
    assert_between(remembered_after(GIB, GIB * 3 / 4, true), 2, 6);
    assert_between(remembered_after(10 * MIB, 0, true), 2, 6);
    assert_between(remembered_after(GIB, 10 * MIB, false), 2, 6);
    assert_between(remembered_after(GIB, 10 * MIB, true), 1, 1.1);
}

static void test_a_curve_never_rises_with_size(void **state)
{
    uint64_t seed = 3;

    for (int round = 0; round < 300; round++) {
        struct stall_costs costs = {.beyond = random_share(&seed)};
        struct stall_curve curve;
        uint64_t limit = GIB << random_from(&seed, 0, 18);
        struct curve_range range = {random_from(&seed, 0, limit), random_from(&seed, 0, limit),
                                    random_from(&seed, 0, limit), random_from(&seed, 0, limit)};

        for (size_t bin = 0; bin < GRID_BINS; bin++)
            costs.in_bin[bin] = (float)pow(random_share(&seed), 20);
        stall_curve_draw(&curve, &costs, &range);

        assert_near(stall_curve_runtime_at(&curve, range.size_bytes), 1, 1e-9);
        for (size_t i = 1; i < curve.n_points; i++) {
            assert_true(curve.points[i].size_bytes > curve.points[i - 1].size_bytes);
            assert_between(curve.points[i].runtime, 1e-9, curve.points[i - 1].runtime + 1e-9);
        }
    }
}

/* Two sizes have as many reloads, and all the sampled waits are at the smaller. */
static double share_of_cost_at_smaller(uint64_t waits)
{
    AUTO_FREE(memory) struct ghost_estimator *estimator = calloc(1, sizeof *estimator);
    struct report report = {.epoch_ns = 1000000000,
                            .stall_ns = 500000000,
                            .held_bytes = 300 * MIB,
                            .reloaded_bytes = 10 * MIB,
                            .sampled_waits = waits,
                            .n_points = 2,
                            .points = {{320 * MIB, 1000000, 500}, {400 * MIB, 1, 500}}};
    struct stall_costs costs;

    ghost_estimator_add(estimator, &report);
    ghost_estimator_costs(estimator, &GHOSTS_IN_FULL, &costs);
    return costs.in_bin[grid_bin(320 * MIB - 1)];
}

static void test_reloads_divide_the_stall_until_there_are_enough_waits(void **state)
{
    assert_near(share_of_cost_at_smaller(2), 0.5, 0.01);
    assert_near(share_of_cost_at_smaller(200), 1, 0.01);
}

static void test_a_stall_with_no_samples_still_counts_as_a_loss(void **state)
{
    static struct evidence evidence;
    const struct report report = {.method = REPORT_PROBES,
                                  .epoch_ns = 1000000000,
                                  .stall_ns = 400000000,
                                  .size_bytes = 300 * MIB,
                                  .held_bytes = 300 * MIB};

    evidence_add_report(&evidence, &report, 300 * MIB, 1);
    assert_near(evidence_loss_since(&evidence, &report, 320 * MIB, 0.1), 0.3, 1e-9);
}

static void test_only_present_swapping_keeps_the_floor_at_the_size(void **state)
{
    static struct evidence evidence;
    struct sample sample = {.size_bytes = 300 * MIB, .available_bytes = 10 * MIB};

    for (int second = 1; second <= 90; second++) {
        sample.taken_s = second;
        sample.stats_stamp++;
        sample.swapped_out_bytes += second <= 10 ? MIB : 0;
        evidence_add_sample(&evidence, &sample, GIB);
        if (second == 10)
            assert_int_equal(floor_bytes(&evidence, 300 * MIB, GIB, 0), 300 * MIB);
    }
    assert_between(floor_bytes(&evidence, 300 * MIB, GIB, 0), 354 * MIB, 380 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_random_reads_gain_with_every_page),
        cmocka_unit_test(test_skewed_reads_gain_less_and_less),
        cmocka_unit_test(test_a_loop_gains_nothing_until_it_fits),
        cmocka_unit_test(test_stream_gains_nothing_from_memory),
        cmocka_unit_test(test_a_forecast_has_the_truth_in_its_range),
        cmocka_unit_test(test_a_forecast_ends_where_the_ghost_queue_does),
        cmocka_unit_test(test_trust_grows_with_watching),
        cmocka_unit_test(test_counters_are_trusted_less_than_probes),
        cmocka_unit_test(test_a_new_phase_replaces_the_old_within_seconds),
        cmocka_unit_test(test_a_guest_that_has_grown_remembers_why),
        cmocka_unit_test(test_it_forgets_why_when_its_working_set_has_moved_on),
        cmocka_unit_test(test_a_curve_never_rises_with_size),
        cmocka_unit_test(test_reloads_divide_the_stall_until_there_are_enough_waits),
        cmocka_unit_test(test_a_stall_with_no_samples_still_counts_as_a_loss),
        cmocka_unit_test(test_only_present_swapping_keeps_the_floor_at_the_size),
    };

    return cmocka_run_group_tests_name("curves", tests, NULL, NULL);
}
