#include <errno.h>

#include "cli/trace/replay.h"
#include "cli/trace/table.h"
#include "common/units.h"
#include "model/observer.h"

static const struct observer_kind *const KINDS[] = {&OBSERVE_MONITOR, &OBSERVE_TRACKER,
                                                    &OBSERVE_PATH, &OBSERVE_AGENT};

enum { MOST_USUAL_ROWS = 8 };

static const struct column COSTS[] = {
    {"observer", "OBSERVER", CELL_TEXT, 0},
    {"mean_error", "MEAN ERROR", CELL_NUMBER, 4},
    {"most_error", "MOST ERROR", CELL_NUMBER, 4},
    {"seen", "SEES", CELL_SHARE, 2},
    {"traps_per_1000", "TRAPS/1000 REFS", CELL_NUMBER, 2},
    {"operations_per_1000", "OPERATIONS/1000 REFS", CELL_NUMBER, 0},
};

/* The first is the exact one. */
struct observers {
    size_t n;
    struct observer *all[1 + ARRAY_SIZE(KINDS)];
};

static void observers_clear(struct observers *observers)
{
    for (size_t i = 0; i < observers->n; i++)
        observer_free(observers->all[i]);
}

static int start(const struct replay *replay, const struct choices *kinds, struct observers *ret)
{
    const double *knobs = replay->knobs;
    const struct observer_terms terms = {
        .memory_pages = (uint32_t)knobs[KNOB_MEMORY],
        .monitor_group_pages = (uint32_t)knobs[KNOB_MONITOR_GROUP],
        .tracker_group_pages = (uint32_t)knobs[KNOB_TRACKER_GROUP],
        .scan_list_pages = (uint32_t)knobs[KNOB_SCAN_LIST],
        .references_per_scan = (uint32_t)knobs[KNOB_SCAN_EVERY],
        .tlb_entries = (uint32_t)knobs[KNOB_TLB],
        .buffer_entries = (uint32_t)knobs[KNOB_BUFFER],
        .filter_entries = (uint32_t)knobs[KNOB_FILTER],
        .log_entries = (uint32_t)knobs[KNOB_LOG],
    };

    for (size_t i = 0; i <= kinds->n; i++, ret->n++) {
        ret->all[i] = observer_new(i > 0 ? KINDS[kinds->of[i - 1]] : &OBSERVE_EXACT, &terms);
        if (!ret->all[i])
            return -ENOMEM;
    }
    return 0;
}

static int watch(const struct observers *observers, struct trace *trace)
{
    const struct batch *batch;
    int r;

    while ((r = trace_next(trace, &batch)) > 0) {
        for (size_t n = 0; n < observers->n; n++) {
            struct observer *observer = observers->all[n];
            if (observer_reserve(observer, batch->last_id) < 0)
                return -ENOMEM;

            for (size_t i = 0; i < batch->n; i++)
                observer->kind->watch(observer, batch->ids[i], batch->references.pages[i]);
        }
    }
    for (size_t n = 0; n < observers->n && r == 0; n++)
        miss_curve_finish(&observers->all[n]->curve, trace_facts(trace)->references);
    return r;
}

static void work_out_cost(const struct observers *observers, size_t index, uint64_t pages,
                          union cell ret[static ARRAY_SIZE(COSTS)])
{
    const struct observer *observer = observers->all[index];
    struct curve_error error = miss_curve_error(&observer->curve, &observers->all[0]->curve, pages);
    double each = 1 / observer->curve.references;

    ret[0].text = observer->kind->name;
    ret[1].number = error.mean;
    ret[2].number = error.most;
    ret[3].number = each * (double)observer->seen;
    ret[4].number = 1000 * each * (double)observer->traps;
    ret[5].number = 1000 * each * (double)observer->operations;
}

static json_object *describe_costs(const struct observers *observers, uint64_t pages)
{
    json_object *list = json_object_new_array();
    union cell cells[ARRAY_SIZE(COSTS)];

    for (size_t n = 1; n < observers->n; n++) {
        json_object *object = json_object_new_object();

        work_out_cost(observers, n, pages, cells);
        json_add_text(object, COSTS[0].key, cells[0].text);
        for (size_t i = 1; i < ARRAY_SIZE(COSTS); i++)
            json_object_object_add(object, COSTS[i].key, json_object_new_double(cells[i].number));
        json_object_array_add(list, object);
    }
    return list;
}

static void print_costs(const struct replay *replay, const struct observers *observers,
                        const struct trace_facts *facts)
{
    struct table table = {replay->invocation, COSTS, ARRAY_SIZE(COSTS), 0, NULL};
    union cell cells[ARRAY_SIZE(COSTS)];

    flags_print_facts(&replay->flags, facts);
    puts("Modelled. Errors are in the miss ratio, over all sizes up to that.\n");
    table_begin(&table, NULL, NULL);
    for (size_t n = 1; n < observers->n; n++) {
        work_out_cost(observers, n, facts->pages, cells);
        table_add(&table, cells);
    }
    table_end(&table);
    puts("\nThe misses that each would predict:");
}

static void add_point(struct table *table, const struct observers *observers, uint64_t pages)
{
    union cell cells[1 + ARRAY_SIZE(observers->all)] = {{.number = (double)pages}};

    for (size_t n = 0; n < observers->n; n++)
        cells[1 + n].number = miss_curve_misses(&observers->all[n]->curve, pages);
    table_add(table, cells);
}

static void print(const struct replay *replay, const struct observers *observers,
                  const struct trace_facts *facts)
{
    const struct trace_flags *flags = &replay->flags;
    struct column columns[1 + ARRAY_SIZE(observers->all)] = {{"pages", "PAGES", CELL_COUNT, 0}};
    struct table table = {replay->invocation, columns, 1 + observers->n, 0, NULL};
    json_object *head = flags_describe(flags, facts);

    for (size_t n = 0; n < observers->n; n++) {
        const char *name = observers->all[n]->kind->name;

        columns[1 + n] = (struct column){name, name, CELL_COUNT, 0};
    }
    json_add_truth(head, "modelled", true);
    json_object_object_add(head, "observers", describe_costs(observers, facts->pages));
    if (table_is_text(&table))
        print_costs(replay, observers, facts);

    table_begin(&table, head, "points");
    for (size_t i = 0; i < flags->n_sizes; i++)
        add_point(&table, observers, flags->sizes[i]);
    for (uint64_t pages = 1; flags->n_sizes == 0 && pages < 2 * facts->pages; pages *= 2)
        if (pages << MOST_USUAL_ROWS > facts->pages)
            add_point(&table, observers, pages);
    table_end(&table);
}

int replay_observers(struct replay *replay)
{
    __attribute__((cleanup(observers_clear))) struct observers observers = {0};
    AUTO_FREE(trace) struct trace *trace = NULL;
    const char *names[ARRAY_SIZE(KINDS)];
    struct choices kinds;

    for (size_t i = 0; i < ARRAY_SIZE(KINDS); i++)
        names[i] = KINDS[i]->name;
    if (flags_choose("--observer", replay->invocation->values[FLAG_OBSERVER], names,
                     ARRAY_SIZE(names), &kinds) < 0)
        return EXIT_USAGE;
    if (trace_open(replay->invocation->words[0], &replay->flags.terms, NEEDS_IDS, &trace) < 0)
        return EXIT_FAILURE;

    int r = start(replay, &kinds, &observers) ?: watch(&observers, trace);
    if (r < 0)
        return r == -ENOMEM ? log_error(EXIT_FAILURE, "out of memory") : EXIT_FAILURE;

    print(replay, &observers, trace_facts(trace));
    return EXIT_SUCCESS;
}
