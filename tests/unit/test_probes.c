/* Shrinks on trial, with modelled guests. */
#include "policies/moves.h"
#include "tests/unit/trio.h"
#include "tests/unit/unit.h"

/* Returns the guest with the loop. Each has half of 800 MiB. */
static struct modelled_guest *loop_beside_starved(struct modelled_host *host, uint64_t loop_bytes,
                                                  uint64_t starved_bytes)
{
    modelled_host_init(host, 800 * MIB);
    modelled_host_add(host, 400 * MIB, READS_AT_RANDOM, starved_bytes);
    return modelled_host_add(host, 400 * MIB, READS_IN_A_LOOP, loop_bytes);
}

static void test_a_probe_that_hurts_is_undone(void **state)
{
    struct modelled_host host;
    struct modelled_guest *fits = loop_beside_starved(&host, 295 * MIB, 500 * MIB);

    modelled_host_run(&host, 600);
    assert_between(fits->smallest_bytes, 340 * MIB, 394 * MIB);
    assert_between(fits->throughput, 0.9, 1);
}

static void test_donors_with_a_curve_give_in_one_step(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->surveyed_share = t.stream->surveyed_share = t.stale->surveyed_share = 1;
    modelled_host_run(&t.host, 10);
    assert_between(t.starved->size_bytes, 590 * MIB, 768 * MIB);
    assert_between(t.stream->resizes + t.stale->resizes, 2, 3);
    assert_between(t.stale->throughput, 0.999, 1.001);
}

static void test_what_programs_map_is_taken_in_small_steps(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->set_bytes = 650 * MIB;
    t.stale->surveyed_share = 1;
    t.stale->mapped_bytes = 280 * MIB;
    for (int second = 0; second < 40; second++) {
        uint64_t was_bytes = t.stale->target_bytes;

        modelled_host_run(&t.host, 1);
        assert_between(t.stale->target_bytes, scale_u64(was_bytes, 0.875), 400 * MIB);
    }
    assert_between(t.stale->size_bytes, 0, 290 * MIB);
    assert_between(t.starved->size_bytes, 735 * MIB, 768 * MIB);
}

/* What the neighbour has to gain depends on how many of its misses it waits for. */
static uint64_t left_beside(double read_ahead, uint64_t mapped_bytes, uint64_t code_bytes)
{
    struct modelled_host host;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *other = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 650 * MIB);
    struct modelled_guest *idle = modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 32 * MIB);

    other->read_ahead = read_ahead;
    other->surveyed_share = idle->surveyed_share = 1;
    idle->mapped_bytes = mapped_bytes;
    idle->code_bytes = code_bytes;
    modelled_host_run(&host, 120);
    return idle->size_bytes;
}

static void test_a_small_gain_buys_idle_cache_but_not_what_programs_map(void **state)
{
    assert_between(left_beside(0.98, 0, 0), 0, 260 * MIB);
    assert_between(left_beside(0.98, 220 * MIB, 0), 340 * MIB, 360 * MIB);
}

static void test_the_code_of_short_lived_programs_is_taken_only_for_a_large_gain(void **state)
{
    assert_between(left_beside(0.85, 0, 0), 0, 280 * MIB);
    assert_between(left_beside(0.85, 0, 120 * MIB), 400 * MIB, 400 * MIB);
    assert_between(left_beside(0, 0, 120 * MIB), 0, 330 * MIB);
}

static void test_no_neighbour_is_shrunk_for_a_guest_that_is_on_trial(void **state)
{
    for (int is_on_trial = 0; is_on_trial <= 1; is_on_trial++) {
        struct modelled_host host;
        struct guest *wanting = &loop_beside_starved(&host, 295 * MIB, 500 * MIB)->guest;
        struct guest *guests[] = {&host.guests[0].guest, wanting};

        host.controller.dry_run = true;
        modelled_host_run(&host, 20);
        if (is_on_trial)
            guest_begin_probe(wanting, 360 * MIB, host.now_s);
        guests[0]->claim.planned_bytes = 350 * MIB;
        wanting->claim.planned_bytes = (is_on_trial ? 400 : 450) * MIB;
        moves_make(&(struct round){
            .pool_bytes = 800 * MIB, .guests = guests, .n_guests = 2, .now_s = host.now_s});
        assert_int_equal(guests[0]->balloon.target_bytes == 400 * MIB, is_on_trial);
    }
}

static void test_a_guest_whose_curve_shows_a_cliff_is_not_probed(void **state)
{
    struct modelled_host host;
    struct modelled_guest *fits = loop_beside_starved(&host, 295 * MIB, 500 * MIB);

    fits->surveyed_share = 1;
    modelled_host_run(&host, 600);
    assert_between(fits->smallest_bytes, 395 * MIB, 400 * MIB);
    assert_explained(&host, fits, "steady", "would not make it faster");
}

static void test_a_curve_that_proved_wrong_is_not_followed_again(void **state)
{
    struct modelled_host host;
    struct modelled_guest *fits = loop_beside_starved(&host, 260 * MIB, 650 * MIB);

    fits->surveyed_share = 0.1;
    modelled_host_run(&host, 15);
    assert_between(fits->smallest_bytes, 170 * MIB, 250 * MIB);
    modelled_host_run(&host, 1800);
    assert_between(fits->smallest_bytes, 310 * MIB, 400 * MIB);
    assert_between(fits->throughput, 0.9, 1);
}

static void test_a_step_past_a_cliff_is_undone_only_as_far_as_enough_reloads_show(void **state)
{
    for (uint64_t samples = 1; samples <= 100; samples *= 100) {
        struct modelled_host host;
        struct modelled_guest *fits = loop_beside_starved(&host, 200 * MIB, 650 * MIB);

        fits->surveyed_share = 0.1;
        fits->samples_at_each_size = samples;
        for (int second = 0; second < 30 && fits->guest.probe.failures == 0; second++)
            modelled_host_run(&host, 1);
        assert_between(fits->guest.probe.failed_from_bytes, (samples > 1 ? 300 : 330) * MIB,
                       (samples > 1 ? 320 : 400) * MIB);
        modelled_host_run(&host, 600);
        assert_between(fits->throughput, 0.9, 1);
    }
}

static void test_a_large_step_that_silences_an_agent_is_not_repeated(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stale->surveyed_share = 1;
    t.stale->balloon_bytes_per_s = 20 * MIB;
    while (t.stale->target_bytes == 400 * MIB)
        modelled_host_run(&t.host, 1);
    assert_between(t.stale->target_bytes, 0, 320 * MIB);

    t.stale->has_agent = false;
    modelled_host_run(&t.host, 4);
    t.stale->has_agent = true;
    for (int second = 0; second < 120; second++) {
        modelled_host_run(&t.host, 1);
        assert_between(t.stale->target_bytes, scale_u64(t.stale->guest.probe.from_bytes, 0.875),
                       768 * MIB);
    }
}

static void test_cache_that_is_called_free_is_given_back(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stale->set_bytes = 280 * MIB;
    t.stale->has_agent = false;
    t.stale->calls_cache_free = true;
    modelled_host_run(&t.host, 600);
    assert_between(t.stale->throughput, 0.9, 1.01);
}

static void test_a_probe_is_undone_on_its_way_if_it_hurts_badly(void **state)
{
    struct modelled_host host;
    struct modelled_guest *fits = loop_beside_starved(&host, 299 * MIB, 500 * MIB);

    fits->balloon_bytes_per_s = MIB;
    modelled_host_run(&host, 30);
    assert_between(fits->smallest_bytes, 395 * MIB, 398 * MIB);
}

static void test_steps_grow_fast_while_they_cost_nothing(void **state)
{
    struct probe probe = {.successes = 2, .passed_s = 99};

    assert_int_equal(probe_step_bytes(&probe, GIB, false, 200), 32 * MIB);
    assert_int_equal(probe_step_bytes(&probe, GIB, false, 100), 256 * MIB);
    assert_int_equal(probe_step_bytes(&probe, GIB, true, 100), 128 * MIB);
    probe.failures = 1;
    assert_int_equal(probe_step_bytes(&probe, GIB, false, 100), 128 * MIB);
}

static void test_the_first_probe_of_a_stream_without_an_agent_passes(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.stream->has_agent = false;
    t.stream->read_ahead = 0.92;
    t.starved->set_bytes = 650 * MIB;
    t.stale->guest.wishes.min_bytes = 400 * MIB;
    modelled_host_run(&t.host, 20);
    assert_int_equal(t.stream->guest.probe.failed_from_bytes, 0);
    assert_between(t.stream->size_bytes, 0, 350 * MIB);
}

static void test_a_trifle_on_trial_becomes_a_part_of_a_large_move(void **state)
{
    struct trio t;

    set_up(&t, 1200 * MIB, 400 * MIB);
    t.starved->surveyed_share = t.stream->surveyed_share = t.stale->surveyed_share = 1;
    t.starved->set_bytes = 650 * MIB;
    t.host.controller.dry_run = true;
    modelled_host_run(&t.host, 30);
    guest_begin_probe(&t.stale->guest, 396 * MIB, t.host.now_s);
    t.host.controller.dry_run = false;
    modelled_host_run(&t.host, 2);
    assert_int_equal(t.stale->guest.probe.from_bytes, 400 * MIB);
    assert_between(t.stale->guest.balloon.target_bytes, 0, 300 * MIB);
}

static void test_free_memory_goes_first_and_untried_unless_it_is_a_trifle(void **state)
{
    for (int is_trifle = 0; is_trifle <= 1; is_trifle++) {
        struct modelled_host host;
        struct modelled_guest *donor = loop_beside_starved(&host, 48 * MIB, 650 * MIB);
        struct guest *guests[] = {&host.guests[0].guest, &donor->guest};

        donor->surveyed_share = 1;
        donor->stale_bytes = (is_trifle ? 230 : 170) * MIB;
        host.controller.dry_run = true;
        modelled_host_run(&host, 30);
        guests[0]->claim.planned_bytes = 600 * MIB;
        guests[1]->claim.planned_bytes = 200 * MIB;
        moves_make(&(struct round){
            .pool_bytes = 800 * MIB, .guests = guests, .n_guests = 2, .now_s = host.now_s});
        assert_int_equal(guests[1]->probe.from_bytes, is_trifle ? 400 * MIB : 0);
        assert_between(guests[1]->balloon.target_bytes, (is_trifle ? 200 : 318) * MIB, 340 * MIB);
    }
}

static void test_a_deepened_probe_is_still_one_step(void **state)
{
    struct modelled_host host;
    const struct guest *donor = &host.guests[1].guest;
    uint64_t most_on_trial = 0;

    modelled_host_init(&host, 10 * GIB);
    for (host.n_guests = 0; host.n_guests < 2; host.n_guests++) {
        struct modelled_guest *model = &host.guests[host.n_guests];

        modelled_guest_init(model, 5 * GIB, 16 * GIB, READS_AT_RANDOM,
                            &model->guest == donor ? 48 * MIB : 9 * GIB);
        model->surveyed_share = 1;
        guest_init(&model->guest, 5 * GIB, 16 * GIB, false, 0);
    }
    for (int second = 0; second < 40; second++) {
        modelled_host_run(&host, 1);
        most_on_trial = max_u64(most_on_trial,
                                excess_u64(donor->probe.from_bytes, donor->balloon.target_bytes));
    }
    assert_int_equal(most_on_trial, GIB);
}

static void test_only_a_large_move_outgrows_a_probe_that_has_cost_nothing(void **state)
{
    struct probe probe = {0};

    probe_begin(&probe, 500 * MIB, 400 * MIB, 0, 0);
    assert_false(probe_is_outgrown(&probe, 90 * MIB));
    assert_true(probe_is_outgrown(&probe, 110 * MIB));
    probe_observe(&probe, 0.1, 1);
    assert_false(probe_is_outgrown(&probe, 110 * MIB));
}

/* Of a guest at 300 MiB, whose reloads 380 MiB would have saved. */
static void report_epoch(struct guest *guest, double stall, uint64_t read_back_bytes)
{
    guest_add_report(guest,
                     &(struct report){
                         .method = REPORT_PROBES,
                         .epoch_ns = 1000000000,
                         .stall_ns = (uint64_t)(stall * 1e9),
                         .size_bytes = 300 * MIB,
                         .held_bytes = 300 * MIB,
                         .reloaded_bytes = scale_u64(20 * MIB, stall),
                         .read_back_bytes = read_back_bytes,
                         .n_points = stall > 0,
                         .points = {{380 * MIB, 1000, 1}},
                     },
                     guest->epoch_s + 1);
}

static void begin_trial(struct guest *guest)
{
    guest_init(guest, 300 * MIB, 768 * MIB, false, 0);
    report_epoch(guest, 0, 0);
    probe_begin(&guest->probe, 400 * MIB, 300 * MIB, 0, 0);
}

static void test_no_probe_passes_while_pages_are_read_back(void **state)
{
    static struct guest guest;

    begin_trial(&guest);
    for (int epoch = 0; epoch < 5; epoch++)
        report_epoch(&guest, 0, MIB);
    assert_int_equal(guest.probe.from_bytes, 400 * MIB);
    assert_false(probe_is_outgrown(&guest.probe, GIB));
    report_epoch(&guest, 0, 0);
    assert_int_equal(guest.probe.successes, 1);
}

static void test_an_agent_cannot_keep_a_probe_open_by_reading_back(void **state)
{
    static struct guest guest;

    begin_trial(&guest);
    for (int epoch = 0; epoch < 8; epoch++)
        report_epoch(&guest, 0, 1);
    assert_int_equal(guest.probe.from_bytes, 0);
}

static void test_reloads_that_were_mended_are_no_reason_to_grow(void **state)
{
    for (uint64_t read_back = 0; read_back <= MIB; read_back += MIB) {
        static struct guest guest;

        begin_trial(&guest);
        report_epoch(&guest, 0.5, read_back);
        report_epoch(&guest, 0, 0);
        report_epoch(&guest, 0, 0);
        assert_int_equal(guest.probe.successes, 1);
        assert_int_equal(ghost_estimator_reloads_at(&guest.evidence.ghosts, 300 * MIB) == 0,
                         read_back > 0);
    }
}

static void test_the_tail_of_a_mended_loss_is_no_reason_to_grow(void **state)
{
    static struct guest guest;

    begin_trial(&guest);
    guest.probe.expected_loss = 0.03;
    report_epoch(&guest, 0.3, MIB);
    report_epoch(&guest, 0.05, 0);
    report_epoch(&guest, 0.03, 0);
    assert_int_equal(guest.probe.from_bytes, 0);
    assert_int_equal(guest.probe.failures, 0);
    assert_true(ghost_estimator_reloads_at(&guest.evidence.ghosts, 300 * MIB) == 0);
}

/* It has grown to 400 MiB, of which a neighbour would make better use. */
static int seconds_until_shrunk(uint64_t from_bytes, uint64_t set_bytes)
{
    struct modelled_host host;
    int seconds = 0;

    modelled_host_init(&host, 800 * MIB);
    struct modelled_guest *donor = modelled_host_add(&host, from_bytes, READS_AT_RANDOM, set_bytes);
    modelled_host_add(&host, 400 * MIB, READS_AT_RANDOM, 400 * MIB);
    host.controller.is_paused = true;
    modelled_host_run(&host, 60);
    balloon_set_target(&donor->guest.balloon, 400 * MIB, host.now_s);
    modelled_host_run(&host, 2);

    host.controller.is_paused = false;
    for (; donor->target_bytes >= 400 * MIB && seconds < 60; seconds++)
        modelled_host_run(&host, 1);
    return seconds;
}

static void test_a_guest_that_fills_a_grant_is_not_probed_while_it_waits(void **state)
{
    assert_between(seconds_until_shrunk(360 * MIB, 8 * GIB), 9, 11);
    assert_between(seconds_until_shrunk(396 * MIB, 8 * GIB), 1, 2);
    assert_between(seconds_until_shrunk(360 * MIB, 48 * MIB), 1, 2);
}

static void test_reloads_that_go_on_after_reading_back_are_remembered(void **state)
{
    static struct guest guest;

    begin_trial(&guest);
    guest.probe.expected_loss = 0.15;
    report_epoch(&guest, 0.15, MIB);
    while (guest.probe.from_bytes)
        report_epoch(&guest, 0.15, 0);
    assert_int_equal(guest.probe.failures, 0);
    assert_true(ghost_estimator_reloads_at(&guest.evidence.ghosts, 300 * MIB) > 0);
}

/* With a loss that starts at @loss and is multiplied by @factor in each epoch. */
static enum probe_verdict verdict_on(double loss, double factor, unsigned *ret_epochs)
{
    enum probe_verdict verdict = PROBE_UNDECIDED;
    struct probe probe = {0};

    probe_begin(&probe, GIB, GIB / 2, 0, 0);
    for (*ret_epochs = 0; verdict == PROBE_UNDECIDED; ++*ret_epochs)
        verdict = probe_observe(&probe, loss * pow(factor, *ret_epochs), *ret_epochs);
    return verdict;
}

static void test_hot_pages_may_come_back_once_but_a_lasting_loss_fails_soon(void **state)
{
    unsigned epochs;

    assert_int_equal(verdict_on(0.2, 0.8, &epochs), PROBE_PASSED);
    assert_int_equal(verdict_on(0.2, 0.95, &epochs), PROBE_FAILED);
    assert_int_equal(epochs, 3);
    assert_int_equal(verdict_on(0.6, 0.8, &epochs), PROBE_FAILED);
    assert_int_equal(epochs, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_probe_that_hurts_is_undone),
        cmocka_unit_test(test_donors_with_a_curve_give_in_one_step),
        cmocka_unit_test(test_what_programs_map_is_taken_in_small_steps),
        cmocka_unit_test(test_a_small_gain_buys_idle_cache_but_not_what_programs_map),
        cmocka_unit_test(test_the_code_of_short_lived_programs_is_taken_only_for_a_large_gain),
        cmocka_unit_test(test_no_neighbour_is_shrunk_for_a_guest_that_is_on_trial),
        cmocka_unit_test(test_a_guest_whose_curve_shows_a_cliff_is_not_probed),
        cmocka_unit_test(test_a_curve_that_proved_wrong_is_not_followed_again),
        cmocka_unit_test(test_a_step_past_a_cliff_is_undone_only_as_far_as_enough_reloads_show),
        cmocka_unit_test(test_a_large_step_that_silences_an_agent_is_not_repeated),
        cmocka_unit_test(test_cache_that_is_called_free_is_given_back),
        cmocka_unit_test(test_a_probe_is_undone_on_its_way_if_it_hurts_badly),
        cmocka_unit_test(test_steps_grow_fast_while_they_cost_nothing),
        cmocka_unit_test(test_the_first_probe_of_a_stream_without_an_agent_passes),
        cmocka_unit_test(test_a_trifle_on_trial_becomes_a_part_of_a_large_move),
        cmocka_unit_test(test_free_memory_goes_first_and_untried_unless_it_is_a_trifle),
        cmocka_unit_test(test_a_deepened_probe_is_still_one_step),
        cmocka_unit_test(test_only_a_large_move_outgrows_a_probe_that_has_cost_nothing),
        cmocka_unit_test(test_no_probe_passes_while_pages_are_read_back),
        cmocka_unit_test(test_an_agent_cannot_keep_a_probe_open_by_reading_back),
        cmocka_unit_test(test_reloads_that_were_mended_are_no_reason_to_grow),
        cmocka_unit_test(test_the_tail_of_a_mended_loss_is_no_reason_to_grow),
        cmocka_unit_test(test_a_guest_that_fills_a_grant_is_not_probed_while_it_waits),
        cmocka_unit_test(test_reloads_that_go_on_after_reading_back_are_remembered),
        cmocka_unit_test(test_hot_pages_may_come_back_once_but_a_lasting_loss_fails_soon),
    };

    return cmocka_run_group_tests_name("probes", tests, NULL, NULL);
}
