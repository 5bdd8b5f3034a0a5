/* What an agent says about one epoch. Sizes are as the guest counts them: its RAM less its
 * balloon, which can be a little under the host's figure. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { REPORT_MAX_POINTS = 384 };

enum report_method {
    /* From /proc: how much time reloads cost, but not what size would avoid them. */
    REPORT_COUNTERS = 1,
    REPORT_PROBES = 2,
};

/* Sampled reloads that a guest of this size would have avoided, and the time that they took. */
struct report_point {
    uint64_t size_bytes;
    uint64_t cost_ns;
    uint64_t reloads;
};

/* Sent between two reports, by a guest that is about to run out of memory. */
struct alarm {
    /* What its programs and its kernel have allocated, and cannot swap. Unlike pinned_bytes, this
     * does not move with the balloon. */
    uint64_t allocated_bytes;
};

/* From the host, while a guest is about to be shrunk or is shrinking. */
struct notice {
    uint64_t size_bytes;
};

struct report {
    uint64_t method;
    uint64_t epoch_ns;
    /* How much sooner the epoch's work would have been done with no reloads. */
    uint64_t stall_ns;
    uint64_t size_bytes;
    /* The size less the free memory that the kernel has no use for. */
    uint64_t held_bytes;
    /* What the guest can neither reclaim nor swap. */
    uint64_t pinned_bytes;
    uint64_t reloaded_bytes;
    /* What the agent has itself read, to fill a grant. That is in no other figure. */
    uint64_t read_back_bytes;
    /* As in an alarm, or 0. */
    uint64_t allocated_bytes;
    /* 1 if some program would release memory on a notice, and what can go without that. */
    uint64_t takes_notice;
    uint64_t ready_bytes;

    /* The ghost queue sees reloads up to this size; the next two are for those that it missed. */
    uint64_t reach_bytes;
    uint64_t beyond_cost_ns;
    uint64_t beyond_reloads;
    uint64_t sampled_waits;
    size_t n_points;
    struct report_point points[REPORT_MAX_POINTS];
};
