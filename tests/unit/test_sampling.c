/* How often a guest's QEMU is asked. */
#include "tests/unit/trio.h"
#include "tests/unit/unit.h"

static void settle(struct trio *trio)
{
    set_up(trio, 1152 * MIB, 384 * MIB);
    modelled_host_run(&trio->host, 600);
    modelled_host_run(&trio->host, 30);
}

static void test_a_calm_guest_is_asked_less_and_stays_scheduled(void **state)
{
    struct trio trio;

    settle(&trio);
    assert_int_equal(trio.starved->samples, 10);
    for (int second = 0; second < 30; second++) {
        modelled_host_run(&trio.host, 1);
        assert_int_equal(trio.starved->guest.mode, GUEST_SCHEDULED);
    }
}

static void test_a_guest_whose_agent_ends_is_asked_every_second(void **state)
{
    struct trio trio;

    settle(&trio);
    trio.starved->has_agent = false;
    for (int second = 0; second < 30; second++) {
        modelled_host_run(&trio.host, 1);
        assert_int_equal(trio.starved->guest.mode, GUEST_SCHEDULED);
        assert_true(trio.starved->samples == 1 || second == 0);
    }
}

static void test_a_new_need_ends_the_calm(void **state)
{
    struct trio trio;

    settle(&trio);
    trio.host.controller.is_paused = true;
    trio.starved->set_bytes = 700 * MIB;
    modelled_host_run(&trio.host, 1);
    modelled_host_run(&trio.host, 8);
    assert_int_equal(trio.starved->resizes, 0);
    assert_int_equal(trio.starved->samples, 8);
}

static void test_a_claim_in_dispute_is_checked_every_second(void **state)
{
    struct trio trio;

    settle(&trio);
    trio.host.controller.is_paused = true;
    trio.starved->lies_about_its_floor = true;
    modelled_host_run(&trio.host, 1);
    modelled_host_run(&trio.host, 6);
    assert_int_equal(trio.starved->samples, 6);
    assert_true(trio.starved->guest.evidence.check.refuted_until_s > trio.host.now_s);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_calm_guest_is_asked_less_and_stays_scheduled),
        cmocka_unit_test(test_a_guest_whose_agent_ends_is_asked_every_second),
        cmocka_unit_test(test_a_new_need_ends_the_calm),
        cmocka_unit_test(test_a_claim_in_dispute_is_checked_every_second),
    };

    return cmocka_run_group_tests_name("sampling", tests, NULL, NULL);
}
