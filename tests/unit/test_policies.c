/* Each policy and goal, under the real controller, on modelled guests. */
#include "tests/unit/modelled_host.h"
#include "tests/unit/unit.h"

struct pair {
    struct modelled_host host;
    struct modelled_guest *left;
    struct modelled_guest *right;
};

/* Two random readers with equal shares. A set of 0 is a stream. */
static void set_up(struct pair *pair, const struct policy *policy, uint64_t pool_mib,
                   uint64_t left_mib, uint64_t right_mib)
{
    uint64_t share = pool_mib * MIB / 2;

    modelled_host_init(&pair->host, 2 * share);
    pair->host.controller.policy = policy;
    pair->left = modelled_host_add(&pair->host, share, left_mib ? READS_AT_RANDOM : READS_A_STREAM,
                                   left_mib * MIB);
    pair->right = modelled_host_add(&pair->host, share, READS_AT_RANDOM, right_mib * MIB);
    pair->left->surveyed_share = pair->right->surveyed_share = 1;
    pair->left->touched_bytes_per_s = pair->right->touched_bytes_per_s = 100 * MIB;
    pair->left->guest.wishes.max_slowdown = pair->right->guest.wishes.max_slowdown = 0.02;
}

static double mib(const struct modelled_guest *model)
{
    return (double)model->size_bytes / MIB;
}

static void set_nice(struct pair *pair, struct modelled_guest *model, double nice)
{
    model->guest.wishes.weight = pow(1.25, -nice);
    pair->host.controller.has_new_orders = true;
}

static void test_nice_moves_memory_between_starved_guests_and_back(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 800, 500, 500);
    modelled_host_run(&p.host, 30);
    set_nice(&p, p.left, -10);
    modelled_host_run(&p.host, 15);
    assert_between(mib(p.left), 550, 768);
    modelled_host_run(&p.host, 60);
    set_nice(&p, p.left, 0);
    modelled_host_run(&p.host, 15);
    assert_between(mib(p.left), 360, 440);
}

static void test_static_follows_shares_whatever_they_cost(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_STATIC, 900, 16, 600);
    p.left->guest.wishes.weight = 2;
    modelled_host_run(&p.host, 60);
    assert_near(mib(p.left), 600, 3);
    modelled_host_run(&p.host, 600);
    assert_int_equal(p.left->resizes + p.right->resizes, 0);
}

/* With 116 MiB active in one and all in the other: x + 116 + (x - 116) / 4 = 800. The last
 * sixteenth is not worth a move. */
static void test_the_idle_tax_moves_what_esxs_formula_says(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_IDLE_TAX, 800, 16, 600);
    p.host.controller.terms.idle_tax = 0;
    modelled_host_run(&p.host, 600);
    assert_int_equal(p.left->resizes + p.right->resizes, 0);

    p.host.controller.terms.idle_tax = 0.75;
    modelled_host_run(&p.host, 120);
    assert_between(mib(p.right), 570 * 15 / 16.0, 570);
}

static void test_spare_memory_leans_to_the_busy_guest_by_the_tax(void **state)
{
    for (int percent = 0; percent <= 75; percent += 75) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 1000, 16, 350);
        p.host.controller.terms.idle_tax = percent / 100.0;
        modelled_host_run(&p.host, 600);
        assert_between(mib(p.right), percent ? 560 : 500, percent ? 640 : 500);
        modelled_host_run(&p.host, 600);
        assert_between(p.left->throughput, 0.999, 1.001);
        assert_between(p.left->resizes + p.right->resizes, 0, 2);
    }
}

static void test_by_age_a_hog_takes_from_a_slow_neighbour_unless_niced_or_biased(void **state)
{
    static const struct {
        double nice, bias;
        bool takes;
    } CASES[] = {{0, 0, true}, {14, 0, false}, {0, 14, false}};

    for (size_t i = 0; i < ARRAY_SIZE(CASES); i++) {
        struct pair p;

        set_up(&p, &POLICY_AGE, 800, 0, 280);
        p.right->touched_bytes_per_s = 2 * MIB;
        p.host.controller.terms.self_paging_bias = CASES[i].bias;
        set_nice(&p, p.left, CASES[i].nice);
        modelled_host_run(&p.host, 300);
        if (CASES[i].takes)
            assert_between(mib(p.left), 430, 768);
        else
            assert_between(p.right->smallest_bytes, 399 * MIB, 768 * MIB);
    }
}

static void test_fair_slows_both_alike_and_then_rests(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_FAIR, 800, 340, 560);
    assert_between(modelled_throughput_at(p.left, 400 * MIB) /
                       modelled_throughput_at(p.right, 400 * MIB),
                   1.5, 3);
    modelled_host_run(&p.host, 200);
    modelled_host_run(&p.host, 600);
    assert_near(p.left->throughput / p.right->throughput, 1, 0.05);
    assert_between(p.left->resizes + p.right->resizes, 0, 10);
}

static void test_density_frees_stale_caches_and_follows_a_growing_need(void **state)
{
    for (int has_agent = 0; has_agent <= 1; has_agent++) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 1536, 100, 300);
        p.host.controller.goal = GOAL_DENSITY;
        p.left->has_agent = p.right->has_agent = has_agent;
        modelled_host_run(&p.host, 200);
        modelled_host_run(&p.host, 1200);
        assert_between(mib(p.left) + mib(p.right), 590, 720);
        assert_between(fmin(p.left->throughput, p.right->throughput), 0.97, 1.01);

        p.left->set_bytes = 400 * MIB;
        modelled_host_run(&p.host, 120);
        modelled_host_run(&p.host, 600);
        assert_between(p.left->throughput, 0.97, 1.01);
    }
}

static void test_density_keeps_a_slow_loop_without_an_agent_off_its_cliff(void **state)
{
    static const double LAPS_S[] = {0, 10, 45};

    for (size_t i = 0; i < 4 * ARRAY_SIZE(LAPS_S); i++) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 1536, 100 + 37 * i, 100);
        p.host.controller.goal = GOAL_DENSITY;
        p.host.has_sampler = i % 2;
        p.left->has_agent = false;
        p.left->pattern = READS_IN_A_LOOP;
        p.left->lap_s = LAPS_S[i / 4];
        p.left->read_ahead = i / 2 % 2 ? 0.93 : 0;
        modelled_host_run(&p.host, 900);
        modelled_host_run(&p.host, 3600);
        assert_between(p.left->throughput, 0.98, 1 + 1e-9);
        assert_true(p.left->size_bytes < p.left->pinned_bytes + p.left->set_bytes + 100 * MIB);
    }
}

static void test_min_and_max_hold_under_every_policy_and_goal(void **state)
{
    uint64_t seed = 4;

    for (size_t round = 0; round < 20 * (size_t)N_POLICIES; round++) {
        struct pair p;

        set_up(&p, POLICIES[round % N_POLICIES], 2 * random_from(&seed, 400, 768),
               random_from(&seed, 0, 600), random_from(&seed, 1, 600));
        p.host.controller.goal = (enum goal)random_from(&seed, 0, 1);
        set_nice(&p, p.right, (double)random_from(&seed, 0, 39) - 20);
        uint64_t min = p.left->guest.wishes.min_bytes = random_from(&seed, 200, 550) * MIB;
        uint64_t max = p.right->guest.wishes.max_bytes = random_from(&seed, 200, 550) * MIB;

        modelled_host_run(&p.host, 12);
        for (int second = 0; second < 100; second++) {
            modelled_host_run(&p.host, 1);
            assert_between(p.left->size_bytes, min, 768 * MIB);
            assert_between(p.right->size_bytes, 164 * MIB, max);
        }
    }
}

static void test_a_resize_by_hand_is_kept_for_its_time(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 1536, 100, 100);
    modelled_host_run(&p.host, 10);
    p.left->target_bytes = 300 * MIB;
    modelled_host_run(&p.host, 3590);
    assert_int_equal(p.left->resizes, 0);
    assert_explained(&p.host, p.left, "held", "resized by somebody else");
    modelled_host_run(&p.host, 30);
    assert_near(mib(p.left), 768, 0);
}

static void test_a_resize_by_hand_wins_over_one_of_ours(void **state)
{
    for (int delay = 0; delay < 6; delay++) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 1536, 100, 100);
        modelled_host_run(&p.host, 10);
        p.left->balloon_bytes_per_s = 60 * MIB;
        p.host.controller.terms.pool_bytes = 1000 * MIB;
        modelled_host_run(&p.host, 2 + delay);
        p.left->balloon_bytes_per_s = 500 * MIB;
        p.left->target_bytes = 740 * MIB;
        modelled_host_run(&p.host, 100);
        assert_near(mib(p.left), 740, 0);
        assert_between(mib(p.right), 250, 260);
    }
}

static void test_another_manager_is_not_fought_even_over_a_min(void **state)
{
    for (int every_s = 3; every_s <= 30; every_s += 9) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 1536, 100, 100);
        p.left->guest.wishes.min_bytes = 500 * MIB;
        p.left->balloon_bytes_per_s = 500 * MIB;
        modelled_host_run(&p.host, 10);
        for (uint64_t round = 0; round < 20; round++) {
            p.left->target_bytes = (400 - 5 * round) * MIB;
            modelled_host_run(&p.host, every_s);
            assert_true(round < 5 || p.left->resizes == 0);
        }
        assert_explained(&p.host, p.left, "contested", "another program");
    }
}

static void test_the_first_pages_of_a_resize_by_hand_leave_no_floor(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 800, 100, 100);
    modelled_host_run(&p.host, 10);
    p.left->target_bytes += 3 * MIB;
    modelled_host_run(&p.host, 1);
    p.left->target_bytes = 500 * MIB;
    modelled_host_run(&p.host, 10);
    p.left->target_bytes = 300 * MIB;
    modelled_host_run(&p.host, 10);
    assert_near(mib(p.left), 300, 0);
}

static void test_a_guest_that_saves_itself_is_not_held_but_keeps_what_it_took(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 800, 16, 600);
    modelled_host_run(&p.host, 60);
    for (int round = 0; round < 6; round++) {
        p.left->target_bytes += 4 * MIB;
        modelled_host_run(&p.host, 20);
        assert_int_equal(p.left->resizes, 0);
    }
    p.left->set_bytes = 400 * MIB;
    modelled_host_run(&p.host, 60);
    assert_between(mib(p.left), 350, 768);
}

static void test_holds_and_rooms_give_way_to_a_rising_floor(void **state)
{
    for (int is_room = 0; is_room <= 1; is_room++) {
        struct pair p;

        set_up(&p, &POLICY_UTILITY, 800, 16, 16);
        modelled_host_run(&p.host, 10);
        p.left->guest.hold.reason = is_room ? HOLD_NONE : HOLD_RELEASED;
        p.host.controller.reserved_bytes = is_room ? 460 * MIB : 0;
        modelled_host_run(&p.host, 20);
        assert_between(mib(p.right), 164, 180);
        p.right->pinned_bytes = 150 * MIB;
        modelled_host_run(&p.host, 5);
        assert_between(mib(p.right), 214, 240 + 50);
    }
}

static void test_a_guest_that_opts_out_counts_as_it_is(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 800, 16, 600);
    p.left->guest.wishes.opts_out = true;
    modelled_host_run(&p.host, 100);
    assert_int_equal(p.left->resizes + p.right->resizes, 0);
    p.left->target_bytes = 250 * MIB;
    modelled_host_run(&p.host, 20);
    assert_int_equal(p.left->resizes, 0);
    assert_near(mib(p.right), 550, 1);
}

static void test_room_comes_from_the_guest_that_misses_it_least(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 1000, 16, 380);
    modelled_host_run(&p.host, 30);
    p.host.controller.reserved_bytes = 250 * MIB;
    modelled_host_run(&p.host, 10);
    assert_between(mib(p.left) + mib(p.right), 740, 750);
    assert_between(p.right->throughput, 0.999, 1.001);
}

static void test_a_pause_gives_back_what_is_on_trial_and_moves_nothing_more(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 800, 16, 600);
    for (int second = 0; second < 20 && !p.left->guest.probe.from_bytes; second++)
        modelled_host_run(&p.host, 1);
    assert_between(p.left->target_bytes, 0, 399 * MIB);
    p.host.controller.is_paused = true;
    modelled_host_run(&p.host, 100);
    assert_near(mib(p.left), 400, 0);
    assert_near(mib(p.right), 400, 0);
}

static void test_targets_keep_to_the_blocks_of_virtio_mem(void **state)
{
    struct pair p;

    set_up(&p, &POLICY_UTILITY, 832, 16, 600);
    p.left->guest.balloon.steps = p.right->guest.balloon.steps =
        (struct size_steps){256 * MIB, 16 * MIB};
    for (int second = 0; second < 200; second++) {
        modelled_host_run(&p.host, 1);
        assert_int_equal((p.left->target_bytes | p.right->target_bytes) % (16 * MIB), 0);
    }
    assert_near(mib(p.left), 256, 0);
    assert_near(mib(p.right), 576, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_nice_moves_memory_between_starved_guests_and_back),
        cmocka_unit_test(test_static_follows_shares_whatever_they_cost),
        cmocka_unit_test(test_the_idle_tax_moves_what_esxs_formula_says),
        cmocka_unit_test(test_spare_memory_leans_to_the_busy_guest_by_the_tax),
        cmocka_unit_test(test_by_age_a_hog_takes_from_a_slow_neighbour_unless_niced_or_biased),
        cmocka_unit_test(test_fair_slows_both_alike_and_then_rests),
        cmocka_unit_test(test_density_frees_stale_caches_and_follows_a_growing_need),
        cmocka_unit_test(test_density_keeps_a_slow_loop_without_an_agent_off_its_cliff),
        cmocka_unit_test(test_min_and_max_hold_under_every_policy_and_goal),
        cmocka_unit_test(test_a_resize_by_hand_is_kept_for_its_time),
        cmocka_unit_test(test_a_resize_by_hand_wins_over_one_of_ours),
        cmocka_unit_test(test_another_manager_is_not_fought_even_over_a_min),
        cmocka_unit_test(test_the_first_pages_of_a_resize_by_hand_leave_no_floor),
        cmocka_unit_test(test_a_guest_that_saves_itself_is_not_held_but_keeps_what_it_took),
        cmocka_unit_test(test_holds_and_rooms_give_way_to_a_rising_floor),
        cmocka_unit_test(test_a_guest_that_opts_out_counts_as_it_is),
        cmocka_unit_test(test_room_comes_from_the_guest_that_misses_it_least),
        cmocka_unit_test(test_a_pause_gives_back_what_is_on_trial_and_moves_nothing_more),
        cmocka_unit_test(test_targets_keep_to_the_blocks_of_virtio_mem),
    };

    return cmocka_run_group_tests_name("policies", tests, NULL, NULL);
}
