/* Severity, the worth of what programs offer, and the notice before a shrink. */
#include "model/offer_costs.h"
#include "model/severity.h"
#include "tests/unit/modelled_host.h"
#include "tests/unit/unit.h"

static const double SIZE = 1000;

static double constant_age(const void *context, double evicted_bytes)
{
    return *(const double *)context;
}

/* The first 500 bytes are stale, and the rest is in use. */
static double stale_then_hot(const void *context, double evicted_bytes)
{
    return evicted_bytes < 500 ? INFINITY : 2;
}

static void test_severity_falls_before_memory_runs_out_and_ends_at_the_age(void **state)
{
    const double age_s = 9;
    double last_s = INFINITY;

    assert_true(isinf(severity_at(0.1 * SIZE, SIZE, constant_age, &age_s)));
    for (int spare = 99; spare >= 0; spare--) {
        double severity_s = severity_at(spare, SIZE, constant_age, &age_s);

        assert_true(severity_s < EXCHANGE(last_s, severity_s));
    }
    assert_near(last_s, age_s, 1e-9);
    assert_near(severity_at(50, SIZE, constant_age, &age_s), sqrt(age_s * SEVERITY_MOST_S), 1e-6);
}

static void test_stale_cache_is_plenty_until_a_shrink_would_use_it_up(void **state)
{
    assert_true(isinf(severity_at(0, SIZE, stale_then_hot, NULL)));
    assert_between(severity_at(-450, SIZE, stale_then_hot, NULL), 10, 1000);
    assert_near(severity_at(-600, SIZE, stale_then_hot, NULL), 2, 1e-9);
}

static double runtime_at(const struct stall_costs *costs, uint64_t size_bytes)
{
    static struct stall_curve curve;

    stall_curve_draw(&curve, costs, &(struct curve_range){64 * MIB, 512 * MIB, GIB, 0});
    return stall_curve_runtime_at(&curve, size_bytes);
}

static void test_an_offer_makes_a_cheap_donor_at_the_price_of_making_it_again(void **state)
{
    const struct working_set set = {.offer = {200 * MIB, .saved_ns = 100000000}};
    struct stall_costs costs = {.trust = 1};

    costs.in_bin[grid_bin(500 * MIB)] = 10;
    assert_between(runtime_at(&costs, 400 * MIB), 10, 12);

    offer_costs_add(&costs, &set, 512 * MIB);
    assert_near(runtime_at(&costs, 400 * MIB), 1.05, 0.01);
    assert_near(runtime_at(&costs, 320 * MIB), 1.09, 0.01);
    assert_between(runtime_at(&costs, 280 * MIB), 10, 12);
}

static void test_what_programs_want_is_a_gain_from_more_memory(void **state)
{
    const struct working_set set = {.offer = {.wanted_bytes = 200 * MIB, .lost_ns = 400000000}};
    struct stall_costs costs = {.trust = 1};

    offer_costs_add(&costs, &set, 512 * MIB);
    assert_near(runtime_at(&costs, 612 * MIB), 0.8, 0.02);
    assert_near(runtime_at(&costs, 800 * MIB), 0.6, 0.01);
}

static struct modelled_guest *about_to_shrink(struct modelled_host *host, bool takes_notice)
{
    modelled_host_init(host, GIB);

    struct modelled_guest *model = modelled_host_add(host, 768 * MIB, READS_AT_RANDOM, 100 * MIB);
    model->has_agent = true;
    model->takes_notice = takes_notice;
    modelled_host_run(host, 30);
    balloon_set_target(&model->guest.balloon, 500 * MIB, host->now_s);
    return model;
}

static bool is_held_back(struct guest *guest, bool is_hurried, double now_s)
{
    notice_review(guest, is_hurried, now_s);
    return guest->balloon.is_held_back;
}

static void test_a_shrink_is_announced_and_waits_only_until_there_is_room(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;
    struct notice notice;

    assert_true(notice_is_due(guest, host.now_s, &notice));
    assert_int_equal(notice.size_bytes, 500 * MIB);
    assert_false(notice_is_due(guest, host.now_s + 0.5, &notice));
    assert_true(notice_is_due(guest, host.now_s + 1, &notice));

    assert_true(is_held_back(guest, false, host.now_s));
    assert_false(is_held_back(guest, true, host.now_s));
    guest->evidence.ready_bytes = 268 * MIB;
    assert_false(is_held_back(guest, false, host.now_s));
}

static void test_a_target_that_eases_a_shrink_does_not_wait(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;

    guest->balloon.needs_sending = false;
    balloon_set_target(&guest->balloon, 600 * MIB, host.now_s);
    assert_false(is_held_back(guest, false, host.now_s));
}

static void test_a_debt_that_is_eased_while_it_waits_gets_no_longer_notice(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;

    guest->balloon.is_debt = true;
    assert_true(is_held_back(guest, false, host.now_s));
    balloon_set_target(&guest->balloon, 600 * MIB, host.now_s + 1);
    assert_false(is_held_back(guest, false, host.now_s + 1));
}

static void test_a_shrink_dates_from_the_end_of_its_notice(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;

    assert_true(is_held_back(guest, false, host.now_s));
    guest->evidence.ready_bytes = 268 * MIB;
    assert_false(is_held_back(guest, false, host.now_s + 3));
    assert_near(guest->balloon.shrunk_s, host.now_s + 3, 0);
}

static void test_a_shrink_is_dropped_if_the_guest_falls_silent_while_it_waits(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;

    assert_true(is_held_back(guest, false, host.now_s));
    notice_review(guest, false, host.now_s + 6);
    assert_false(balloon_take_order(&guest->balloon));
    assert_int_equal(guest->balloon.target_bytes, 768 * MIB);
}

static void test_a_resize_by_hand_during_a_notice_is_not_overridden(void **state)
{
    static struct modelled_host host;
    struct guest *guest = &about_to_shrink(&host, true)->guest;

    assert_true(is_held_back(guest, false, host.now_s));
    assert_true(balloon_observe(&guest->balloon, 700 * MIB, false, host.now_s + 1));
    assert_false(guest->balloon.needs_sending);
    assert_int_equal(guest->balloon.target_bytes, 700 * MIB);
}

static int seconds_until_it_shrinks(bool takes_notice)
{
    static struct modelled_host host;
    struct modelled_guest *model = about_to_shrink(&host, takes_notice);
    int seconds = 0;

    balloon_withdraw(&model->guest.balloon);
    model->guest.wishes.max_bytes = 500 * MIB;
    for (; model->target_bytes > 500 * MIB && seconds < 60; seconds++)
        modelled_host_run(&host, 1);
    return seconds;
}

static void test_a_guest_cannot_put_a_shrink_off_for_long(void **state)
{
    assert_between(seconds_until_it_shrinks(true) - seconds_until_it_shrinks(false), 1, 5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_severity_falls_before_memory_runs_out_and_ends_at_the_age),
        cmocka_unit_test(test_stale_cache_is_plenty_until_a_shrink_would_use_it_up),
        cmocka_unit_test(test_an_offer_makes_a_cheap_donor_at_the_price_of_making_it_again),
        cmocka_unit_test(test_what_programs_want_is_a_gain_from_more_memory),
        cmocka_unit_test(test_a_shrink_is_announced_and_waits_only_until_there_is_room),
        cmocka_unit_test(test_a_target_that_eases_a_shrink_does_not_wait),
        cmocka_unit_test(test_a_debt_that_is_eased_while_it_waits_gets_no_longer_notice),
        cmocka_unit_test(test_a_shrink_dates_from_the_end_of_its_notice),
        cmocka_unit_test(test_a_shrink_is_dropped_if_the_guest_falls_silent_while_it_waits),
        cmocka_unit_test(test_a_resize_by_hand_during_a_notice_is_not_overridden),
        cmocka_unit_test(test_a_guest_cannot_put_a_shrink_off_for_long),
    };

    return cmocka_run_group_tests_name("elastic", tests, NULL, NULL);
}
