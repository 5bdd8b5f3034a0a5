/* One trace through several caches side by side, with or without DRAM under them. */
#pragma once

#include "cli/trace/replay.h"
#include "policies/replacement/powered.h"

struct run {
    uint64_t pages;
    const char *policy;
    const char *prefetch;
    struct cache *cache;

    /* NULL without --dram. */
    const struct power_scheme *scheme;
    struct powered *powered;
    struct dram_totals totals;
};

/* Those of one size are together, and the first of them is what the others are compared with. */
struct runs {
    struct run *all;
    size_t n;
    size_t n_of_each_size;
    struct dram_part part;
    bool is_cpu;
};

void runs_print(const struct replay *replay, const struct runs *runs,
                const struct trace_facts *facts);
