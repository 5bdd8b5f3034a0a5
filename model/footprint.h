/* How much mapped memory has been touched since its accessed bits were cleared, read at times that
 * double. The pages that one reading adds to the last are a group of the LRU stack, and the rate at
 * which it adds them is the rate at which a memory of that size would miss. */
#pragma once

#include "model/miss_table.h"

enum { FOOTPRINT_READINGS = 15 };

/* From the fifth on, they fall on the edges of the page ages. */
static inline double footprint_due_s(size_t reading)
{
    return 5.0 / 16 * (1U << reading);
}

struct footprint {
    double resident_bytes;
    size_t n_readings;
    struct footprint_reading {
        double work_s;
        /* Shared pages can count more than once. */
        double bytes;
    } readings[FOOTPRINT_READINGS];
};

/* The guest now reloads @reloaded_bytes of this memory for each second of work, and would wait once
 * for each @request_bytes. */
void footprint_misses(const struct footprint *footprint, double reloaded_bytes,
                      double request_bytes, struct miss_table *ret);

/* As far as it has been read. */
double footprint_used_bytes(const struct footprint *footprint, double within_s);
