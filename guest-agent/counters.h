/* The fallback for kernels that cannot run the probes: waits estimated from /proc. */
#pragma once

#include <stdint.h>

#include "guest-agent/memory.h"
#include "model/wait_model.h"

/* Totals at the end of the last epoch. */
struct counters {
    double read_s;
    double busy_s;
    double iowait_s;
    uint64_t reloaded_pages;
    uint64_t read_bytes;
};

/* Sets busy_s and iowait_s. */
int counters_read_cpu_times(struct counters *counters);

/* Gives the waits since the last call. The first call only sets the starting point. */
int counters_end_epoch(struct counters *counters, const struct memory *memory, struct waits *ret);
