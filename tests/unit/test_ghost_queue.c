#include <string.h>

#include "model/ghost_queue.h"
#include "model/reload_profile.h"
#include "tests/unit/unit.h"

DEFINE_AUTO_FREE(queue, struct ghost_queue, ghost_queue_free)
DEFINE_AUTO_FREE(profile, struct reload_profile, reload_profile_free)

enum { CAPACITY = 64 };

/* The oracle: a plain list, newest first. */
struct list {
    uint32_t keys[CAPACITY + 1];
    uint32_t length;
};

static uint32_t list_take(struct list *list, uint32_t key)
{
    for (uint32_t i = 0; i < list->length; i++) {
        if (list->keys[i] == key) {
            memmove(&list->keys[i], &list->keys[i + 1], (--list->length - i) * sizeof key);
            return i + 1;
        }
    }
    return 0;
}

static void list_push(struct list *list, uint32_t key)
{
    list_take(list, key);
    memmove(&list->keys[1], &list->keys[0], list->length * sizeof key);
    list->keys[0] = key;
    list->length += list->length < CAPACITY;
}

static void test_depths_match_a_plain_list(void **state)
{
    /* The second multiplier makes the keys collide in the index. */
    static const uint32_t SPREADS[] = {2654435761, 32};

    for (size_t i = 0; i < ARRAY_SIZE(SPREADS); i++) {
        AUTO_FREE(queue) struct ghost_queue *queue = ghost_queue_new(CAPACITY);
        struct list list = {0};
        uint64_t seed = i;

        for (int step = 0; step < 100000; step++) {
            uint32_t key = (uint32_t)random_from(&seed, 0, 150) * SPREADS[i];
            if (random_share(&seed) < 0.6) {
                ghost_queue_evict(queue, key);
                list_push(&list, key);
            } else {
                assert_int_equal(ghost_queue_reload(queue, key), list_take(&list, key));
            }
        }
    }
}

static void test_a_reload_counts_from_the_memory_held_at_that_moment(void **state)
{
    AUTO_FREE(profile) struct reload_profile *profile = reload_profile_new(MIB);
    struct report report = {0};

    for (uint32_t key = 1; key <= 100; key++)
        reload_profile_evict(profile, key);
    reload_profile_reload(profile, 1, 301 * MIB);
    reload_profile_wait(profile, 1, 3000000);
    reload_profile_reload(profile, 100, 600 * MIB);
    reload_profile_wait(profile, 100, 5000000);
    reload_profile_flush(profile, &report);

    assert_int_equal(report.n_points, 2);
    assert_between(report.points[0].size_bytes, 401 * MIB, 408 * MIB);
    assert_near(report.points[0].cost_ns, 3000000, 10000);
    assert_between(report.points[1].size_bytes, 601 * MIB, 611 * MIB);
    assert_near(report.points[1].cost_ns, 5000000, 10000);
}

static void test_readahead_that_nobody_waited_for_costs_no_disk_time(void **state)
{
    AUTO_FREE(profile) struct reload_profile *profile = reload_profile_new(MIB);
    struct report report = {0};

    reload_profile_evict(profile, 1);
    reload_profile_reload(profile, 1, 300 * MIB);
    reload_profile_wait(profile, 2, 3000000);
    reload_profile_flush(profile, &report);

    assert_int_equal(report.sampled_waits, 0);
    assert_between(report.points[0].cost_ns, 1, 10000);
}

static void test_a_reload_past_the_budget_is_given_no_size(void **state)
{
    AUTO_FREE(profile) struct reload_profile *profile = reload_profile_new(MIB);
    struct report report = {0};

    for (uint32_t key = 0; key <= RELOAD_PROFILE_KEYS; key++)
        reload_profile_evict(profile, (key + 1) * 2654435761);
    reload_profile_reload(profile, 2654435761, 300 * MIB);
    reload_profile_wait(profile, 2654435761, 3000000);
    reload_profile_flush(profile, &report);

    assert_int_equal(report.n_points, 0);
    assert_near(report.beyond_cost_ns, 3000000, 10000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_depths_match_a_plain_list),
        cmocka_unit_test(test_a_reload_counts_from_the_memory_held_at_that_moment),
        cmocka_unit_test(test_readahead_that_nobody_waited_for_costs_no_disk_time),
        cmocka_unit_test(test_a_reload_past_the_budget_is_given_no_size),
    };

    return cmocka_run_group_tests_name("ghost queue", tests, NULL, NULL);
}
