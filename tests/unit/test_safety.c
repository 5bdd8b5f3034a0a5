/* Guests that lie, fail or grow suddenly, each beside one that needs memory. */
#include "policies/boot.h"
#include "policies/moves.h"
#include "tests/unit/modelled_host.h"
#include "tests/unit/unit.h"

static const uint64_t SHARE_BYTES = 400 * MIB;

struct pair {
    struct modelled_host host;
    struct modelled_guest *odd;
    struct modelled_guest *needy;
};

static void set_up(struct pair *pair, uint64_t odd_bytes)
{
    modelled_host_init(&pair->host, 2 * SHARE_BYTES);
    pair->odd = modelled_host_add(&pair->host, odd_bytes, READS_AT_RANDOM, 16 * MIB);
    pair->needy =
        modelled_host_add(&pair->host, 2 * SHARE_BYTES - odd_bytes, READS_AT_RANDOM, 500 * MIB);
}

static void test_a_floor_that_statistics_refute_is_not_kept(void **state)
{
    struct pair p;

    set_up(&p, 600 * MIB);
    p.odd->lies_about_its_floor = true;
    modelled_host_run(&p.host, 90);
    assert_between(p.needy->size_bytes, SHARE_BYTES, 768 * MIB);
    assert_between(p.odd->guest.floor_bytes, 164 * MIB, 260 * MIB);
}

static void test_statistics_that_are_all_ones_shrink_nothing(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.odd->has_agent = false;
    p.odd->has_unknown_statistics = true;
    modelled_host_run(&p.host, 120);
    assert_int_equal(p.odd->resizes, 0);
    assert_explained(&p.host, p.odd, "unseen", "no statistics");
}

static void test_a_balloon_that_frees_nothing_is_emptied_and_charged(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.odd->frees_nothing = true;
    modelled_host_run(&p.host, 50);
    assert_explained(&p.host, p.odd, "stuck", "freed nothing");
    assert_near(p.odd->size_bytes, SHARE_BYTES, 1 * MIB);
    assert_near(p.needy->size_bytes, SHARE_BYTES, 1 * MIB);
}

static void test_only_a_backstop_takes_memory_from_a_guest_that_ignores_its_balloon(void **state)
{
    for (uint64_t has_backstop = 0; has_backstop <= 1; has_backstop++) {
        struct pair p;

        set_up(&p, 600 * MIB);
        p.odd->balloon_bytes_per_s = 0;
        p.odd->guest.backstop_bytes = has_backstop ? GIB : 0;
        modelled_host_run(&p.host, 60);
        assert_between(p.odd->guest.limit_bytes, has_backstop * 150 * MIB,
                       has_backstop * 430 * MIB);
        assert_between(p.needy->size_bytes, (has_backstop ? 370 : 200) * MIB,
                       2 * SHARE_BYTES - moves_charged_bytes(&p.odd->guest));
    }
}

static void test_a_backstop_spares_a_guest_whose_qemu_hangs(void **state)
{
    struct pair p;

    set_up(&p, 600 * MIB);
    p.odd->pinned_bytes = 480 * MIB;
    p.odd->guest.backstop_bytes = GIB;
    modelled_host_run(&p.host, 20);
    p.odd->is_hung = true;
    modelled_host_run(&p.host, 30);
    assert_int_equal(p.odd->guest.limit_bytes, 0);
}

static void test_a_guest_that_never_speaks_goes_back_to_its_defined_size(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.odd->has_agent = false;
    p.odd->has_unknown_statistics = p.odd->guest.booting = true;
    p.odd->actual_bytes = p.odd->size_bytes = p.odd->target_bytes = p.odd->max_bytes;
    boot_leave_whole(&p.odd->guest, 300 * MIB, p.host.now_s);
    p.host.controller.terms.pool_bytes = GIB;
    modelled_host_run(&p.host, 50);
    assert_int_equal(p.odd->size_bytes, p.odd->max_bytes);
    modelled_host_run(&p.host, 60);
    assert_int_equal(p.odd->size_bytes, 300 * MIB);
}

static void unload_driver(int emptying_s)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.host.controller.terms.pool_bytes = GIB;
    modelled_host_run(&p.host, 30);

    uint64_t speed = EXCHANGE(p.odd->balloon_bytes_per_s, 0);
    p.odd->has_frozen_statistics = true;
    modelled_host_run(&p.host, emptying_s);
    p.odd->actual_bytes = p.odd->size_bytes = p.odd->max_bytes;
    modelled_host_run(&p.host, 8);
    assert_explained(&p.host, p.odd, "stuck", "unloaded");
    assert_between(modelled_host_total_bytes(&p.host), 0, GIB);

    p.odd->balloon_bytes_per_s = speed;
    p.odd->has_frozen_statistics = false;
    modelled_host_run(&p.host, 8);
    assert_between(p.odd->size_bytes, 0, 600 * MIB);
}

static void test_an_unloaded_driver_is_no_resize_by_hand(void **state)
{
    unload_driver(0);
    unload_driver(3);
    unload_driver(20);
}

static void test_a_guest_that_has_grown_keeps_headroom_for_hours(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.odd->surge_bytes_per_s = 40 * MIB;
    modelled_host_run(&p.host, 5);
    p.odd->surges_to_bytes = 300 * MIB;
    modelled_host_run(&p.host, 10);
    p.odd->pinned_bytes = 100 * MIB;
    modelled_host_run(&p.host, 300);
    assert_between(p.odd->size_bytes - p.odd->guest.floor_bytes, 60 * MIB, 90 * MIB);
    modelled_host_run(&p.host, 3 * 3600);
    assert_int_equal(p.odd->guest.headroom_bytes, 0);
}

/* Each grant changes its size, so it is never at rest until it has stopped growing. */
static void test_a_surge_is_followed_through_its_grants_without_an_agent(void **state)
{
    for (uint64_t mib_per_s = 10; mib_per_s <= 30; mib_per_s += 5) {
        struct pair p;

        set_up(&p, SHARE_BYTES);
        p.odd->has_agent = false;
        p.odd->guest.wishes.weight = 0.01;
        modelled_host_run(&p.host, 300);
        assert_near(p.odd->size_bytes, p.odd->guest.floor_bytes, 8 * MIB);

        p.odd->surge_bytes_per_s = mib_per_s * MIB;
        p.odd->surges_to_bytes = 400 * MIB;
        modelled_host_run(&p.host, 30);
        assert_int_equal(p.odd->oom_kills, 0);
        assert_int_equal(p.odd->pinned_bytes, 400 * MIB);
    }
}

/* It pins 100 MiB throughout. Its statistics are from the start or the end of each second. */
static void resize_steady_guest(size_t lag, bool has_whole_total)
{
    static const uint64_t SIZES_MIB[] = {200, 200, 200, 200, 200, 400, 600, 600,
                                         800, 500, 300, 700, 700, 700, 700};
    struct guest guest;

    guest_init(&guest, 200 * MIB, GIB, false, 1);
    for (size_t i = 1; i < ARRAY_SIZE(SIZES_MIB); i++) {
        uint64_t then = SIZES_MIB[i - lag] * MIB;

        guest_add_sample(&guest, &(struct sample){.taken_s = (double)i,
                                                  .size_bytes = SIZES_MIB[i] * MIB,
                                                  .stats_stamp = i,
                                                  .total_bytes = has_whole_total ? GIB : then,
                                                  .free_bytes = then - 100 * MIB,
                                                  .available_bytes = then - 100 * MIB});
        assert_between(guest.evidence.pinned_bytes, i > 2 ? 100 * MIB : 0, 100 * MIB);
    }
    assert_between(guest.growth.peak_bytes, 0, 0);
}

static void test_resizes_between_statistics_do_not_look_like_a_surge(void **state)
{
    for (size_t lag = 0; lag <= 1; lag++) {
        resize_steady_guest(lag, false);
        resize_steady_guest(lag, true);
    }
}

static void test_the_reserve_is_kept_free_and_granted_before_any_release(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.host.controller.for_surges = (struct surge_reserve){40 * MIB, 40 * MIB};
    p.needy->set_bytes = 600 * MIB;
    modelled_host_run(&p.host, 200);
    assert_near(modelled_host_total_bytes(&p.host), 760 * MIB, 10 * MIB);

    uint64_t had = p.odd->size_bytes;
    p.needy->balloon_bytes_per_s = 0;
    p.odd->pinned_bytes = had - 10 * MIB;
    modelled_host_run(&p.host, 1);
    assert_between(p.odd->target_bytes, had + 30 * MIB, had + 50 * MIB);
}

static void test_the_usual_reserve_is_lent_only_for_a_large_gain(void **state)
{
    struct pair p;

    set_up(&p, SHARE_BYTES);
    p.host.controller.for_surges = surge_reserve_by(&(struct setting){.number = NAN}, 800 * MIB);
    p.needy->set_bytes = 600 * MIB;
    modelled_host_run(&p.host, 200);
    assert_near(modelled_host_total_bytes(&p.host), 792 * MIB, 3 * MIB);

    p.needy->read_ahead = 0.97;
    modelled_host_run(&p.host, 200);
    assert_between(modelled_host_total_bytes(&p.host), 0, 772 * MIB);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_floor_that_statistics_refute_is_not_kept),
        cmocka_unit_test(test_statistics_that_are_all_ones_shrink_nothing),
        cmocka_unit_test(test_a_balloon_that_frees_nothing_is_emptied_and_charged),
        cmocka_unit_test(test_only_a_backstop_takes_memory_from_a_guest_that_ignores_its_balloon),
        cmocka_unit_test(test_a_backstop_spares_a_guest_whose_qemu_hangs),
        cmocka_unit_test(test_a_guest_that_never_speaks_goes_back_to_its_defined_size),
        cmocka_unit_test(test_an_unloaded_driver_is_no_resize_by_hand),
        cmocka_unit_test(test_a_guest_that_has_grown_keeps_headroom_for_hours),
        cmocka_unit_test(test_a_surge_is_followed_through_its_grants_without_an_agent),
        cmocka_unit_test(test_resizes_between_statistics_do_not_look_like_a_surge),
        cmocka_unit_test(test_the_reserve_is_kept_free_and_granted_before_any_release),
        cmocka_unit_test(test_the_usual_reserve_is_lent_only_for_a_large_gain),
    };

    return cmocka_run_group_tests_name("safety", tests, NULL, NULL);
}
