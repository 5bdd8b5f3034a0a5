/* What the host's accessed bits add, on modelled guests. */
#include <string.h>

#include "model/forecast.h"
#include "policies/explain.h"
#include "tests/unit/modelled_host.h"
#include "tests/unit/unit.h"

/* Of 4,096 sampled pages of 1 MiB, these many are used in turn every @period_s. */
static struct page_ages ages_of_a_loop(int pages, double period_s, double watched_s)
{
    struct page_ages ages = {.sample_bytes = MIB, .watched_s = watched_s};

    for (int i = 0; i < 4096; i++)
        page_ages_add(&ages,
                      fmin(i < pages ? floor(period_s * i / pages / 5) * 5 : INFINITY, watched_s));
    return ages;
}

static void test_ages_fall_in_doubling_buckets(void **state)
{
    struct page_ages ages = ages_of_a_loop(800, 40, 100);

    assert_int_equal(page_ages_known(&ages), 5);
    for (size_t i = 0; i < 5; i++)
        assert_int_equal(ages.used_within_bytes[i], min_u64(100 << i, 800) * MIB);
}

static void test_a_slow_reader_is_not_taken_for_idle(void **state)
{
    struct page_ages early = ages_of_a_loop(2000, 500, 20);
    struct page_ages late = ages_of_a_loop(2000, 500, 700);
    struct page_ages too_early = ages_of_a_loop(100, 1, 15);

    assert_between(page_ages_most_used_bytes(&early, 600), 2000 * MIB, 2600 * MIB);
    assert_between(page_ages_most_used_bytes(&late, 600), 2000 * MIB, 2100 * MIB);
    assert_int_equal(page_ages_most_used_bytes(&too_early, 600), UINT64_MAX);
}

struct pair {
    struct modelled_host host;
    struct modelled_guest *busy;
    struct modelled_guest *idle;
};

/* The busy one starts to need more only once the host has watched for a while. */
static void set_up(struct pair *pair, bool have_agents)
{
    modelled_host_init(&pair->host, 900 * MIB);
    pair->host.has_sampler = true;
    pair->busy = modelled_host_add(&pair->host, 450 * MIB, READS_AT_RANDOM, 48 * MIB);
    pair->idle = modelled_host_add(&pair->host, 450 * MIB, READS_AT_RANDOM, 48 * MIB);
    pair->busy->has_agent = pair->idle->has_agent = have_agents;
    modelled_host_run(&pair->host, 700);
    pair->busy->set_bytes = 550 * MIB;
}

static void test_unused_memory_goes_in_one_step(void **state)
{
    struct pair p;

    set_up(&p, true);
    modelled_host_run(&p.host, 40);
    assert_between(p.busy->size_bytes, 645 * MIB, 768 * MIB);
    assert_between(p.idle->throughput, 0.999, 1.001);
    assert_between(p.idle->resizes, 1, 4);
}

static void test_an_idle_guest_without_an_agent_gives_to_a_busy_one(void **state)
{
    struct pair p;

    set_up(&p, false);
    modelled_host_run(&p.host, 40);
    assert_between(p.busy->size_bytes, 645 * MIB, 768 * MIB);
    assert_between(p.idle->throughput, 0.999, 1.001);
}

static void test_the_host_caps_what_an_agent_claims(void **state)
{
    struct explanation why;
    struct pair p;

    set_up(&p, true);
    p.idle->lies = true;
    modelled_host_run(&p.host, 20);
    assert_between(p.idle->guest.claim.planned_bytes, 0, 300 * MIB);
    explain_guest(&p.host.controller, &p.idle->guest, p.host.now_s, &why);
    assert_non_null(strstr(why.reason, "its agent claims more, but the host sees it use at most"));
}

static void test_a_short_watch_is_believed_in_part(void **state)
{
    struct modelled_host host;

    modelled_host_init(&host, 450 * MIB);
    host.has_sampler = true;
    const struct evidence *evidence =
        &modelled_host_add(&host, 450 * MIB, READS_AT_RANDOM, 48 * MIB)->guest.evidence;

    modelled_host_run(&host, 120);
    assert_between(evidence_in_use_bytes(evidence), 380 * MIB, 440 * MIB);
    modelled_host_run(&host, 600);
    assert_between(evidence_in_use_bytes(evidence), 148 * MIB, 170 * MIB);
}

static void test_a_guest_that_waits_for_its_disks_is_not_capped(void **state)
{
    struct page_ages ages = ages_of_a_loop(48, 1, 700);
    struct pair p;

    set_up(&p, true);
    p.host.controller.dry_run = true;
    modelled_host_run(&p.host, 3);
    host_view_add_ages(&p.busy->guest.evidence.host, &ages, p.host.now_s);
    host_view_add_ages(&p.idle->guest.evidence.host, &ages, p.host.now_s);
    assert_false(evidence_is_capped(&p.busy->guest.evidence));
    assert_true(evidence_is_capped(&p.idle->guest.evidence));
}

static void test_hot_frames_raise_no_need(void **state)
{
    struct pair p;

    set_up(&p, true);
    p.idle->pattern = READS_A_STREAM;
    p.idle->set_bytes = 0;
    modelled_host_run(&p.host, 90);
    assert_between(p.busy->size_bytes, 645 * MIB, 768 * MIB);
}

static void test_a_pause_does_not_make_a_guest_idle(void **state)
{
    struct pair p;

    set_up(&p, true);
    assert_true(evidence_is_capped(&p.idle->guest.evidence));
    p.idle->is_paused = true;
    modelled_host_run(&p.host, 100);
    p.idle->is_paused = false;
    modelled_host_run(&p.host, 10);
    assert_false(evidence_is_capped(&p.idle->guest.evidence));
}

static void test_the_watch_outlasts_the_rests_of_the_largest_host(void **state)
{
    struct host_view view = {0};
    struct sample last = {0};

    for (int second = 100; second < 700; second += 11) {
        struct sample sample = {.taken_s = second};

        host_view_add_sample(&view, &sample, &last);
        last = sample;
    }
    host_view_add_ages(&view, &(struct page_ages){.watched_s = 600}, 700);
    assert_near(view.ages.watched_s, 600, 0.001);
}

static void test_a_forecast_reaches_down_to_what_is_in_use(void **state)
{
    static struct forecast forecast;
    struct pair p;

    set_up(&p, false);
    forecast_make(&forecast, &p.idle->guest.evidence, 450 * MIB, 0);
    assert_near(forecast_at(&forecast, 200 * MIB).runtime, 1, 0.001);
    assert_true(isnan(forecast_at(&forecast, 140 * MIB).runtime));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_ages_fall_in_doubling_buckets),
        cmocka_unit_test(test_a_slow_reader_is_not_taken_for_idle),
        cmocka_unit_test(test_unused_memory_goes_in_one_step),
        cmocka_unit_test(test_an_idle_guest_without_an_agent_gives_to_a_busy_one),
        cmocka_unit_test(test_the_host_caps_what_an_agent_claims),
        cmocka_unit_test(test_a_short_watch_is_believed_in_part),
        cmocka_unit_test(test_a_guest_that_waits_for_its_disks_is_not_capped),
        cmocka_unit_test(test_hot_frames_raise_no_need),
        cmocka_unit_test(test_a_pause_does_not_make_a_guest_idle),
        cmocka_unit_test(test_the_watch_outlasts_the_rests_of_the_largest_host),
        cmocka_unit_test(test_a_forecast_reaches_down_to_what_is_in_use),
    };

    return cmocka_run_group_tests_name("host view", tests, NULL, NULL);
}
