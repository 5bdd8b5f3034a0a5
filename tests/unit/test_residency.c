/* Which growth of a QEMU above its guest's size is the host's doing. */
#include "common/units.h"
#include "policies/residency.h"
#include "tests/unit/unit.h"

static void test_khugepageds_bursts_are_no_false_balloon(void **state)
{
    struct residency residency = {0};

    for (uint64_t second = 1; second < 600; second++) {
        residency_observe(&residency, 2 * GIB + second / 10 * 16 * MIB, 0, 2 * GIB, 4 * GIB,
                          (double)second);
        assert_int_equal(residency.kept_bytes, 0);
    }
}

static void test_khugepaged_during_a_shrink_is_no_false_balloon(void **state)
{
    struct residency residency = {0};

    for (uint64_t second = 1; second < 120; second++) {
        uint64_t size = GIB - second / 10 * 40 * MIB;

        residency_observe(&residency, 64 * MIB + size + second / 10 * 16 * MIB, 0, size, GIB,
                          (double)second);
        assert_int_equal(residency.kept_bytes, 0);
    }
}

struct qemu {
    struct residency residency;
    uint64_t backed_bytes;
    uint64_t size_bytes;
    double now_s;
};

/* It grows by @bytes each second. Returns whether its balloon was ever taken for false. */
static bool run(struct qemu *qemu, int seconds, uint64_t bytes)
{
    bool was_false = false;

    for (int i = 0; i < seconds; i++) {
        qemu->backed_bytes += bytes;
        residency_observe(&qemu->residency, residency_qemu_bytes(2 * GIB) + qemu->backed_bytes, 0,
                          qemu->size_bytes, 2 * GIB, ++qemu->now_s);
        was_false |= qemu->residency.kept_bytes > 0;
    }
    return was_false;
}

/* The host has filled 200 MiB of its balloon, and it has just been granted 400 MiB. */
static struct qemu granted(void)
{
    struct qemu qemu = {.backed_bytes = 800 * MIB, .size_bytes = 600 * MIB};

    assert_false(run(&qemu, 5, 0));
    qemu.size_bytes += 400 * MIB;
    assert_false(run(&qemu, 1, 0));
    return qemu;
}

static void test_a_grant_may_be_filled_at_any_speed(void **state)
{
    struct qemu qemu = granted();

    assert_false(run(&qemu, 4, 100 * MIB));
}

static void test_taking_more_than_the_grant_is_noticed(void **state)
{
    struct qemu qemu = granted();

    assert_true(run(&qemu, 5, 100 * MIB));
}

static void test_an_unused_grant_does_not_excuse_a_balloon_that_frees_nothing(void **state)
{
    struct qemu qemu = granted();

    qemu.size_bytes = 700 * MIB;
    assert_true(run(&qemu, 1, 0));
}

static void test_khugepaged_behind_untouched_memory_is_no_false_balloon(void **state)
{
    struct qemu qemu = {.backed_bytes = 400 * MIB, .size_bytes = GIB};

    for (int i = 0; i < 20; i++)
        assert_false(run(&qemu, 9, 0) || run(&qemu, 1, 16 * MIB));
    assert_false(run(&qemu, 4, 156 * MIB));
}

static void test_waiting_earns_no_excuse(void **state)
{
    struct qemu qemu = {.backed_bytes = GIB, .size_bytes = GIB};

    assert_false(run(&qemu, 3600, 0));
    assert_true(run(&qemu, 1, 100 * MIB));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_khugepageds_bursts_are_no_false_balloon),
        cmocka_unit_test(test_khugepaged_during_a_shrink_is_no_false_balloon),
        cmocka_unit_test(test_a_grant_may_be_filled_at_any_speed),
        cmocka_unit_test(test_taking_more_than_the_grant_is_noticed),
        cmocka_unit_test(test_an_unused_grant_does_not_excuse_a_balloon_that_frees_nothing),
        cmocka_unit_test(test_khugepaged_behind_untouched_memory_is_no_false_balloon),
        cmocka_unit_test(test_waiting_earns_no_excuse),
    };

    return cmocka_run_group_tests_name("residency", tests, NULL, NULL);
}
