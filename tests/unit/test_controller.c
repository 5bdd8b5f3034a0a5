/* Rebalancing and the guarantee, with modelled guests. */
#include "policies/assess.h"
#include "tests/unit/trio.h"
#include "tests/unit/unit.h"

static void test_the_starved_guest_gets_what_the_others_cannot_use(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 4);
    assert_explained(&t.host, t.starved, "starved", "memory is being freed for it");
    modelled_host_run(&t.host, 60);
    assert_between(t.stale->throughput, 0.99, 1.01);
    modelled_host_run(&t.host, 10);
    assert_between(t.starved->throughput, 0.97, 1.01);
}

static void test_a_settled_host_stays_still(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 120);
    modelled_host_run(&t.host, 3600);
    assert_between(t.starved->throughput, 0.99, 1.01);
    assert_between(t.starved->resizes + t.stream->resizes + t.stale->resizes, 0, 6);
}

static void test_a_curve_is_kept_only_while_nothing_happens(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 600);

    struct guest *guest = &t.stale->guest;
    guest->may_keep_curve = true;
    guest->curve.trust = -1;
    guest_assess(guest, t.host.now_s);
    assert_between(guest->curve.trust, -1, -1);

    guest->evidence.usual_waiting += 0.02;
    guest_assess(guest, t.host.now_s);
    assert_between(guest->curve.trust, 0, 1);
}

static void test_a_loop_is_taken_over_its_cliff(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->pattern = READS_IN_A_LOOP;
    modelled_host_run(&t.host, 60);
    modelled_host_run(&t.host, 600);
    assert_between(t.starved->throughput, 0.97, 1.01);
}

static void test_memory_follows_a_swap_of_roles(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 120);
    t.starved->set_bytes = 48 * MIB;
    t.starved->stale_bytes = 450 * MIB;
    t.stale->set_bytes = 500 * MIB;
    modelled_host_run(&t.host, 80);
    assert_between(t.starved->throughput, 0.99, 1.01);
    modelled_host_run(&t.host, 10);
    assert_between(t.stale->throughput, 0.95, 1.01);
}

static void test_a_guest_that_falls_short_has_the_others_measured_again(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->surveyed_share = t.stream->surveyed_share = t.stale->surveyed_share = 1;
    modelled_host_run(&t.host, 120);
    t.starved->last_seen_set_bytes = EXCHANGE(t.starved->set_bytes, 48 * MIB);
    t.starved->stale_bytes = 450 * MIB;
    t.stale->set_bytes = 500 * MIB;
    modelled_host_run(&t.host, 20);
    assert_between(t.stale->size_bytes, 590 * MIB, 768 * MIB);

    t.starved->set_bytes = 500 * MIB;
    modelled_host_run(&t.host, 120);
    modelled_host_run(&t.host, 3600);
    assert_between(t.stream->looks, 0, 6);
}

static void test_a_donor_is_measured_again_even_if_the_plan_would_starve_it(void **state)
{
    struct modelled_host host;
    bool was_asked = false;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *donor = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 420 * MIB);
    struct modelled_guest *other = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 48 * MIB);

    donor->surveyed_share = other->surveyed_share = 1;
    modelled_host_run(&host, 120);
    other->set_bytes = 420 * MIB;
    for (int second = 0; second < 3; second++) {
        donor->guest.needs_look = false;
        modelled_host_run(&host, 1);
        was_asked |= donor->guest.needs_look && donor->guest.is_lacking;
    }
    assert_true(was_asked);
}

static void test_guests_without_agents_are_told_apart(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->has_agent = t.stream->has_agent = t.stale->has_agent = false;
    modelled_host_run(&t.host, 120);
    modelled_host_run(&t.host, 1200);
    assert_between(t.starved->throughput, 0.9, 1.01);
    assert_between(t.stale->throughput, 0.97, 1.01);
}

static void test_equally_starved_guests_keep_their_guarantee(void **state)
{
    struct modelled_host host;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *left = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 500 * MIB);
    struct modelled_guest *right = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 500 * MIB);

    for (int minute = 0; minute < 30; minute++) {
        modelled_host_run(&host, 60);
        assert_between(left->throughput / modelled_throughput_at(left, 400 * MIB), 0.9, 2);
        assert_between(right->throughput / modelled_throughput_at(right, 400 * MIB), 0.9, 2);
    }
}

static void test_no_guest_goes_below_its_minimum_or_floor(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stream->guest.wishes.min_bytes = 350 * MIB;
    t.stale->pinned_bytes = 290 * MIB;
    modelled_host_run(&t.host, 300);
    assert_between(t.stream->smallest_bytes, 350 * MIB, 355 * MIB);
    assert_between(t.stale->smallest_bytes, 354 * MIB, 380 * MIB);
}

static void test_a_guest_that_pins_more_is_raised_to_its_floor(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    modelled_host_run(&t.host, 120);
    t.stream->pinned_bytes = t.stream->size_bytes - 10 * MIB;
    modelled_host_run(&t.host, 4);
    assert_between(t.stream->size_bytes, t.stream->pinned_bytes + 64 * MIB,
                   t.stream->guest.low_bytes);
}

static void test_an_overdraft_is_repaid_at_once(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 768 * MIB);
    modelled_host_run(&t.host, 10);
    assert_between(modelled_host_total_bytes(&t.host), 1150 * MIB, 1200 * MIB);
    modelled_host_run(&t.host, 60);
    modelled_host_run(&t.host, 10);
    assert_between(t.starved->throughput, 0.95, 1.01);
}

static void test_with_room_for_everyone_all_get_their_maximum(void **state)
{
    struct trio t;

    set_up(&t, 768 * MIB * 3, 400 * MIB);
    t.stale->silent_below_bytes = UINT64_MAX;
    modelled_host_run(&t.host, 5);
    for (size_t i = 0; i < t.host.n_guests; i++)
        assert_int_equal(t.host.guests[i].size_bytes, 768 * MIB);
}

static void test_nothing_is_granted_until_all_guests_are_known(void **state)
{
    struct trio t;

    set_up(&t, 768 * MIB * 3, 400 * MIB);
    t.host.controller.is_discovering = true;
    modelled_host_run(&t.host, 5);
    assert_int_equal(t.starved->resizes + t.stream->resizes + t.stale->resizes, 0);
}

static void test_a_dry_run_plans_and_moves_nothing(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.host.controller.dry_run = true;
    modelled_host_run(&t.host, 60);
    assert_int_equal(t.starved->resizes + t.stream->resizes + t.stale->resizes, 0);
    assert_between(t.starved->guest.claim.planned_bytes, 595 * MIB, 650 * MIB);
    assert_explained(&t.host, t.starved, "starved", "would be given more");
}

/* Shares are equal here, so the guarantee can be checked against the model's own formula. */
static void run_random_host(uint64_t seed, bool has_sampler, double surveyed_share)
{
    struct modelled_host host;
    uint64_t n = random_from(&seed, 2, MODELLED_MAX_GUESTS);
    uint64_t share = random_from(&seed, 250, 600) * MIB;

    modelled_host_init(&host, n * share);
    host.has_sampler = has_sampler;
    for (uint64_t i = 0; i < n; i++) {
        enum modelled_pattern pattern = random_from(&seed, READS_AT_RANDOM, READS_A_STREAM);
        uint64_t set = pattern == READS_A_STREAM ? 0 : random_from(&seed, 20, 750) * MIB;

        modelled_host_add(&host, share, pattern, set)->has_agent = random_share(&seed) < 0.75;
        host.guests[i].surveyed_share = surveyed_share;
    }

    modelled_host_run(&host, 600);
    for (const struct modelled_guest *model = host.guests; model < host.guests + n; model++)
        assert_between(model->throughput / modelled_throughput_at(model, share), 0.9, INFINITY);
}

static void test_on_random_hosts_every_guest_keeps_its_guarantee(void **state)
{
    for (uint64_t seed = 0; seed < 40; seed++) {
        run_random_host(seed, false, 0);
        run_random_host(seed, true, 0);
        run_random_host(seed, seed % 2, 1);
    }
}

static void test_a_guest_that_turns_to_new_data_grows_before_it_has_read_it(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->surveyed_share = t.stream->surveyed_share = t.stale->surveyed_share = 1;
    modelled_host_run(&t.host, 120);
    t.starved->set_bytes = 48 * MIB;
    t.starved->stale_bytes = 450 * MIB;
    t.stale->set_bytes = 500 * MIB;
    t.stale->unread_bytes = 452 * MIB;
    t.stale->disk_bytes_per_s = 16 * MIB;
    modelled_host_run(&t.host, 20);
    assert_between(t.stale->unread_bytes, 180 * MIB, 452 * MIB);
    assert_between(t.stale->size_bytes, 540 * MIB, 768 * MIB);
}

static void test_a_guest_with_bursts_keeps_its_guarantee_over_time(void **state)
{
    struct modelled_host host;
    double throughput = 0;

    modelled_host_init(&host, 800 * MIB);
    modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 650 * MIB);
    struct modelled_guest *bursty = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 32 * MIB);

    bursty->surveyed_share = 1;
    bursty->disk_bytes_per_s = 20 * MIB;
    for (int burst = 0; burst < 40; burst++) {
        bursty->stale_bytes += excess_u64(bursty->resident_bytes, 32 * MIB);
        bursty->set_bytes = 32 * MIB;
        modelled_host_run(&host, 40);
        throughput += bursty->throughput * 2 / 3 / 40;

        bursty->set_bytes = 280 * MIB;
        bursty->resident_bytes += EXCHANGE(bursty->stale_bytes, 0);
        modelled_host_run(&host, 20);
        throughput += bursty->throughput / 3 / 40;
    }
    assert_between(throughput, 0.9, 1);
}

static void test_a_guest_that_is_losing_time_gets_its_share_back_without_a_trial(void **state)
{
    struct modelled_host host;

    modelled_host_init(&host, 800 * MIB);
    modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 650 * MIB);
    struct modelled_guest *lender = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 32 * MIB);

    lender->surveyed_share = 1;
    modelled_host_run(&host, 60);
    assert_between(lender->size_bytes, 0, 250 * MIB);

    lender->set_bytes = 300 * MIB;
    modelled_host_run(&host, 3);
    assert_between(lender->target_bytes, 395 * MIB, 420 * MIB);
}

/* Its pauses outlast a probe, and each burst alone costs too little to put it in arrears. Returns
 * how many of 30 bursts found it short of memory. */
static int bursts_hurt_beside(uint64_t set_bytes, double read_ahead)
{
    struct modelled_host host;
    int n_hurt = 0;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *other = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, set_bytes);
    struct modelled_guest *bursty = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 160 * MIB);

    other->read_ahead = read_ahead;
    other->surveyed_share = bursty->surveyed_share = 1;
    for (int burst = 0; burst < 30; burst++) {
        bursty->stale_bytes += excess_u64(bursty->resident_bytes, 160 * MIB);
        bursty->set_bytes = 160 * MIB;
        modelled_host_run(&host, 37);

        bursty->set_bytes = 200 * MIB;
        bursty->resident_bytes += EXCHANGE(bursty->stale_bytes, 0);
        modelled_host_run(&host, 3);
        n_hurt += bursty->throughput < 0.95;
    }
    return n_hurt;
}

static void test_what_hurt_is_taken_again_only_for_a_large_gain(void **state)
{
    assert_between(bursts_hurt_beside(650 * MIB, 0.97), 1, 10);
    assert_between(bursts_hurt_beside(450 * MIB, 0), 12, 30);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_starved_guest_gets_what_the_others_cannot_use),
        cmocka_unit_test(test_a_settled_host_stays_still),
        cmocka_unit_test(test_a_curve_is_kept_only_while_nothing_happens),
        cmocka_unit_test(test_a_loop_is_taken_over_its_cliff),
        cmocka_unit_test(test_memory_follows_a_swap_of_roles),
        cmocka_unit_test(test_a_guest_that_falls_short_has_the_others_measured_again),
        cmocka_unit_test(test_a_donor_is_measured_again_even_if_the_plan_would_starve_it),
        cmocka_unit_test(test_guests_without_agents_are_told_apart),
        cmocka_unit_test(test_equally_starved_guests_keep_their_guarantee),
        cmocka_unit_test(test_no_guest_goes_below_its_minimum_or_floor),
        cmocka_unit_test(test_a_guest_that_pins_more_is_raised_to_its_floor),
        cmocka_unit_test(test_an_overdraft_is_repaid_at_once),
        cmocka_unit_test(test_with_room_for_everyone_all_get_their_maximum),
        cmocka_unit_test(test_nothing_is_granted_until_all_guests_are_known),
        cmocka_unit_test(test_a_dry_run_plans_and_moves_nothing),
        cmocka_unit_test(test_on_random_hosts_every_guest_keeps_its_guarantee),
        cmocka_unit_test(test_a_guest_that_turns_to_new_data_grows_before_it_has_read_it),
        cmocka_unit_test(test_a_guest_with_bursts_keeps_its_guarantee_over_time),
        cmocka_unit_test(test_a_guest_that_is_losing_time_gets_its_share_back_without_a_trial),
        cmocka_unit_test(test_what_hurt_is_taken_again_only_for_a_large_gain),
    };

    return cmocka_run_group_tests_name("controller", tests, NULL, NULL);
}
