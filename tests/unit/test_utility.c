#include "policies/shares.h"
#include "tests/unit/unit.h"

enum { MAX_GUESTS = 12, MAX_STEPS = 96 };

/* Curves bend only at whole steps, and the pool is whole steps. */
#define STEP (16 * MIB)

struct instance {
    uint64_t pool_bytes;
    double guarantee;
    size_t n;
    struct claim claims[MAX_GUESTS];
    struct stall_curve curves[MAX_GUESTS];
};

/* @runtimes has a value for each step from @low to @high. */
static void add_guest(struct instance *instance, uint64_t low, uint64_t high, double weight,
                      const double *runtimes)
{
    struct stall_curve *curve = &instance->curves[instance->n];

    *curve = (struct stall_curve){.trust = 1};
    for (uint64_t step = low; step <= high; step++)
        curve->points[curve->n_points++] =
            (struct curve_point){step * STEP, runtimes[step] / runtimes[low]};
    instance->claims[instance->n++] =
        (struct claim){low * STEP, high * STEP, low * STEP, weight, .curve = curve};
}

/* Adds @cost to the runtime, falling away between two steps. */
static void add_slope(double *runtimes, uint64_t from, uint64_t to, double cost, double bend)
{
    for (uint64_t step = 0; step < to; step++)
        runtimes[step] += cost * pow(fmin((double)(to - step) / (double)(to - from), 1), bend);
}

static void add_simple_guest(struct instance *instance, uint64_t from, uint64_t to, double cost)
{
    double runtimes[MAX_STEPS + 1] = {0};

    add_slope(runtimes, MAX_STEPS, MAX_STEPS + 1, 1, 1);
    add_slope(runtimes, from, to, cost, 1);
    add_guest(instance, 10, 48, 1, runtimes);
}

static void add_random_guest(struct instance *instance, uint64_t *seed)
{
    double runtimes[MAX_STEPS + 1] = {0};
    uint64_t low = random_from(seed, 2, 16);
    uint64_t high = random_from(seed, low, MAX_STEPS);

    add_slope(runtimes, MAX_STEPS, MAX_STEPS + 1, 1, 1);
    for (uint64_t parts = random_from(seed, 0, 4); parts > 0; parts--) {
        uint64_t to = random_from(seed, low + 1, MAX_STEPS);
        bool is_cliff = random_share(seed) < 0.6;
        uint64_t from = is_cliff ? to - 1 : random_from(seed, 0, to - 1);
        double cost = exp(7 * random_share(seed) - 3);

        add_slope(runtimes, from, to, cost, exp(2 * random_share(seed) - 1));
    }
    add_guest(instance, low, high, pow(1.25, (double)random_from(seed, 0, 10) - 5), runtimes);
}

static void make_random(struct instance *instance, uint64_t seed, double guarantee)
{
    uint64_t lows = 0;
    uint64_t highs = 0;

    instance->n = 0;
    for (uint64_t n = random_from(&seed, 2, MAX_GUESTS); n > 0; n--) {
        add_random_guest(instance, &seed);
        lows += instance->claims[instance->n - 1].low_bytes / STEP;
        highs += instance->claims[instance->n - 1].high_bytes / STEP;
    }
    instance->pool_bytes = random_from(&seed, lows, highs) * STEP;
    instance->guarantee = guarantee;
}

static void plan(struct instance *instance)
{
    shares_of_pool(instance->pool_bytes, instance->claims, instance->n);
    for (size_t i = 0; i < instance->n; i++)
        instance->claims[i].guaranteed_bytes =
            shares_guaranteed_bytes(&instance->claims[i], instance->guarantee);
    assert_int_equal(POLICY_UTILITY.plan(&(struct terms){.pool_bytes = instance->pool_bytes},
                                         instance->claims, instance->n),
                     0);
}

static double throughput(const struct claim *claim, uint64_t size_bytes)
{
    return 1 / stall_curve_runtime_at(claim->curve, size_bytes);
}

static bool keeps_guarantee(const struct instance *instance, const struct claim *claim,
                            uint64_t size_bytes)
{
    return throughput(claim, size_bytes) * (1 + 1e-6) >=
           instance->guarantee * throughput(claim, claim->share_bytes);
}

/* The oracle: dynamic programming over every division of the pool into whole steps. */
static double best_sum_of_logs(const struct instance *instance)
{
    double best[MAX_GUESTS * MAX_STEPS + 1] = {0};
    uint64_t pool = instance->pool_bytes / STEP;

    for (const struct claim *claim = instance->claims; claim < instance->claims + instance->n;
         claim++) {
        double value[MAX_STEPS + 1];
        for (uint64_t step = 0; step <= MAX_STEPS; step++) {
            bool allowed = step * STEP >= claim->low_bytes && step * STEP <= claim->high_bytes &&
                           keeps_guarantee(instance, claim, step * STEP);
            value[step] = allowed ? claim->weight * log(throughput(claim, step * STEP)) : -INFINITY;
        }

        for (uint64_t budget = pool + 1; budget-- > 0;) {
            double with_guest = -INFINITY;
            for (uint64_t step = 1; step <= min_u64(budget, MAX_STEPS); step++)
                with_guest = fmax(with_guest, best[budget - step] + value[step]);
            best[budget] = with_guest;
        }
    }
    return best[pool];
}

/* Checks the plan's limits, and returns its weighted geometric mean over the optimum's. */
static double score(const struct instance *instance)
{
    double sum_of_logs = 0;
    double weights = 0;
    uint64_t total = 0;

    for (size_t i = 0; i < instance->n; i++) {
        const struct claim *claim = &instance->claims[i];

        assert_between(claim->planned_bytes, claim->low_bytes, claim->high_bytes);
        assert_true(keeps_guarantee(instance, claim, claim->planned_bytes));
        sum_of_logs += claim->weight * log(throughput(claim, claim->planned_bytes));
        weights += claim->weight;
        total += claim->planned_bytes;
    }

    assert_between(total, instance->pool_bytes - MIB, instance->pool_bytes);
    return exp((sum_of_logs - best_sum_of_logs(instance)) / weights);
}

static void assert_near_optimum(double guarantee)
{
    enum { INSTANCES = 2000 };
    struct instance instance;
    double worst = INFINITY;
    int compared = 0;

    for (uint64_t seed = 0; seed < INSTANCES; seed++) {
        make_random(&instance, seed, guarantee);
        plan(&instance);

        /* Infinite where no division into whole steps keeps every guarantee. */
        double ratio = score(&instance);
        assert_between(ratio, 0.99, INFINITY);
        compared += isfinite(ratio);
        worst = fmin(worst, ratio);
    }

    assert_between(compared, 0.95 * INSTANCES, INSTANCES);
    print_message("worst of %d plans: %.4f of the optimum\n", compared, worst);
}

static void test_plans_come_within_a_percent_of_the_optimum(void **state)
{
    assert_near_optimum(0.9);
}

static void test_plans_come_as_near_with_no_guarantee_to_narrow_them(void **state)
{
    assert_near_optimum(1e-9);
}

static void test_half_a_cliff_is_never_bought(void **state)
{
    struct instance instance = {54 * STEP, 0.5, .n = 0};

    add_simple_guest(&instance, 45, 46, 50);
    add_simple_guest(&instance, 10, 44, 0.5);
    plan(&instance);
    assert_int_equal(instance.claims[1].planned_bytes, 44 * STEP);
}

static void test_equally_starved_guests_both_keep_their_guarantee(void **state)
{
    struct instance instance = {50 * STEP, 0.9, .n = 0};

    add_simple_guest(&instance, 10, 40, 9);
    add_simple_guest(&instance, 10, 40, 9);
    plan(&instance);

    /* The runtime at 25 steps is 5.5, and 5.5 / 0.9 is reached at 22.96. */
    assert_between(instance.claims[0].planned_bytes, 22.96 * STEP, 27.04 * STEP);
    assert_between(instance.claims[1].planned_bytes, 22.96 * STEP, 27.04 * STEP);
}

static void test_memory_that_no_curve_wants_goes_out_by_weight(void **state)
{
    struct instance instance = {60 * STEP, 0.9, .n = 0};

    add_simple_guest(&instance, 0, 1, 0);
    add_simple_guest(&instance, 0, 1, 0);
    instance.claims[0].weight = 2;
    plan(&instance);
    assert_near(instance.claims[0].planned_bytes, 40 * STEP, 16);
    assert_near(instance.claims[1].planned_bytes, 20 * STEP, 16);
}

static void test_a_gain_that_is_not_trusted_loses_to_one_that_is(void **state)
{
    struct instance instance = {50 * STEP, 0.1, .n = 0};

    add_simple_guest(&instance, 39, 40, 3);
    add_simple_guest(&instance, 39, 40, 2);
    instance.curves[0].trust = 0.3;
    plan(&instance);
    assert_int_equal(instance.claims[1].planned_bytes, 40 * STEP);
}

static void test_a_gain_that_takes_hours_to_refill_loses_to_a_quick_one(void **state)
{
    struct instance instance = {50 * STEP, 0.1, .n = 0};

    add_simple_guest(&instance, 39, 40, 3);
    add_simple_guest(&instance, 39, 40, 2);
    instance.claims[0].refill_bytes_per_s = 50 * KIB;
    instance.claims[1].refill_bytes_per_s = 50 * MIB;
    plan(&instance);
    assert_int_equal(instance.claims[1].planned_bytes, 40 * STEP);
}

static void test_floors_hold_even_beyond_the_pool(void **state)
{
    struct instance instance = {15 * STEP, 0.9, .n = 0};

    add_simple_guest(&instance, 10, 40, 9);
    add_simple_guest(&instance, 0, 1, 0);
    plan(&instance);
    assert_int_equal(instance.claims[0].planned_bytes, 10 * STEP);
    assert_int_equal(instance.claims[1].planned_bytes, 10 * STEP);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_plans_come_within_a_percent_of_the_optimum),
        cmocka_unit_test(test_plans_come_as_near_with_no_guarantee_to_narrow_them),
        cmocka_unit_test(test_half_a_cliff_is_never_bought),
        cmocka_unit_test(test_equally_starved_guests_both_keep_their_guarantee),
        cmocka_unit_test(test_memory_that_no_curve_wants_goes_out_by_weight),
        cmocka_unit_test(test_a_gain_that_is_not_trusted_loses_to_one_that_is),
        cmocka_unit_test(test_a_gain_that_takes_hours_to_refill_loses_to_a_quick_one),
        cmocka_unit_test(test_floors_hold_even_beyond_the_pool),
    };

    return cmocka_run_group_tests_name("utility", tests, NULL, NULL);
}
