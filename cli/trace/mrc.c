/* aerostat mrc: a trace's misses under LRU at every size, in one pass. */
#include <errno.h>

#include "cli/plot.h"
#include "cli/trace/flags.h"
#include "cli/trace/table.h"
#include "common/numbers.h"
#include "common/units.h"
#include "model/exact_stack.h"
#include "model/sampled_stack.h"

enum { PLOT_POINTS = 65, MOST_USUAL_ROWS = 12 };
static const uint64_t LARGEST_BUDGET = 8 * GIB;

static const struct column COLUMNS[] = {
    {"pages", "PAGES", CELL_COUNT, 0},
    {"size_bytes", "SIZE", CELL_BYTES, 0},
    {"misses", "MISSES", CELL_COUNT, 0},
    {"miss_ratio", "MISS RATIO", CELL_NUMBER, 4},
};

struct mrc {
    struct trace_flags flags;
    double rate;
    uint64_t budget_bytes;

    struct exact_stack exact;
    struct miss_curve exact_curve;
    struct sampled_stack sampled;
    struct miss_curve *curve;
};

static void mrc_free(struct mrc *mrc)
{
    exact_stack_clear(&mrc->exact);
    miss_curve_clear(&mrc->exact_curve);
    sampled_stack_clear(&mrc->sampled);
    free(mrc);
}

DEFINE_AUTO_FREE(mrc, struct mrc, mrc_free)

static bool is_sampled(const struct mrc *mrc)
{
    return mrc->rate < 1 || mrc->budget_bytes > 0;
}

static int read_sampling(const char *rate, const char *budget, struct mrc *mrc)
{
    long double share = 1;

    if (rate && !percent_parse(rate, &mrc->rate))
        share = mrc->rate;
    else if (rate && cell_decimal((struct span){rate, strlen(rate)}, &share))
        share = 0;
    if (share < 1e-9L || share > 1)
        return log_error(-EINVAL, "--sample: '%s' is not a share of the pages, such as 0.01 or 1%%",
                         rate);
    mrc->rate = (double)share;

    const char *problem = budget ? size_parse(budget, &mrc->budget_bytes) : NULL;
    if (problem)
        return log_error(-EINVAL, "--sample-budget: '%s' %s", budget, problem);
    if (budget &&
        (mrc->budget_bytes < SAMPLED_STACK_LEAST_BUDGET || mrc->budget_bytes > LARGEST_BUDGET))
        return log_error(-EINVAL, "--sample-budget: '%s' is not from %s to %s", budget,
                         SIZE_TEXT(SAMPLED_STACK_LEAST_BUDGET), SIZE_TEXT(LARGEST_BUDGET));
    return 0;
}

static int add_batch(struct mrc *mrc, const struct batch *batch)
{
    if (is_sampled(mrc))
        return sampled_stack_add(&mrc->sampled, batch->references.pages, batch->n);

    int r = exact_stack_reserve(&mrc->exact, batch->last_id)
                ?: miss_curve_reserve(&mrc->exact_curve, batch->last_id);
    if (r == 0)
        exact_stack_count(&mrc->exact, batch->ids, batch->n, mrc->exact_curve.bins);
    return r;
}

static int draw(struct mrc *mrc, struct trace *trace, struct trace_facts *ret)
{
    const struct batch *batch;
    int r = is_sampled(mrc) ? sampled_stack_init(&mrc->sampled, mrc->rate, mrc->budget_bytes) : 0;

    while (r == 0) {
        r = trace_next(trace, &batch);
        if (r <= 0)
            break;
        r = add_batch(mrc, batch);
    }
    if (r == -ENOMEM)
        return log_error(r, "out of memory: a small --sample-budget needs little");
    if (r < 0)
        return r;

    *ret = *trace_facts(trace);
    mrc->curve = is_sampled(mrc) ? &mrc->sampled.curve : &mrc->exact_curve;
    if (mrc->curve->bins[0] == 0)
        return log_error(-EINVAL, "--sample: none of the trace's pages is in the sample: raise it");

    ret->pages = (uint64_t)fmin(round(mrc->curve->bins[0]), (double)ret->references);
    miss_curve_finish(mrc->curve, ret->references);
    return 0;
}

static void add_row(struct table *table, const struct mrc *mrc, uint64_t pages)
{
    double misses = round(miss_curve_misses(mrc->curve, pages));

    table_add(table, (union cell[]){{.number = (double)pages},
                                    {.number = (double)pages * mrc->flags.page_bytes},
                                    {.number = misses},
                                    {.number = misses / mrc->curve->references}});
}

/* Programs get every step of the curve, and people its last few doublings. */
static void add_usual_rows(struct table *table, const struct mrc *mrc)
{
    uint64_t last = miss_curve_last_step(mrc->curve);

    if (!table_is_text(table)) {
        for (uint64_t pages = 1; pages > 0; pages = miss_curve_next_step(mrc->curve, pages))
            add_row(table, mrc, pages);
        return;
    }

    for (uint64_t pages = 1; pages < last; pages *= 2)
        if (pages << MOST_USUAL_ROWS > last)
            add_row(table, mrc, pages);
    add_row(table, mrc, last);
}

static void plot(const struct mrc *mrc)
{
    uint64_t step = (miss_curve_last_step(mrc->curve) - 1) / (PLOT_POINTS - 1) + 1;
    struct plot_point points[PLOT_POINTS];

    for (size_t i = 0; i < PLOT_POINTS; i++) {
        double ratio = miss_curve_misses(mrc->curve, i * step) / mrc->curve->references;

        points[i] = (struct plot_point){i * step * mrc->flags.page_bytes, ratio, ratio, ratio};
    }
    puts("\nMiss ratio under LRU");
    plot_print(points, PLOT_POINTS, PLOT_NO_MARK);
}

static void print(const struct invocation *invocation, const struct mrc *mrc,
                  const struct trace_facts *facts)
{
    struct table table = {invocation, COLUMNS, ARRAY_SIZE(COLUMNS), 0, NULL};
    json_object *head = flags_describe(&mrc->flags, facts);

    json_add_truth(head, "exact", !is_sampled(mrc));
    if (is_sampled(mrc)) {
        json_object_object_add(head, "sample_rate",
                               json_object_new_double(1 / mrc->sampled.weight));
        json_add_bytes(head, "state_bytes", sampled_stack_bytes(&mrc->sampled));
    }
    if (table_is_text(&table)) {
        flags_print_facts(&mrc->flags, facts);
        if (is_sampled(mrc))
            printf("Estimated from %.3g%% of the pages (%s), in %s.\n", 100 / mrc->sampled.weight,
                   COUNT_TEXT(mrc->sampled.table.length),
                   SIZE_TEXT(sampled_stack_bytes(&mrc->sampled)));
        putchar('\n');
    }

    table_begin(&table, head, "points");
    for (size_t i = 0; i < mrc->flags.n_sizes; i++)
        add_row(&table, mrc, mrc->flags.sizes[i]);
    if (mrc->flags.n_sizes == 0)
        add_usual_rows(&table, mrc);
    table_end(&table);

    if (table_is_text(&table) && mrc->flags.n_sizes == 0)
        plot(mrc);
}

int run_mrc(const struct invocation *invocation)
{
    AUTO_FREE(mrc) struct mrc *mrc = calloc(1, sizeof *mrc);
    AUTO_FREE(trace) struct trace *trace = NULL;
    struct trace_facts facts;

    if (!mrc)
        return log_error(EXIT_FAILURE, "out of memory");
    if (flags_read(invocation, &mrc->flags) < 0 ||
        read_sampling(invocation->values[FLAG_SAMPLE], invocation->values[FLAG_SAMPLE_BUDGET],
                      mrc) < 0)
        return EXIT_USAGE;
    if (trace_open(invocation->words[0], &mrc->flags.terms,
                   is_sampled(mrc) ? NEEDS_PAGES : NEEDS_IDS, &trace) < 0 ||
        draw(mrc, trace, &facts) < 0)
        return EXIT_FAILURE;

    print(invocation, mrc, &facts);
    return EXIT_SUCCESS;
}
