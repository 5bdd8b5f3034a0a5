/* Memory that is free only between two short-lived programs. */
#include "common/units.h"
#include "tests/unit/modelled_host.h"
#include "tests/unit/unit.h"

static uint64_t add_epochs(struct swing *swing, int n, uint64_t held_mib, uint64_t size_mib)
{
    while (n-- > 0)
        swing_add_epoch(swing, held_mib * MIB, size_mib * MIB);
    return swing->bytes / MIB;
}

static void test_what_came_and_went_is_expected_again_for_a_time(void **state)
{
    struct swing swing = {0};

    add_epochs(&swing, 3, 200, 400);
    assert_int_equal(add_epochs(&swing, 2, 260, 400), 0);
    assert_int_equal(add_epochs(&swing, 1, 230, 400), 30);
    assert_int_equal(add_epochs(&swing, 5, 200, 400), 60);
    assert_int_equal(add_epochs(&swing, SWING_EPOCHS, 200, 400), 0);
}

static void test_what_was_held_for_long_is_free_at_once(void **state)
{
    struct swing swing = {0};

    add_epochs(&swing, 3, 380, 400);
    assert_int_equal(add_epochs(&swing, 1, 200, 400), 0);
}

static void test_what_the_balloon_took_is_not_expected_again(void **state)
{
    struct swing swing = {0};

    add_epochs(&swing, 3, 200, 400);
    add_epochs(&swing, 3, 400, 400);
    assert_int_equal(add_epochs(&swing, 1, 250, 250), 0);
}

static void test_a_builder_keeps_room_for_its_compiler_beside_its_cache(void **state)
{
    struct modelled_host host;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *other = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 650 * MIB);
    struct modelled_guest *builder =
        modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 180 * MIB);
    uint64_t at_rest = builder->pinned_bytes;

    builder->stale_bytes = 0;
    other->surveyed_share = builder->surveyed_share = 1;
    for (int second = 0; second < 300; second++) {
        builder->pinned_bytes = at_rest + (second % 8 == 1 ? 50 * MIB : 0);
        modelled_host_run(&host, 1);
        assert_int_equal(builder->resident_bytes, builder->set_bytes);
    }
    assert_between(other->size_bytes, 420 * MIB, 470 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_what_came_and_went_is_expected_again_for_a_time),
        cmocka_unit_test(test_what_was_held_for_long_is_free_at_once),
        cmocka_unit_test(test_what_the_balloon_took_is_not_expected_again),
        cmocka_unit_test(test_a_builder_keeps_room_for_its_compiler_beside_its_cache),
    };

    return cmocka_run_group_tests_name("swing", tests, NULL, NULL);
}
