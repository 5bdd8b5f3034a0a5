/* Each case is a one-second epoch whose true saving can be worked out by hand. */
#include "model/wait_model.h"
#include "tests/unit/unit.h"

static double stall(unsigned threads, double each_blocked_s, struct waits waits)
{
    for (unsigned i = 0; i < threads; i++)
        waits_add_thread(&waits, each_blocked_s);
    return wait_model_stall_s(&waits, 1);
}

static void test_one_thread_loses_all_of_its_wait(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0.6, .busy_cpu_s = 0.4};

    assert_near(stall(1, 0.6, waits), 0.6, 1e-9);
}

static void test_a_wait_that_overlaps_work_costs_nothing(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0, .busy_cpu_s = 1};

    assert_near(stall(1, 0.6, waits), 0, 1e-9);
}

static void test_threads_that_wait_together_lose_the_time_once(void **state)
{
    struct waits waits = {.peak_blocked = 4, .lost_cpu_s = 0.5, .busy_cpu_s = 0.5};

    assert_near(stall(4, 0.5, waits), 0.5, 1e-9);
}

static void test_threads_that_take_turns_count_as_one(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0.5, .busy_cpu_s = 0.5};

    assert_near(stall(10, 0.05, waits), 0.5, 1e-9);
}

static void test_one_waiting_thread_among_busy_cpus_loses_its_part(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0.8, .busy_cpu_s = 3.2};

    assert_near(stall(1, 0.8, waits), 0.2, 1e-9);
}

static void test_sleep_is_not_won_back(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0.1, .busy_cpu_s = 0.01};

    assert_near(stall(1, 0.1, waits), 0.1, 1e-9);
}

static void test_waiting_for_first_reads_is_no_stall(void **state)
{
    struct waits waits = {.peak_blocked = 1, .lost_cpu_s = 0.9, .busy_cpu_s = 0.1};

    assert_near(stall(0, 0, waits), 0, 1e-9);
    assert_near(stall(0, 0, (struct waits){0}), 0, 1e-9);
}

static void test_a_reload_without_io_costs_its_cpu_time(void **state)
{
    struct waits waits = {.peak_blocked = 1, .busy_cpu_s = 1, .reload_cpu_s = 0.7};

    assert_near(stall(1, 0.7, waits), 0.7, 1e-9);
}

static void test_kswapd_costs_only_a_thread_that_wants_its_cpu(void **state)
{
    struct waits waits = {.peak_blocked = 1,
                          .busy_cpu_s = 1,
                          .reload_cpu_s = 0.2,
                          .kswapd_cpu_s = 0.3,
                          .evicted_pages = 100,
                          .reloaded_pages = 100};

    assert_near(stall(1, 0.2, waits), 0.5, 1e-9);
    waits.busy_cpu_s = 0.5;
    assert_near(stall(1, 0.2, waits), 0.2, 1e-9);
}

static void test_kswapd_is_not_charged_for_a_stream(void **state)
{
    struct waits waits = {.busy_cpu_s = 1, .kswapd_cpu_s = 0.3, .evicted_pages = 100};

    assert_near(stall(0, 0, waits), 0, 1e-9);
}

static void test_some_work_is_always_left(void **state)
{
    assert_between(stall(1, 5, (struct waits){.peak_blocked = 1, .lost_cpu_s = 5}), 0.9, 0.999);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_one_thread_loses_all_of_its_wait),
        cmocka_unit_test(test_a_wait_that_overlaps_work_costs_nothing),
        cmocka_unit_test(test_threads_that_wait_together_lose_the_time_once),
        cmocka_unit_test(test_threads_that_take_turns_count_as_one),
        cmocka_unit_test(test_one_waiting_thread_among_busy_cpus_loses_its_part),
        cmocka_unit_test(test_sleep_is_not_won_back),
        cmocka_unit_test(test_waiting_for_first_reads_is_no_stall),
        cmocka_unit_test(test_a_reload_without_io_costs_its_cpu_time),
        cmocka_unit_test(test_kswapd_costs_only_a_thread_that_wants_its_cpu),
        cmocka_unit_test(test_kswapd_is_not_charged_for_a_stream),
        cmocka_unit_test(test_some_work_is_always_left),
    };

    return cmocka_run_group_tests_name("wait model", tests, NULL, NULL);
}
