#include "model/days.h"
#include "model/reading.h"
#include "policies/migration.h"
#include "tests/unit/unit.h"

/* Each twentieth that it lacks adds its whole runtime again. */
static struct needs needs_of(double mib)
{
    struct needs needs;

    for (size_t i = 0; i < NEED_LEVELS; i++)
        needs.mib[i] = (uint32_t)round(mib * (1 - NEED_SLOWDOWNS[i] / 20));
    return needs;
}

static void test_needs_are_read_off_a_curve_and_stop_at_its_evidence(void **state)
{
    struct stall_curve curve = {1, 3, {{100 * MIB, 5}, {300 * MIB, 1}, {400 * MIB, 0.5}}};
    struct needs needs;

    needs_from_curve(&curve, 250 * MIB, &needs);
    assert_near(needs_mib_for(&needs, 0.05), 395, 1);
    assert_near(needs_mib_for(&needs, 1), 300, 1);
    assert_near(needs_mib_for(&needs, 9), 250, 0);
    assert_near(needs_slowdown_at(&needs, 350), 0.5, 0.02);
    assert_true(isinf(needs_slowdown_at(&needs, 249)));
}

static void test_a_brief_peak_counts_by_the_work_that_it_would_lose(void **state)
{
    struct reading readings[] = {{.seen_s = 96, .needs = needs_flat(200 * MIB)},
                                 {.seen_s = 4, .needs = needs_flat(1000 * MIB)}};
    struct reading mixed = reading_mix(readings, 2);

    assert_near(needs_mib_for(&mixed.needs, 0.03), 1000, 0);
    assert_near(needs_mib_for(&mixed.needs, 0.05), 200, 0);
}

static void test_a_guest_that_is_too_small_is_not_the_pools_fault(void **state)
{
    struct needs needs = needs_of(2000);
    struct demand demand = demand_of(&needs, 0, 1900);

    assert_near(demand_loss_in(&demand, 1900), 0, 0);
    assert_near(demand_loss_in(&demand, 1700), log(4.0 / 2), 1e-9);
}

static void test_the_busy_level_forgets_a_rare_day_but_never_the_latest(void **state)
{
    double days[30];

    for (size_t odd = 0; odd < 2; odd++) {
        for (size_t i = 0; i < 30; i++)
            days[i] = i == 5 * odd ? 900 : 100 + 200.0 * (i % 7 == 3);
        days[9] = NAN;
        assert_near(days_busy_level(days, 30), odd ? 300 : 900, 0);
    }
    for (size_t n = 7; n <= 30; n++) {
        for (size_t i = 0; i < n; i++)
            days[i] = i % 7 == 6 ? 300 : 100;
        assert_near(days_busy_level(days, n), 300, 0);
    }
}

static void test_a_trend_is_told_from_noise_and_from_weekends(void **state)
{
    uint64_t seed = 1;
    unsigned false_trends = 0;
    double days[28];

    for (int round = 0; round < 200; round++) {
        for (size_t i = 0; i < ARRAY_SIZE(days); i++)
            days[i] = random_between(&seed, 950, 1050) - 600.0 * (i % 7 < 2);
        false_trends += days_growth_per_day(days, ARRAY_SIZE(days)) != 0;
        for (size_t i = 0; i < ARRAY_SIZE(days); i++)
            days[i] -= 10.0 * (double)i;
        assert_near(days_growth_per_day(days, ARRAY_SIZE(days)), 10, 3);
    }
    assert_between(false_trends, 0, 5);
    assert_true(isnan(days_growth_per_day(days, 6)));
}

enum { N_HOSTS = 12, N_GUESTS = 90 };

static void draw_fleet(struct fleet *fleet, uint64_t *seed)
{
    for (size_t i = 0; i < N_HOSTS; i++)
        fleet->hosts[i] = (struct fleet_host){random_between(seed, 8000, 40000),
                                              random_chance(seed, 0.9), random_chance(seed, 0.1)};
    for (struct fleet_guest *at = fleet->guests; at < fleet->guests + N_GUESTS; at++) {
        double mib = random_between(seed, 500, 4000);

        *at = (struct fleet_guest){random_from(seed, 0, N_HOSTS - 1),
                                   random_chance(seed, 0.95),
                                   mib,
                                   100,
                                   4096,
                                   NAN,
                                   {{{0}}},
                                   NULL};
        for (size_t part = 0; part < DAY_PARTS; part++)
            at->needs[part] = needs_of(mib * random_between(seed, 0.5, 1));
    }
}

static double need_of_host(const struct fleet *fleet, size_t host, size_t part)
{
    double mib = 0;

    for (size_t i = 0; i < N_GUESTS; i++)
        mib += fleet->guests[i].host == host ? fleet->guests[i].needs[part].mib[4] : 0;
    return mib;
}

static void check_move(struct fleet *fleet, const struct migration *move)
{
    struct fleet_guest *guest = &fleet->guests[move->guest];
    const struct fleet_host *from = &fleet->hosts[EXCHANGE(guest->host, move->to)];
    const struct fleet_host *to = &fleet->hosts[move->to];

    assert_true(EXCHANGE(guest->can_move, false) && from->is_known && to->is_known && from != to);
    assert_true(!to->observes || from->observes);
    assert_true(move->empties || move->gain > 0);
    for (size_t part = 0; part < DAY_PARTS; part++)
        assert_between(need_of_host(fleet, move->to, part), 0, 0.95 * to->pool_mib);
}

static void test_no_move_overfills_a_host_and_an_emptied_one_stays_empty(void **state)
{
    struct fleet_host hosts[N_HOSTS];
    struct fleet_guest guests[N_GUESTS];
    struct migration moves[N_GUESTS];
    struct fleet fleet = {hosts, N_HOSTS, guests, N_GUESTS};
    size_t counts[2] = {0};

    for (uint64_t round = 0, seed = 7; round < 200; round++) {
        bool is_emptied[N_HOSTS] = {0};

        draw_fleet(&fleet, &seed);
        for (long i = 0, n = migration_advise(&fleet, 0.05, moves); i < n; i++) {
            is_emptied[guests[moves[i].guest].host] |= moves[i].empties;
            counts[moves[i].empties]++;
            check_move(&fleet, &moves[i]);
        }
        for (size_t i = 0; i < N_GUESTS; i++)
            assert_false(is_emptied[guests[i].host]);
    }
    assert_true(counts[0] > 100 && counts[1] > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_needs_are_read_off_a_curve_and_stop_at_its_evidence),
        cmocka_unit_test(test_a_brief_peak_counts_by_the_work_that_it_would_lose),
        cmocka_unit_test(test_a_guest_that_is_too_small_is_not_the_pools_fault),
        cmocka_unit_test(test_the_busy_level_forgets_a_rare_day_but_never_the_latest),
        cmocka_unit_test(test_a_trend_is_told_from_noise_and_from_weekends),
        cmocka_unit_test(test_no_move_overfills_a_host_and_an_emptied_one_stays_empty),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
