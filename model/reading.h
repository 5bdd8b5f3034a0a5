/* What a guest had and needed over a span of time. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "model/needs.h"

enum reading_mean {
    MEAN_SIZE_MIB,
    /* The share of its time that it waited for reloads. */
    MEAN_STALL,
    /* As shares of its best: what it had, and would have had with a fixed share of the pool. */
    MEAN_THROUGHPUT,
    MEAN_FIXED_THROUGHPUT,
    MEAN_TRUST,
    /* Shares of the time: with the agent's probes, and with more to gain beyond the evidence. */
    MEAN_WITH_AGENT,
    MEAN_OPEN_ENDED,
    N_MEANS,
};

enum reading_peak {
    PEAK_RAM_MIB,
    PEAK_FLOOR_MIB,
    /* Its min and max, or its size if the daemon may not change that. */
    PEAK_LEAST_MIB,
    PEAK_MOST_MIB,
    N_PEAKS,
};

struct reading {
    /* Since 1970. */
    int64_t at_s;
    uint32_t span_s;
    uint32_t guest;
    /* How much of the span it ran for. Above 0. */
    float seen_s;
    float means[N_MEANS];
    uint32_t peaks[N_PEAKS];
    struct needs needs;
};

/* Of at least one. It has the first one's time, span and guest. */
struct reading reading_mix(const struct reading *readings, size_t n);

/* A guest that could not be seen has no floor. */
static inline bool reading_is_measured(const struct reading *reading)
{
    return reading->peaks[PEAK_FLOOR_MIB] > 0;
}
