/* Guests that cannot be seen or resized, with modelled guests. */
#include "tests/unit/trio.h"
#include "tests/unit/unit.h"

static void test_slow_donors_are_waited_for(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stream->balloon_bytes_per_s = t.stale->balloon_bytes_per_s = MIB;
    modelled_host_run(&t.host, 40);
    assert_between(t.starved->size_bytes, 410 * MIB, 480 * MIB);
}

static void test_a_rebooting_guest_is_left_whole_and_the_others_repay(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 120);
    modelled_guest_reboot(&t.host, t.stream);
    t.stream->balloon_bytes_per_s = 0;
    modelled_host_run(&t.host, 12);
    t.stream->balloon_bytes_per_s = 200 * MIB;
    modelled_host_run(&t.host, 3);
    assert_int_equal(t.stream->smallest_bytes, 767 * MIB);
    assert_int_equal(t.stream->actual_bytes, 767 * MIB);
    assert_between(modelled_host_total_bytes(&t.host), 0, 1200 * MIB);
    assert_explained(&t.host, t.stream, "warming-up", "booted");

    modelled_host_run(&t.host, 120);
    modelled_host_run(&t.host, 10);
    assert_between(t.starved->throughput, 0.95, 1.01);
}

static void test_a_guest_that_cannot_be_seen_is_not_shrunk(void **state)
{
    struct trio t;

    set_up(&t, 1100 * MIB, 400 * MIB);
    t.stale->silent_below_bytes = UINT64_MAX;
    modelled_host_run(&t.host, 300);
    assert_int_equal(t.stale->smallest_bytes, 400 * MIB);
    assert_explained(&t.host, t.stale, "unseen", "no agent reports");
    assert_between(t.starved->size_bytes, 500 * MIB, 600 * MIB);
}

static void test_silence_after_a_shrink_undoes_it_for_good(void **state)
{
    for (uint64_t each = 400 * MIB; each <= 768 * MIB; each += 368 * MIB) {
        struct trio t;

        set_up(&t, 1200 * MIB, each);
        t.stale->silent_below_bytes = 390 * MIB;
        for (int i = 0; i < 60 && t.stale->size_bytes >= 390 * MIB; i++)
            modelled_host_run(&t.host, 1);
        modelled_host_run(&t.host, 1);
        assert_between(t.stale->size_bytes, 0, 390 * MIB);

        for (int i = 0; i < 12 && t.stale->size_bytes < 390 * MIB; i++)
            modelled_host_run(&t.host, 1);
        modelled_host_run(&t.host, 600);
        assert_between(t.stale->smallest_bytes, 390 * MIB, each);
    }
}

static void test_a_hung_or_paused_guest_delays_no_other(void **state)
{
    for (int hung = 0; hung <= 1; hung++) {
        struct trio t;

        set_up(&t, 1200 * MIB, 400 * MIB);
        modelled_host_run(&t.host, 4);
        *(hung ? &t.stale->is_hung : &t.stale->is_paused) = true;
        modelled_host_run(&t.host, 60);
        assert_explained(&t.host, t.stale, hung ? "unseen" : "paused",
                         hung ? "does not answer" : "paused");
        assert_between(t.starved->size_bytes, 590 * MIB, 768 * MIB);
    }
}

static void test_a_balloon_that_will_not_move_is_given_up(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stale->balloon_bytes_per_s = 0;
    modelled_host_run(&t.host, 25);
    assert_explained(&t.host, t.stale, "stuck", "stopped short");
    assert_int_equal(t.stale->target_bytes, 400 * MIB);
    modelled_host_run(&t.host, 600);
    assert_between(t.stale->resizes, 0, 12);
    assert_between(t.starved->size_bytes, 590 * MIB, 768 * MIB);
}

static void test_a_guest_with_an_obstacle_is_counted_but_never_resized(void **state)
{
    struct trio t;

    set_up(&t, 1568 * MIB, 400 * MIB);
    t.stale->size_bytes = t.stale->target_bytes = t.stale->actual_bytes = 768 * MIB;
    t.stale->guest.obstacle = "its memory is locked";
    modelled_host_run(&t.host, 120);
    assert_int_equal(t.stale->resizes, 0);
    assert_explained(&t.host, t.stale, "unmanaged", "locked");
    assert_between(t.starved->size_bytes, 590 * MIB, 768 * MIB);
}

static void test_a_guest_that_gains_an_obstacle_gets_its_memory_back(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 120);
    guest_set_obstacle(&t.stale->guest, "it has a passed-through device", t.host.now_s);
    assert_int_equal(t.stale->guest.balloon.target_bytes, 768 * MIB);
    assert_true(t.stale->guest.balloon.needs_sending);
}

static void test_guests_that_cannot_be_shrunk_count_as_floors(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stale->is_paused = true;
    modelled_host_run(&t.host, 20);
    assert_near(t.host.controller.floors_bytes, (400 + 2 * 170) * MIB, 12 * MIB);
}

static void test_a_guest_whose_reads_are_unseen_keeps_its_share(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stale->set_bytes = 280 * MIB;
    t.stale->has_agent = false;
    t.stale->hides_reads = true;
    modelled_host_run(&t.host, 600);
    assert_between(t.stale->smallest_bytes, 399 * MIB, 400 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_slow_donors_are_waited_for),
        cmocka_unit_test(test_a_rebooting_guest_is_left_whole_and_the_others_repay),
        cmocka_unit_test(test_a_guest_that_cannot_be_seen_is_not_shrunk),
        cmocka_unit_test(test_silence_after_a_shrink_undoes_it_for_good),
        cmocka_unit_test(test_a_hung_or_paused_guest_delays_no_other),
        cmocka_unit_test(test_a_balloon_that_will_not_move_is_given_up),
        cmocka_unit_test(test_a_guest_with_an_obstacle_is_counted_but_never_resized),
        cmocka_unit_test(test_a_guest_that_gains_an_obstacle_gets_its_memory_back),
        cmocka_unit_test(test_guests_that_cannot_be_shrunk_count_as_floors),
        cmocka_unit_test(test_a_guest_whose_reads_are_unseen_keeps_its_share),
    };

    return cmocka_run_group_tests_name("failing guests", tests, NULL, NULL);
}
