#include "policies/replacement/powered.h"
#include "tests/unit/seeded_trace.h"
#include "tests/unit/unit.h"

static const double NS = 1e-9;

/* Table 4 of "Dynamic Tracking of Page Miss Ratio Curve for Memory Management". */
static struct dram_part rdram(void)
{
    struct dram_part part = {
        .n_states = 4,
        .states = {{"active", 0.3, 0, 0.3, NAN},
                   {"standby", 0.18, 6 * NS, 0.24, NAN},
                   {"nap", 0.03, 60 * NS, 0.16, NAN},
                   {"power-down", 0.003, 600 * NS, 0.15, NAN}},
        .static_state = 2,
        .access_s = 60 * NS,
        .bytes_per_s = INFINITY,
        .ranks_per_dimm = 1,
        .buffer.dimms_per_channel = 1,
    };

    dram_part_set_thresholds(&part);
    return part;
}

static double spell_joules(const struct dram_state *state, double idle_s)
{
    return idle_s * state->watts + state->exit_s * state->exit_watts;
}

static void test_a_state_is_the_cheapest_for_spells_just_past_its_threshold(void **state)
{
    struct dram_part part = rdram();

    for (const struct dram_state *at = part.states + 1; at < part.states + part.n_states; at++) {
        double before_s = 0.999 * at->after_s;
        double after_s = 1.001 * at->after_s;

        assert_true(spell_joules(at, before_s) > spell_joules(at - 1, before_s));
        for (const struct dram_state *other = part.states; other < at; other++)
            assert_true(spell_joules(at, after_s) < spell_joules(other, after_s));
    }
}

static void test_a_state_that_draws_more_than_the_last_is_never_entered(void **state)
{
    struct dram_part part = rdram();

    part.states[3] = (struct dram_state){"self-refresh", 0.04, 600 * NS, 0.15, NAN};
    dram_part_set_thresholds(&part);
    assert_true(isinf(part.states[3].after_s));
    assert_int_equal(dram_part_deepest_state(&part), 2);
}

static void test_energy_matches_a_rank_stepped_a_nanosecond_at_a_time(void **state)
{
    enum { END_NS = 400000 };
    struct dram_part part = rdram();
    AUTO_FREE(memory) struct dram *dram = malloc(sizeof *dram);
    struct dram_totals totals;
    uint64_t seed = 1;
    double joules = 0;
    long idle_since = 0;

    /* Off the steps, so that rounding decides nothing. */
    for (size_t i = 1; i < part.n_states; i++)
        part.states[i].after_s = (round(part.states[i].after_s / NS) - 0.25) * NS;

    dram_init(dram, &part, 1, IDLING_DYNAMIC);
    for (long now = 0; now < END_NS; now++) {
        const struct dram_state *in = part.states + part.n_states - 1;
        while (in > part.states && (double)(now - idle_since) * NS < in->after_s)
            in--;

        if (now < END_NS - 2000 && random_chance(&seed, now / 20000 % 2 ? 0.01 : 0.0003)) {
            long length = (long)random_from(&seed, 10, 200);
            long wait = lround(in->exit_s / NS);
            const struct transfer transfer = {(double)now * NS, (double)length * NS, 0, 0, false};

            assert_near(dram_transfer(dram, &transfer), in->exit_s, 1e-12);
            joules += in->exit_s * (in->exit_watts - part.states[0].watts);
            idle_since = now + wait + length > idle_since ? now + wait + length : idle_since;
            in = part.states;
        }
        joules += NS * in->watts;
    }
    dram_finish(dram, END_NS * NS, &totals);
    assert_near(totals.joules / joules, 1, 0.002);
    assert_near(totals.in_state[0] + totals.in_state[1] + totals.in_state[2] + totals.in_state[3],
                1, 1e-9);
}

static struct dram_totals read_two_pages(uint32_t second_rank)
{
    struct dram_part part = rdram();
    AUTO_FREE(memory) struct dram *dram = malloc(sizeof *dram);
    AUTO_FREE(memory) struct dma *dma = calloc(1, sizeof *dma);
    struct dram_totals totals;

    dram_init(dram, &part, 2, IDLING_READY);
    dma->dram = dram;
    dma->page_bytes = 4096;
    dma_request(dma, &(struct dma_request){.is_first = true});
    dma_request(dma, &(struct dma_request){.page = 1, .rank = second_rank, .is_first = true});
    dma_drain(dma);
    dram_finish(dram, 0, &totals);
    return totals;
}

static void test_transfers_overlap_only_within_a_rank(void **state)
{
    assert_near(read_two_pages(0).overlap, 0.5, 1e-9);
    assert_near(read_two_pages(1).overlap, 0, 1e-9);
    assert_near(read_two_pages(1).elapsed_s, 4096 / 1.064e9, 1e-12);
}

static void test_heat_nears_its_steady_state_by_the_time_constant(void **state)
{
    const struct dram_heat heat = {85, 11.2, 4.9, 4.3, 5.3, 100, 50};
    struct dimm_temperature steady = dram_steady_temperature(&heat, 1, 2);
    struct dimm_temperature now = {85, 85};

    assert_near(steady.dram_c, 106.8, 1e-9);
    assert_near(steady.buffer_c, 99.1, 1e-9);
    for (int second = 0; second < 100; second++)
        dram_approach_temperature(&heat, &now, steady, 1);
    assert_near(now.dram_c, 106.8 - 21.8 / M_E, 1e-6);
    assert_near(now.buffer_c, 99.1 - 14.1 / M_E / M_E, 1e-6);
}

static struct dram_totals run_cpu(const char *name, const struct seeded_trace *trace)
{
    const struct power_scheme *scheme = POWER_SCHEMES;
    struct dram_part part = rdram();
    struct dram_totals totals;

    while (strcmp(scheme->name, name) != 0)
        scheme++;

    AUTO_FREE(cache) struct cache *cache = cache_new(&REPLACE_LRU, (struct cache_terms){800, 8, 1});
    struct powered *powered =
        powered_new(cache, &(struct power_terms){&part, scheme, 4096, true, 100 * NS, 1e-4});

    assert_int_equal(cache_reserve(cache, trace->last_id), 0);
    for (size_t i = 0; i < trace->n; i++)
        assert_int_equal(powered_use(powered, &(struct reference){.id = trace->ids[i]},
                                     &(struct occasion){.time_s = NAN}),
                         0);
    powered_finish(powered, &totals);
    powered_free(powered);
    return totals;
}

static void test_the_curve_powers_down_the_ranks_that_a_working_set_leaves(void **state)
{
    AUTO_FREE(trace) struct seeded_trace *trace = seeded_trace_loop(150, 1000);
    struct dram_totals awake = run_cpu("always-on", trace);
    struct dram_totals napping = run_cpu("static", trace);
    struct dram_totals resting = run_cpu("mrc-static", trace);

    assert_near(awake.elapsed_s, 150000 * 160 * NS, 1e-9);
    assert_near(awake.joules / awake.elapsed_s, 8 * 0.3, 1e-9);
    assert_near(napping.elapsed_s, 150000 * 220 * NS, 1e-9);

    /* The set lies in two ranks of the eight. */
    assert_near(resting.in_state[3], 6.0 / 8, 0.01);
    assert_near(resting.elapsed_s / napping.elapsed_s, 1, 0.01);
    assert_near((napping.joules - resting.joules) / resting.elapsed_s, 6 * (0.03 - 0.003), 0.005);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_state_is_the_cheapest_for_spells_just_past_its_threshold),
        cmocka_unit_test(test_a_state_that_draws_more_than_the_last_is_never_entered),
        cmocka_unit_test(test_energy_matches_a_rank_stepped_a_nanosecond_at_a_time),
        cmocka_unit_test(test_transfers_overlap_only_within_a_rank),
        cmocka_unit_test(test_heat_nears_its_steady_state_by_the_time_constant),
        cmocka_unit_test(test_the_curve_powers_down_the_ranks_that_a_working_set_leaves),
    };

    return cmocka_run_group_tests_name("dram", tests, NULL, NULL);
}
