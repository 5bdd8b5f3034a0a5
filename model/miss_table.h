/* How one kind of memory would miss with less room. The page cache and mapped memory are measured
 * in different ways, and meet here. */
#pragma once

#include "common/working_set.h"

enum { MISS_STEPS = WORKING_SET_MAX_POINTS / 2 };

/* A guest whose share of time at work changes by this much uses its memory at another pace. */
static const double CHANGE_OF_PACE = 0.25;

/* For each second of work. */
struct miss_rates {
    /* All that misses, and so pushes other pages down. New data is only in here. */
    double missed_bytes;
    double reloaded_bytes;
    /* How often the work would stop for the disk. */
    double waits;
};

struct miss_table {
    double resident_bytes;
    /* With room for i / MISS_STEPS of what is resident now. No rate rises with i. */
    struct miss_rates at[MISS_STEPS + 1];
};

/* The least room in which next to no read would be a reload, or INFINITY if there is none. */
double miss_table_hot_bytes(const struct miss_table *table);

struct miss_prices {
    double wait_s;
    double cpu_s_per_byte;
};

/* Fills the points of @set, from its from_bytes up. Like the kernel, it keeps the youngest pages of
 * either kind. */
void miss_tables_merge(const struct miss_table tables[static 2], const struct miss_prices *prices,
                       struct working_set *set);
