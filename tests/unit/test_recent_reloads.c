/* How much of a set is yet to be read, from a guest of 256 MiB whose reloads cost 10 ms a MiB. */
#include "model/recent_reloads.h"
#include "tests/unit/unit.h"

enum { HELD_MIB = 256 };

/* It has lost @lost_mib, and reloads them all alike. */
static void run_for(struct recent_reloads *recent, int seconds, uint64_t lost_mib,
                    uint64_t reloaded_mib, uint64_t first_mib)
{
    struct report report = {.epoch_ns = 1000000000,
                            .stall_ns = reloaded_mib * 10000000,
                            .held_bytes = HELD_MIB * MIB,
                            .reloaded_bytes = reloaded_mib * MIB};

    for (uint64_t mib = 0; mib < lost_mib; mib++)
        report.points[report.n_points++] =
            (struct report_point){(HELD_MIB + mib) * MIB + MIB / 2, 1000, 1};
    for (int second = 0; second < seconds; second++) {
        recent->read_bytes_per_s = (double)((reloaded_mib + first_mib) * MIB);
        recent_reloads_add_report(recent, &report);
    }
}

/* The size up to which more memory is foreseen to help, or 0. */
static uint64_t foreseen_mib(const struct recent_reloads *recent)
{
    struct stall_costs costs = {0};
    size_t end = GRID_BINS;

    recent_reloads_extend(recent, &costs);
    while (end > 0 && costs.in_bin[end - 1] == 0)
        end--;
    return end ? grid_edge(end) / MIB : 0;
}

static void test_first_reads_tell_the_size_of_a_new_set(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 5, 40, 2, 18);
    assert_near(foreseen_mib(&recent), HELD_MIB + 400, 30);
}

static void test_nothing_is_added_to_a_set_that_has_been_read(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 5, 200, 20, 2);
    assert_int_equal(foreseen_mib(&recent), 0);
}

static void test_what_the_agent_reads_back_is_no_new_set(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 5, 200, 20, 2);
    recent.read_bytes_per_s = 120 * MIB;
    recent_reloads_add_report(&recent, &(struct report){.epoch_ns = 1000000000,
                                                        .held_bytes = HELD_MIB * MIB,
                                                        .reloaded_bytes = 20 * MIB,
                                                        .read_back_bytes = 100 * MIB});
    run_for(&recent, 1, 200, 20, 100);
    assert_int_equal(foreseen_mib(&recent), 0);
    run_for(&recent, 1, 200, 20, 100);
    assert_between(foreseen_mib(&recent), HELD_MIB + 200, HELD_MIB + 17 * 200);
}

static void test_a_stream_with_stray_reloads_needs_nothing(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 60, 3, 1, 200);
    assert_int_equal(foreseen_mib(&recent), 0);
}

static void test_a_stream_beside_a_small_need_is_soon_found_out(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 3, 10, 1, 50);
    assert_between(foreseen_mib(&recent), HELD_MIB + 10, HELD_MIB + 17 * 10);
    run_for(&recent, 10, 10, 1, 50);
    assert_int_equal(foreseen_mib(&recent), 0);
}

static void test_an_estimate_stands_for_a_while_without_reloads(void **state)
{
    struct recent_reloads recent = {0};

    run_for(&recent, 5, 40, 2, 18);
    run_for(&recent, 20, 0, 0, 20);
    assert_between(foreseen_mib(&recent), HELD_MIB + 370, HELD_MIB + 17 * 40);
    run_for(&recent, 20, 0, 0, 20);
    assert_int_equal(foreseen_mib(&recent), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_first_reads_tell_the_size_of_a_new_set),
        cmocka_unit_test(test_nothing_is_added_to_a_set_that_has_been_read),
        cmocka_unit_test(test_what_the_agent_reads_back_is_no_new_set),
        cmocka_unit_test(test_a_stream_with_stray_reloads_needs_nothing),
        cmocka_unit_test(test_a_stream_beside_a_small_need_is_soon_found_out),
        cmocka_unit_test(test_an_estimate_stands_for_a_while_without_reloads),
    };

    return cmocka_run_group_tests_name("recent_reloads", tests, NULL, NULL);
}
