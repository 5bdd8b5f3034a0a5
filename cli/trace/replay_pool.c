#include <errno.h>

#include "cli/trace/replay.h"
#include "cli/trace/table.h"
#include "policies/replacement/shared_pool.h"

enum { MAX_TRACES = 64, MAX_RUNS = 256 };

static const struct column COLUMNS[] = {
    {"pages", "POOL", CELL_COUNT, 0},       {"policy", "POLICY", CELL_TEXT, 0},
    {"trace", "TRACE", CELL_TEXT, 0},       {"references", NULL, CELL_COUNT, 0},
    {"mean_pages", "HOLDS", CELL_COUNT, 0}, {"misses", "MISSES", CELL_COUNT, 0},
    {"seconds", "SECONDS", CELL_NUMBER, 1}, {"speedup", "SPEEDUP", CELL_NUMBER, 3},
};

struct outcome {
    double references;
    double mean_pages;
    double misses;
    double seconds;
};

struct feeds {
    size_t n;
    struct feed {
        struct trace *trace;
        const struct batch *batch;
        size_t at;
    } all[MAX_TRACES];
};

static void feeds_close(struct feeds *feeds)
{
    for (size_t i = 0; i < feeds->n; i++)
        trace_close(feeds->all[i].trace);
}

/* Each run reads the traces afresh, since guests go through them at their own pace. */
static int open_feeds(const struct replay *replay, bool reads_again, struct feeds *ret)
{
    for (size_t i = 0; i < replay->invocation->n_words; i++) {
        int r = trace_open(replay->invocation->words[i], &replay->flags.terms, NEEDS_IDS,
                           &ret->all[i].trace);
        if (r < 0)
            return r;

        const struct trace_facts *facts = trace_facts(ret->all[ret->n++].trace);
        if (reads_again && !facts->can_be_read_again)
            return log_error(-EINVAL,
                             "%s can be read only once: save it, or give one --policy and "
                             "one size",
                             facts->name);
    }
    return 0;
}

static int step(struct shared_pool *pool, struct pool_guest *guest, struct feed *feed)
{
    if (!feed->batch || feed->at == feed->batch->n) {
        int r = trace_next(feed->trace, &feed->batch);
        if (r <= 0)
            return r < 0 ? r : shared_pool_end(pool, guest);
        feed->at = 0;
    }
    return shared_pool_use(pool, guest, feed->batch->ids[feed->at++]);
}

static int run(const struct replay *replay, const struct pool_terms *terms, bool reads_again,
               struct outcome *ret)
{
    __attribute__((cleanup(feeds_close))) struct feeds feeds = {0};
    int r = open_feeds(replay, reads_again, &feeds);
    if (r < 0)
        return r;

    AUTO_FREE(shared_pool) struct shared_pool *pool = shared_pool_new(terms, feeds.n);
    r = pool ? 0 : -ENOMEM;
    for (struct pool_guest *guest; r == 0 && (guest = shared_pool_next(pool));)
        r = step(pool, guest, &feeds.all[guest - pool->guests]);
    if (r < 0)
        return r == -ENOMEM ? log_error(r, "out of memory") : r;

    for (const struct pool_guest *guest = pool->guests; guest < pool->guests + feeds.n; guest++)
        *ret++ = (struct outcome){(double)guest->references, guest->page_seconds / guest->now_s,
                                  (double)guest->misses, guest->now_s};
    return 0;
}

static void add_row(struct table *table, uint64_t pages, const char *policy, const char *trace,
                    const struct outcome *outcome, double speedup)
{
    table_add(table, (union cell[]){{.number = (double)pages},
                                    {policy},
                                    {trace},
                                    {.number = outcome->references},
                                    {.number = outcome->mean_pages},
                                    {.number = outcome->misses},
                                    {.number = outcome->seconds},
                                    {.number = speedup}});
}

/* A row for each guest, and then one for all, with the geometric mean of their speedups. */
static void add_rows(struct table *table, uint64_t pages, const char *policy,
                     const struct outcome *outcomes, const struct outcome *firsts)
{
    size_t n = table->invocation->n_words;
    struct outcome all = {.mean_pages = NAN};
    double speedup = 1;

    for (size_t i = 0; i < n; i++) {
        const char *path = table->invocation->words[i];
        double own = firsts[i].seconds / outcomes[i].seconds;

        add_row(table, pages, policy, table_is_text(table) ? basename(path) : path, &outcomes[i],
                own);
        all.references += outcomes[i].references;
        all.misses += outcomes[i].misses;
        all.seconds += outcomes[i].seconds;
        speedup *= pow(own, 1 / (double)n);
    }
    add_row(table, pages, policy, "all", &all, speedup);
}

static void print(const struct replay *replay, const struct choices *policies,
                  const char *const *names, const struct outcome *outcomes)
{
    struct table table = {replay->invocation, COLUMNS, ARRAY_SIZE(COLUMNS), 0, NULL};
    json_object *head = json_object_new_object();
    size_t n = replay->invocation->n_words;
    struct outcome all = {0};

    for (size_t i = 0; i < n; i++) {
        all.references += outcomes[i].references;
        all.misses += outcomes[i].misses;
    }
    json_add_truth(head, "modelled", true);
    json_add_bytes(head, "references", (uint64_t)all.references);
    if (policies->n * replay->flags.n_sizes == 1)
        json_add_bytes(head, "misses", (uint64_t)all.misses);
    if (table_is_text(&table))
        printf(
            "Modelled: a reference takes %g us, and a miss %g us more. Speedups are over %s.\n\n",
            1e6 * replay->knobs[KNOB_HIT], 1e6 * replay->knobs[KNOB_MISS], names[policies->of[0]]);

    table_begin(&table, head, "runs");
    for (size_t i = 0; i < policies->n * replay->flags.n_sizes; i++)
        add_rows(&table, replay->flags.sizes[i / policies->n], names[policies->of[i % policies->n]],
                 &outcomes[i * n], &outcomes[(i - i % policies->n) * n]);
    table_end(&table);
}

static int check_pool(const struct replay *replay, const struct choices *policies)
{
    const struct invocation *invocation = replay->invocation;
    size_t inputs = 0;

    if (invocation->n_words > MAX_TRACES || policies->n * replay->flags.n_sizes > MAX_RUNS)
        return log_error(-EINVAL, "a pool takes at most %d traces, and %d runs", MAX_TRACES,
                         MAX_RUNS);
    if (replay->flags.n_sizes == 0)
        return log_error(-EINVAL, "several traces share a pool: give its size with --pages");

    for (size_t i = 0; i < replay->flags.n_sizes; i++)
        if (replay->flags.sizes[i] < invocation->n_words)
            return log_error(-EINVAL, "--pages: the pool needs a page for each trace");
    for (size_t i = 0; i < invocation->n_words; i++)
        inputs += strcmp(invocation->words[i], "-") == 0;
    return inputs > 1 ? log_error(-EINVAL, "only one trace can be standard input") : 0;
}

int replay_pool(struct replay *replay)
{
    const char *names[1 + N_POLICIES] = {"lru"};
    const double *knobs = replay->knobs;
    struct choices policies;

    for (size_t i = 0; i < N_POLICIES; i++)
        names[1 + i] = POLICIES[i]->name;
    if (flags_choose("--policy, for several traces",
                     replay->invocation->values[FLAG_POLICY] ?: "all", names, ARRAY_SIZE(names),
                     &policies) < 0 ||
        check_pool(replay, &policies) < 0)
        return EXIT_USAGE;

    size_t n_runs = policies.n * replay->flags.n_sizes;
    size_t n_traces = replay->invocation->n_words;
    AUTO_FREE(memory) struct outcome *outcomes = calloc(n_runs * n_traces + 1, sizeof *outcomes);
    if (!outcomes)
        return log_error(EXIT_FAILURE, "out of memory");

    for (size_t i = 0; i < n_runs; i++) {
        size_t policy = policies.of[i % policies.n];
        const struct pool_terms terms = {
            .policy = policy > 0 ? POLICIES[policy - 1] : NULL,
            .pages = replay_pages(replay->flags.sizes[i / policies.n]),
            .hit_s = knobs[KNOB_HIT],
            .miss_s = knobs[KNOB_MISS],
            .idle_tax = knobs[KNOB_IDLE_TAX],
            .share_guarantee = knobs[KNOB_SHARE_GUARANTEE],
        };

        if (run(replay, &terms, n_runs > 1, &outcomes[i * n_traces]) < 0)
            return EXIT_FAILURE;
    }
    print(replay, &policies, names, outcomes);
    return EXIT_SUCCESS;
}
