/* What the hardware says of its DRAM: RAPL's energy counters, and DIMMs' temperature sensors. */
#pragma once

#include "topology/topology.h"

enum { MAX_COUNTERS = 64 };

/* Starts zeroed. A temperature is NAN where there is no sensor. */
struct meters {
    size_t n_counters;
    uint64_t last_uj[MAX_COUNTERS];
    /* Since the first reading. */
    double joules;

    double domain_c[MAX_DOMAINS];
    /* Of the sensors that no domain names, and of all. */
    double unplaced_c;
    double hottest_c;
};

/* It blocks, since a sensor is on a slow bus. A counter can wrap once between two readings. */
void meters_read(const char *root, const struct topology *topology, struct meters *meters);
