#include <errno.h>

#include "cli/trace/part_file.h"
#include "cli/trace/runs.h"
#include "common/units.h"

static const struct replacement *const POLICIES[] = {
    &REPLACE_LRU, &REPLACE_MRU, &REPLACE_LIRS, &REPLACE_REGION, &REPLACE_BOTTOM_MOST, &REPLACE_OPT,
};
static const struct replacement *const PREFETCHERS[] = {NULL, &PREFETCH_SPATIAL,
                                                        &PREFETCH_PROXIMITY};
static const char *const PREFETCH_NAMES[] = {"none", "spatial", "proximity"};
static const char *const TRAFFICS[] = {"auto", "dma", "cpu"};
enum { TRAFFIC_AUTO, TRAFFIC_DMA, TRAFFIC_CPU };

static const uint64_t USUAL_SIZES[] = {64, 256, 1024, 4096, 16384, 65536, 262144, 1048576};

/* The paper's window, which is a few hundredths of its caches. A small cache gets a small one. */
enum { USUAL_WINDOW = 1024, PAGES_PER_WINDOW = 16 };

/* Between a CPU's accesses to DRAM, and between pages where a trace of blocks has no times. */
static const double CPU_GAP_S = 100e-9;
static const double DMA_GAP_S = 10e-6;

enum { MAX_RUNS = 1024, CACHE_FETCH_AHEAD = 16 };

struct plan {
    struct choices policies;
    struct choices prefetchers;
    struct choices schemes;
    int traffic;
    bool sees_future;
};

static void runs_clear(struct runs *runs)
{
    for (struct run *run = runs->all; run < runs->all + runs->n; run++) {
        if (run->powered)
            powered_free(run->powered);
        if (run->cache)
            cache_free(run->cache);
    }
    free(runs->all);
}

static int read_plan(char *const *values, struct plan *ret)
{
    const char *policies[ARRAY_SIZE(POLICIES)];
    const char *schemes[N_POWER_SCHEMES];
    const char *usual = values[FLAG_PREFETCH] || values[FLAG_DRAM] ? "lru" : "lru,lirs,opt";

    for (size_t i = 0; i < ARRAY_SIZE(policies); i++)
        policies[i] = POLICIES[i]->name;
    for (size_t i = 0; i < ARRAY_SIZE(schemes); i++)
        schemes[i] = POWER_SCHEMES[i].name;

    *ret = (struct plan){.traffic = flags_find_name("--traffic", values[FLAG_TRAFFIC] ?: "auto",
                                                    TRAFFICS, ARRAY_SIZE(TRAFFICS))};
    if (ret->traffic < 0 ||
        flags_choose("--policy", values[FLAG_POLICY] ?: usual, policies, ARRAY_SIZE(policies),
                     &ret->policies) < 0 ||
        flags_choose("--prefetch", values[FLAG_PREFETCH] ?: "none", PREFETCH_NAMES,
                     ARRAY_SIZE(PREFETCH_NAMES), &ret->prefetchers) < 0 ||
        flags_choose("--power", values[FLAG_POWER] ?: "dynamic", schemes, ARRAY_SIZE(schemes),
                     &ret->schemes) < 0)
        return -EINVAL;

    for (size_t i = 0; i < ret->policies.n; i++) {
        const struct replacement *policy = POLICIES[ret->policies.of[i]];

        ret->sees_future |= policy->sees_future;
        if (policy != &REPLACE_LRU && (ret->prefetchers.n > 1 || ret->prefetchers.of[0] > 0))
            return log_error(-EINVAL, "--prefetch goes only with lru, whose stack it uses");
    }
    return 0;
}

static int start_run(const struct replay *replay, const struct plan *plan, struct runs *runs)
{
    const double *knobs = replay->knobs;
    size_t nth = runs->n % runs->n_of_each_size;
    size_t prefetcher = plan->prefetchers.of[nth / plan->schemes.n % plan->prefetchers.n];
    const struct replacement *policy =
        POLICIES[plan->policies.of[nth / plan->schemes.n / plan->prefetchers.n]];
    uint64_t pages = replay->flags.sizes[runs->n / runs->n_of_each_size];
    struct cache_terms terms = {
        .pages = replay_pages(pages),
        .ranks = (uint32_t)min_u64((uint64_t)knobs[KNOB_RANKS], pages),
        .window = (uint32_t)(isnan(knobs[KNOB_WINDOW])
                                 ? clamp_u64(pages / PAGES_PER_WINDOW, 1, USUAL_WINDOW)
                                 : (uint64_t)knobs[KNOB_WINDOW]),
    };
    struct run *run = &runs->all[runs->n++];

    *run = (struct run){
        .pages = pages,
        .policy = policy->name,
        .prefetch = PREFETCH_NAMES[prefetcher],
        .cache = cache_new(PREFETCHERS[prefetcher] ?: policy, terms),
    };
    if (!run->cache || runs->part.n_states == 0)
        return run->cache ? 0 : -ENOMEM;

    double usual_gap_s = runs->is_cpu ? CPU_GAP_S : DMA_GAP_S;
    run->scheme = &POWER_SCHEMES[plan->schemes.of[nth % plan->schemes.n]];
    run->powered =
        powered_new(run->cache, &(struct power_terms){
                                    .part = &runs->part,
                                    .scheme = run->scheme,
                                    .page_bytes = replay->flags.page_bytes,
                                    .is_cpu = runs->is_cpu,
                                    .gap_s = isnan(knobs[KNOB_GAP]) ? usual_gap_s : knobs[KNOB_GAP],
                                    .epoch_s = knobs[KNOB_EPOCH],
                                });
    return run->powered ? 0 : -ENOMEM;
}

static int feed(const struct run *run, const struct batch *batch, double speed)
{
    const struct references *references = &batch->references;
    int r = cache_reserve(run->cache, batch->last_id);

    for (size_t i = 0; i < batch->n && r >= 0; i++) {
        const struct reference reference = {batch->ids[i], references->pages[i],
                                            batch->next_uses ? batch->next_uses[i] : 0};

        if (i + CACHE_FETCH_AHEAD < batch->n)
            __builtin_prefetch(&run->cache->nodes[batch->ids[i + CACHE_FETCH_AHEAD]]);
        if (run->powered)
            r = powered_use(run->powered, &reference,
                            &(struct occasion){references->times_s[i] / speed,
                                               references->occasions[i] & OCCASION_IS_FIRST,
                                               references->occasions[i] & OCCASION_IS_WRITE});
        else
            r = cache_use(run->cache, &reference);
    }
    return r < 0 ? r : 0;
}

static int play(const struct replay *replay, const struct plan *plan, struct trace *trace,
                struct runs *runs)
{
    size_t n = runs->n_of_each_size * replay->flags.n_sizes;
    const struct batch *batch;
    int r = (runs->all = calloc(n, sizeof *runs->all)) ? 0 : -ENOMEM;

    while (r == 0 && runs->n < n)
        r = start_run(replay, plan, runs);

    while (r == 0 && (r = trace_next(trace, &batch)) > 0) {
        r = 0;
        for (size_t i = 0; i < n && r == 0; i++)
            r = feed(&runs->all[i], batch, replay->knobs[KNOB_SPEED]);
    }
    if (r < 0)
        return r == -ENOMEM ? log_error(r, "out of memory: try fewer policies or sizes") : r;

    for (struct run *run = runs->all; run < runs->all + n; run++)
        if (run->powered)
            powered_finish(run->powered, &run->totals);
    return 0;
}

int replay_caches(struct replay *replay)
{
    char *const *values = replay->invocation->values;
    struct trace_flags *flags = &replay->flags;
    __attribute__((cleanup(runs_clear))) struct runs runs = {0};
    AUTO_FREE(trace) struct trace *trace = NULL;
    struct plan plan;

    if (read_plan(values, &plan) < 0 ||
        (values[FLAG_DRAM] && part_load(values[FLAG_DRAM], &runs.part) < 0))
        return EXIT_USAGE;
    if (!values[FLAG_PAGES]) {
        flags->n_sizes = ARRAY_SIZE(USUAL_SIZES);
        memcpy(flags->sizes, USUAL_SIZES, sizeof USUAL_SIZES);
    }

    runs.n_of_each_size = plan.policies.n * plan.prefetchers.n * plan.schemes.n;
    if (runs.n_of_each_size * flags->n_sizes > MAX_RUNS)
        return log_error(EXIT_USAGE,
                         "that is more than %d runs: aerostat mrc gives every size of "
                         "lru at once",
                         MAX_RUNS);

    flags->terms.reading.wants_times = values[FLAG_DRAM];
    if (trace_open(replay->invocation->words[0], &flags->terms,
                   plan.sees_future ? NEEDS_FUTURE : NEEDS_IDS, &trace) < 0)
        return EXIT_FAILURE;

    runs.is_cpu = plan.traffic == TRAFFIC_AUTO ? trace_facts(trace)->has_addresses
                                               : plan.traffic == TRAFFIC_CPU;
    if (play(replay, &plan, trace, &runs) < 0)
        return EXIT_FAILURE;

    runs_print(replay, &runs, trace_facts(trace));
    return EXIT_SUCCESS;
}
