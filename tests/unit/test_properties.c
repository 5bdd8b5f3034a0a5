/* What holds for any input, tried on seeded random ones from 64 MiB to 4 TiB. */
#include "model/growth.h"
#include "policies/floor.h"
#include "policies/shares.h"
#include "tests/unit/unit.h"

enum { SEEDS = 300, MOST_GUESTS = 8 };

#define FOR_EACH_SEED(seed, random)                                                                \
    for (uint64_t(seed) = 0, (random) = 0; (seed) < SEEDS; (random) = ++(seed))

#define assert_holds(seed, condition)                                                              \
    do {                                                                                           \
        if (!(condition))                                                                          \
            fail_msg("seed %u breaks: %s", (unsigned)(seed), #condition);                          \
    } while (0)

struct host {
    struct terms terms;
    size_t n;
    struct claim claims[MOST_GUESTS];
    struct stall_curve curves[MOST_GUESTS];
    struct age_curve ages[MOST_GUESTS];
};

static uint64_t any_ram(uint64_t *random)
{
    return random_from(random, 64, 128) * MIB << random_from(random, 0, 15);
}

static struct curve_range draw_any_curve(uint64_t *random, uint64_t ram, struct stall_curve *curve)
{
    struct stall_costs costs = {.beyond = random_chance(random, 0.3),
                                .trust = random_share(random)};
    struct curve_range range = {.low_bytes = random_from(random, ram / 8, ram), .high_bytes = ram};
    double density = pow(0.01, random_share(random));

    range.size_bytes = random_from(random, range.low_bytes, ram);
    range.in_use_bytes = random_from(random, 0, ram);
    for (size_t bin = 0; bin < GRID_BINS; bin++)
        if (random_chance(random, density))
            costs.in_bin[bin] = (float)pow(10, random_between(random, -5, 1));
    stall_curve_draw(curve, &costs, &range);
    return range;
}

static void make_any_host(uint64_t *random, struct host *host)
{
    uint64_t unit = any_ram(random);
    uint64_t maxima = 0;

    host->n = random_from(random, 1, MOST_GUESTS);
    for (size_t i = 0; i < host->n; i++) {
        uint64_t ram = random_from(random, unit, 4 * unit);
        struct curve_range range = draw_any_curve(random, ram, &host->curves[i]);
        uint64_t used = host->ages[i].base_bytes = range.low_bytes;

        for (size_t age = 0; age < AGE_BUCKETS; age++)
            host->ages[i].within_bytes[age] = used += random_from(random, 0, ram / AGE_BUCKETS);
        host->claims[i] = (struct claim){
            .low_bytes = range.low_bytes,
            .high_bytes = ram,
            .size_bytes = range.size_bytes,
            .weight = pow(WEIGHT_PER_NICE, random_between(random, -19, 20)),
            .curve = &host->curves[i],
            .ages = &host->ages[i],
            .active_bytes = range.in_use_bytes,
        };
        maxima += ram;
    }
    host->terms = (struct terms){random_from(random, maxima / 3, maxima / 8 * 9),
                                 random_between(random, 0, 0.99), random_between(random, 0, 14)};
}

static void plan(struct host *host, const struct policy *policy)
{
    shares_of_pool(host->terms.pool_bytes, host->claims, host->n);
    for (struct claim *claim = host->claims; claim < host->claims + host->n; claim++)
        claim->guaranteed_bytes = shares_guaranteed_bytes(claim, 0.9);
    assert_int_equal(policy->plan(&host->terms, host->claims, host->n), 0);
}

static void test_every_policy_hands_out_the_pool_within_the_bounds(void **state)
{
    AUTO_FREE(memory) struct host *host = malloc(sizeof *host);

    FOR_EACH_SEED (seed, random) {
        uint64_t planned = 0;
        uint64_t maxima = 0;

        make_any_host(&random, host);
        plan(host, POLICIES[seed % N_POLICIES]);
        for (const struct claim *claim = host->claims; claim < host->claims + host->n; claim++) {
            assert_holds(seed, claim->planned_bytes >= claim->low_bytes);
            assert_holds(seed, claim->planned_bytes <= claim->high_bytes);
            planned += claim->planned_bytes;
            maxima += claim->high_bytes;
        }

        uint64_t due =
            clamp_u64(host->terms.pool_bytes, shares_least_bytes(host->claims, host->n), maxima);
        assert_holds(seed, planned <= due && planned + MIB >= due);
    }
}

static void test_utility_keeps_every_guarantee(void **state)
{
    AUTO_FREE(memory) struct host *host = malloc(sizeof *host);

    FOR_EACH_SEED (seed, random) {
        make_any_host(&random, host);
        plan(host, &POLICY_UTILITY);
        for (const struct claim *claim = host->claims; claim < host->claims + host->n; claim++)
            assert_holds(seed,
                         stall_curve_runtime_at(claim->curve, claim->planned_bytes) * 0.8999 <=
                             stall_curve_runtime_at(claim->curve, claim->share_bytes));
    }
}

static void test_a_share_never_falls_with_more_weight_or_more_pool(void **state)
{
    AUTO_FREE(memory) struct host *host = malloc(sizeof *host);

    FOR_EACH_SEED (seed, random) {
        make_any_host(&random, host);
        plan(host, &POLICY_STATIC);

        uint64_t before = host->claims[0].planned_bytes;
        if (seed % 2)
            host->claims[0].weight *= random_between(&random, 1, 3);
        else
            host->terms.pool_bytes += random_from(&random, 0, host->terms.pool_bytes);
        plan(host, &POLICY_STATIC);
        assert_holds(seed, host->claims[0].planned_bytes + MIB >= before);
    }
}

static void test_a_curve_is_1_at_its_size_and_reads_the_same_both_ways(void **state)
{
    FOR_EACH_SEED (seed, random) {
        struct stall_curve curve;
        struct curve_range range = draw_any_curve(&random, any_ram(&random), &curve);

        if (seed % 2)
            stall_curve_thin(&curve, range.size_bytes);
        assert_holds(seed, fabs(stall_curve_runtime_at(&curve, range.size_bytes) - 1) < 1e-6);
        for (int i = 0; i < 50; i++) {
            uint64_t size = random_from(&random, range.low_bytes, range.high_bytes);
            double runtime = stall_curve_runtime_at(&curve, size);
            uint64_t enough = stall_curve_size_for(&curve, runtime * 1.0001);

            assert_holds(seed, runtime > 0 && enough <= size + MIB);
            assert_holds(seed, stall_curve_runtime_at(&curve, enough) <= runtime * 1.001);
        }
    }
}

static void test_a_floor_covers_what_is_pinned_whatever_it_was_before(void **state)
{
    AUTO_FREE(memory) struct evidence *evidence = calloc(1, sizeof *evidence);

    FOR_EACH_SEED (seed, random) {
        uint64_t ram = any_ram(&random);
        uint64_t pinned = evidence->pinned_bytes = random_from(&random, 0, ram);
        uint64_t floor = floor_bytes(evidence, ram, ram, random_from(&random, 0, ram));

        assert_holds(seed, floor >= min_u64(pinned + max_u64(64 * MIB, pinned / 10), ram));
        assert_holds(seed, floor <= ram && floor == floor_bytes(evidence, ram, ram, floor));
    }
}

static void test_steady_growth_reads_the_same_however_often_it_is_seen(void **state)
{
    FOR_EACH_SEED (seed, random) {
        struct growth growth = {0};
        double rate = (double)any_ram(&random) / 100;

        for (double now_s = 1; now_s < 30;) {
            growth_observe(&growth, (uint64_t)(rate * now_s), 2, now_s);
            now_s += random_between(&random, 0.05, 3);
        }
        assert_holds(seed, fabs(growth.peak_bytes / (2 * rate) - 1) < 0.01);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_every_policy_hands_out_the_pool_within_the_bounds),
        cmocka_unit_test(test_utility_keeps_every_guarantee),
        cmocka_unit_test(test_a_share_never_falls_with_more_weight_or_more_pool),
        cmocka_unit_test(test_a_curve_is_1_at_its_size_and_reads_the_same_both_ways),
        cmocka_unit_test(test_a_floor_covers_what_is_pinned_whatever_it_was_before),
        cmocka_unit_test(test_steady_growth_reads_the_same_however_often_it_is_seen),
    };

    return cmocka_run_group_tests_name("properties", tests, NULL, NULL);
}
