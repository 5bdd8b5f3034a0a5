/* Reads evicted pages back into memory that the guest has just been granted. Left to its own misses
 * it takes a minute or more to fill that, and the last pages come slowest.
 *
 * This is the spatial prefetching of "PATH: Page Access Tracking to Improve Memory Management",
 * set off by misses alone, and only into free memory. It also mends a shrink that has evicted the
 * hot pages. */
#pragma once

#include <stdatomic.h>

#include "common/report.h"
#include "guest-agent/budget.h"
#include "guest-agent/memory.h"
#include "guest-agent/probes.h"

struct refill {
    /* NULL unless it has started. */
    struct probes *probes;

    /* Bytes are counted since the start. The thread reads until the first reaches the second. Up to
     * the third, that is into free memory. */
    atomic_uint_fast64_t read_bytes;
    atomic_uint_fast64_t until_bytes;
    atomic_uint_fast64_t free_until_bytes;
    /* Too much of what it has lately read for reloads had never been evicted, so it ignores them
     * until another grant. */
    atomic_bool has_given_up;
    /* How many such pages it may read for each that had. */
    atomic_uint new_per_reloaded;

    uint64_t size_bytes;
    uint64_t granted_until_bytes;
    double granted_s;
    uint64_t reported_bytes;

    struct refill_shrink {
        /* What nothing has been read back for, and the guest's reloads of files before that. */
        uint64_t bytes;
        uint64_t reloaded_bytes;
        double ended_s;
        uint64_t until_bytes;
    } shrink;

    /* The guest's own reads until the last epoch, and its latest for each second. */
    uint64_t guest_read_bytes;
    double recent_read_bytes;
    double recent_reloaded_bytes;

    /* The thread's own. */
    int64_t wasted_bytes;
    unsigned last_fd;
    struct budget search_budget;
};

int refill_start(struct refill *refill, struct probes *probes);

/* @memory has just been read. @kept_bytes are left free. @hot_bytes is the survey's hot cache. */
void refill_tend(struct refill *refill, const struct memory *memory, uint64_t kept_bytes,
                 double hot_bytes);

/* Before @memory is read, so that it can leave these reads out. */
void refill_own_up(const struct refill *refill, struct memory *memory);

/* Gives what was read back in the epoch of @report. */
uint64_t refill_end_epoch(struct refill *refill, const struct memory *memory,
                          const struct report *report);
