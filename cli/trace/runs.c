#include "cli/trace/runs.h"

#include "cli/terminal.h"
#include "cli/trace/table.h"
#include "common/text.h"

/* A row, and the columns that it has. */
struct row {
    size_t n;
    struct column columns[TABLE_MAX_COLUMNS];
    union cell cells[TABLE_MAX_COLUMNS];
};

static void add_text(struct row *row, const char *key, const char *heading, const char *text)
{
    row->columns[row->n] = (struct column){key, heading, CELL_TEXT, 0};
    row->cells[row->n++].text = text;
}

static void add(struct row *row, struct column column, double number)
{
    row->columns[row->n] = column;
    row->cells[row->n++].number = number;
}

static void add_prefetching(struct row *row, const struct cache *cache)
{
    add(row, (struct column){"reads", "READS", CELL_COUNT, 0},
        (double)(cache->misses + cache->prefetched));
    add(row, (struct column){"prefetched", NULL, CELL_COUNT, 0}, (double)cache->prefetched);
    add(row, (struct column){"precision", "PRECISION", CELL_SHARE, 1},
        (double)cache->prefetches_used / (double)cache->prefetched);
}

static void add_energy(struct row *row, const struct dram_totals *totals,
                       const struct dram_totals *first, bool is_cpu)
{
    double energy = totals->joules / first->joules;

    add(row, (struct column){"seconds", NULL, CELL_NUMBER, 0}, totals->elapsed_s);
    add(row, (struct column){"joules", NULL, CELL_NUMBER, 0}, totals->joules);
    add(row, (struct column){"watts", "WATTS", CELL_NUMBER, 3}, totals->joules / totals->elapsed_s);
    add(row, (struct column){"energy_ratio", "ENERGY", CELL_NUMBER, 3}, energy);
    add(row, (struct column){"energy_delay_ratio", "x DELAY", CELL_NUMBER, 3},
        is_cpu ? energy * totals->elapsed_s / first->elapsed_s : NAN);
    add(row, (struct column){"waking_s", NULL, CELL_NUMBER, 0}, totals->waking_s);
    add(row, (struct column){"overlap", "OVERLAP", CELL_SHARE, 1}, is_cpu ? NAN : totals->overlap);
    add(row, (struct column){"steady_c", "STEADY C", CELL_NUMBER, 2}, totals->steady_c);
    add(row, (struct column){"hottest_c", NULL, CELL_NUMBER, 0}, totals->hottest_c);
}

static void make_row(const struct replay *replay, const struct runs *runs, size_t index,
                     uint64_t references, struct row *row)
{
    static const char *const STATE_KEYS[DRAM_MAX_STATES] = {"state_0", "state_1", "state_2",
                                                            "state_3", "state_4", "state_5"};
    const struct run *run = &runs->all[index];
    const struct run *first = run - index % runs->n_of_each_size;
    bool prefetches = replay->invocation->values[FLAG_PREFETCH];
    double misses = (double)run->cache->misses;

    row->n = 0;
    add(row, (struct column){"pages", "PAGES", CELL_COUNT, 0}, (double)run->pages);
    add(row, (struct column){"size_bytes", run->scheme ? NULL : "SIZE", CELL_BYTES, 0},
        (double)run->pages * replay->flags.page_bytes);
    add_text(row, "policy", "POLICY", run->policy);
    if (prefetches)
        add_text(row, "prefetch", "PREFETCH", run->prefetch);
    if (run->scheme)
        add_text(row, "power", "POWER", run->scheme->name);

    add(row, (struct column){"misses", "MISSES", CELL_COUNT, 0}, misses);
    add(row, (struct column){"miss_ratio", run->scheme ? NULL : "MISS RATIO", CELL_NUMBER, 4},
        misses / (double)references);
    if (prefetches)
        add_prefetching(row, run->cache);
    if (run->scheme)
        add_energy(row, &run->totals, &first->totals, runs->is_cpu);
    for (size_t i = 0; i < runs->part.n_states; i++)
        add(row, (struct column){STATE_KEYS[i], runs->part.states[i].name, CELL_SHARE, 1},
            run->totals.in_state[i]);
}

static void describe_dram(json_object *head, const struct runs *runs)
{
    json_object *states = json_object_new_array();

    for (const struct dram_state *state = runs->part.states;
         state < runs->part.states + runs->part.n_states; state++) {
        json_object *object = json_object_new_object();

        json_add_text(object, "name", state->name);
        json_add_number(object, "watts", state->watts);
        json_add_number(object, "after_ns", 1e9 * state->after_s);
        json_object_array_add(states, object);
    }
    json_add_truth(head, "modelled", true);
    json_add_text(head, "part", runs->part.description);
    json_add_text(head, "traffic", runs->is_cpu ? "cpu" : "dma");
    json_object_object_add(head, "states", states);
}

static void print_dram(const struct runs *runs)
{
    char name[TEXT_MAX];

    printf("Modelled: %u ranks of %s, under %s. Ratios are to the first row of each size.\n",
           runs->all[runs->n - 1].cache->terms.ranks,
           text_printable(name, sizeof name,
                          runs->part.description[0] ? runs->part.description : "this part"),
           runs->is_cpu ? "a CPU" : "DMA");
}

void runs_print(const struct replay *replay, const struct runs *runs,
                const struct trace_facts *facts)
{
    json_object *head = flags_describe(&replay->flags, facts);
    struct row row;

    make_row(replay, runs, 0, facts->references, &row);
    struct table table = {replay->invocation, row.columns, row.n, 0, NULL};

    if (runs->n == 1)
        json_add_bytes(head, "misses", runs->all[0].cache->misses);
    if (runs->part.n_states > 0)
        describe_dram(head, runs);
    if (table_is_text(&table)) {
        flags_print_facts(&replay->flags, facts);
        if (runs->part.n_states > 0)
            print_dram(runs);
        putchar('\n');
    }

    /* Of the usual sizes, those past the first that holds the whole trace say nothing new. */
    table_begin(&table, head, "runs");
    for (size_t i = 0; i < runs->n; i++) {
        if (!replay->invocation->values[FLAG_PAGES] && i >= runs->n_of_each_size &&
            runs->all[i - runs->n_of_each_size].pages >= facts->pages)
            break;
        make_row(replay, runs, i, facts->references, &row);
        table_add(&table, row.cells);
    }
    table_end(&table);
}
