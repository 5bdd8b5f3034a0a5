#include "model/observer.h"
#include "tests/unit/seeded_trace.h"
#include "tests/unit/unit.h"

DEFINE_AUTO_FREE(observer, struct observer, observer_free)

static const struct observer_terms TERMS = {
    .memory_pages = 1 << 16,
    .monitor_group_pages = 32,
    .tracker_group_pages = 8,
    .scan_list_pages = 64,
    .references_per_scan = 100,
    .tlb_entries = 16,
    .buffer_entries = 64,
    .filter_entries = 8,
    .log_entries = 128,
};

static struct observer *watch(const struct observer_kind *kind, const struct observer_terms *terms,
                              const struct seeded_trace *trace)
{
    struct observer *observer = observer_new(kind, terms);

    assert_int_equal(observer_reserve(observer, trace->last_id), 0);
    for (size_t i = 0; i < trace->n; i++)
        kind->watch(observer, trace->ids[i], trace->pages[i]);
    miss_curve_finish(&observer->curve, trace->n);
    return observer;
}

static void test_the_monitor_is_exact_at_each_group_and_blind_past_its_memory(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(1, 5000, 400);
    struct observer_terms terms = TERMS;

    terms.memory_pages = 128;
    AUTO_FREE(observer) struct observer *monitor = watch(&OBSERVE_MONITOR, &terms, trace);

    for (uint64_t pages = 32; pages < 400; pages += 16)
        assert_int_equal(miss_curve_misses(&monitor->curve, pages),
                         plain_lru_misses(trace, min_u64(pages - pages % 32, 128)));
    assert_int_equal(monitor->traps, 0);
}

static void test_a_tracker_that_scans_at_each_reference_misses_nothing(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(2, 5000, 400);
    struct observer_terms terms = TERMS;

    terms.references_per_scan = 1;
    AUTO_FREE(observer) struct observer *tracker = watch(&OBSERVE_TRACKER, &terms, trace);

    for (uint64_t pages = 8; pages < 400; pages += 24)
        assert_int_equal(miss_curve_misses(&tracker->curve, pages), plain_lru_misses(trace, pages));
    assert_int_equal(tracker->traps, plain_lru_misses(trace, terms.scan_list_pages));
}

static void test_what_fits_in_the_scan_list_or_the_buffer_is_seen_once(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_loop(64, 50);
    AUTO_FREE(observer) struct observer *tracker = watch(&OBSERVE_TRACKER, &TERMS, trace);
    AUTO_FREE(observer) struct observer *path = watch(&OBSERVE_PATH, &TERMS, trace);

    assert_int_equal(tracker->traps, 64);
    assert_int_equal(path->seen, 64);
    assert_int_equal(miss_curve_misses(&path->curve, 63), 64);
}

static void test_path_logs_all_of_a_large_loop_and_traps_for_each_full_log(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_loop(1280, 10);
    AUTO_FREE(observer) struct observer *path = watch(&OBSERVE_PATH, &TERMS, trace);

    assert_int_equal(miss_curve_misses(&path->curve, 1279), 12800);
    assert_int_equal(miss_curve_misses(&path->curve, 1280), 1280);
    assert_int_equal(path->traps, 100);
}

static void test_each_is_close_on_a_trace_far_larger_than_its_filters(void **state)
{
    const struct observer_kind *const KINDS[] = {&OBSERVE_MONITOR, &OBSERVE_TRACKER, &OBSERVE_PATH,
                                                 &OBSERVE_AGENT};
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_new(3, 500000, 40000);
    AUTO_FREE(observer) struct observer *exact = watch(&OBSERVE_EXACT, &TERMS, trace);

    for (size_t i = 0; i < ARRAY_SIZE(KINDS); i++) {
        AUTO_FREE(observer) struct observer *observer = watch(KINDS[i], &TERMS, trace);

        assert_between(miss_curve_error(&observer->curve, &exact->curve, trace->last_id).mean, 1e-9,
                       KINDS[i] == &OBSERVE_AGENT ? 0.03 : 0.002);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_monitor_is_exact_at_each_group_and_blind_past_its_memory),
        cmocka_unit_test(test_a_tracker_that_scans_at_each_reference_misses_nothing),
        cmocka_unit_test(test_what_fits_in_the_scan_list_or_the_buffer_is_seen_once),
        cmocka_unit_test(test_path_logs_all_of_a_large_loop_and_traps_for_each_full_log),
        cmocka_unit_test(test_each_is_close_on_a_trace_far_larger_than_its_filters),
    };

    return cmocka_run_group_tests_name("observers", tests, NULL, NULL);
}
