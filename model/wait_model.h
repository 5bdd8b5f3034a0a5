/* MemRx's performance prediction model, for any number of CPUs and threads. */
#pragma once

#include <stdint.h>

/* One epoch. The times are sums over threads or CPUs, so each can exceed the epoch. */
struct waits {
    /* Each thread's time in reloads, on a CPU or off: the sum, and the sum of squares. */
    double blocked_s;
    double blocked_squares;
    /* The most threads that were blocked on any I/O at once. */
    unsigned peak_blocked;
    /* Time that CPUs were idle, counting only as many as there were threads blocked on I/O. */
    double lost_cpu_s;
    double busy_cpu_s;
    /* The parts of that in which threads reloaded, and in which kswapd ran. */
    double reload_cpu_s;
    double kswapd_cpu_s;
    uint64_t evicted_pages;
    uint64_t reloaded_pages;
};

/* The CPU time to evict a page and fault it back, where it is not measured. On the low side. */
static const double RELOAD_CPU_S = 2e-6;

/* Some work is always done, and the curve divides by it. */
static const double MAX_STALL = 0.99;

void waits_add_thread(struct waits *waits, double blocked_s);

/* How much sooner the epoch's work would have been done with no reloads. Below @epoch_s. */
double wait_model_stall_s(const struct waits *waits, double epoch_s);
