#include "model/miss_table.h"

#include <math.h>

/* Of all reads. */
static const double FEW_RELOADS = 1.0 / 32;

double miss_table_hot_bytes(const struct miss_table *table)
{
    /* The last step has the reloads that were measured, which lag behind a shrink. */
    for (size_t step = 1; step < MISS_STEPS; step++)
        if (table->at[step].reloaded_bytes < FEW_RELOADS * table->at[0].reloaded_bytes)
            return table->resident_bytes * (double)step / MISS_STEPS;
    return INFINITY;
}

/* How far down a table the merge is, and the age of the pages there. */
struct cursor {
    const struct miss_table *table;
    size_t step;
    double age_s;
};

static double step_bytes(const struct cursor *cursor)
{
    return cursor->table->resident_bytes / MISS_STEPS;
}

/* A page sinks through a step in the time that it takes for as much to miss above it. */
static double age_after_step(const struct cursor *cursor)
{
    if (cursor->step == MISS_STEPS)
        return INFINITY;
    return cursor->age_s +
           step_bytes(cursor) / fmax(cursor->table->at[cursor->step].missed_bytes, 1e-3);
}

void miss_tables_merge(const struct miss_table tables[static 2], const struct miss_prices *prices,
                       struct working_set *set)
{
    struct cursor cursors[] = {{.table = &tables[0]}, {.table = &tables[1]}};
    double size = (double)set->from_bytes;

    set->n_points = 0;
    for (size_t i = 0; i < WORKING_SET_MAX_POINTS; i++) {
        struct cursor *next = &cursors[age_after_step(&cursors[1]) < age_after_step(&cursors[0])];
        const struct miss_rates *without = &next->table->at[next->step];
        const struct miss_rates *with = without + 1;
        double reloaded = without->reloaded_bytes - with->reloaded_bytes;
        double waits = fmax(without->waits - with->waits, 0);

        if (reloaded >= 1)
            set->points[set->n_points++] = (struct working_set_point){
                .size_bytes = (uint64_t)(size + step_bytes(next) / 2),
                .reloaded_bytes = (uint64_t)reloaded,
                .guessed_cost_ns =
                    (uint64_t)(1e9 * (waits * prices->wait_s + reloaded * prices->cpu_s_per_byte)),
            };
        size += step_bytes(next);
        next->age_s = age_after_step(next);
        next->step++;
    }
}
