/* The real controller, run in simulated time against guests that are formulas. */
#pragma once

#include "policies/controller.h"

enum { MODELLED_MAX_GUESTS = 8 };

enum modelled_pattern { READS_AT_RANDOM, READS_IN_A_LOOP, READS_A_STREAM };

struct modelled_guest {
    enum modelled_pattern pattern;
    uint64_t set_bytes;
    uint64_t pinned_bytes;
    uint64_t balloon_bytes_per_s;
    bool has_agent;
    /* Its agent also sends a working set, which has this share of the true one. */
    double surveyed_share;
    /* If not 0, it speaks of a set of this size until the agent is asked to look again. */
    uint64_t last_seen_set_bytes;
    /* If not 0, that working set has ages. */
    uint64_t touched_bytes_per_s;
    bool is_paused;
    /* Its QEMU answers nothing. */
    bool is_hung;
    /* Below this size neither its agent nor its balloon driver speaks. */
    uint64_t silent_below_bytes;
    /* Its statistics count its cache as free. */
    bool calls_cache_free;
    /* Its reads bypass QEMU. */
    bool hides_reads;
    /* Its agent reports the stall of a guest that needs its maximum. */
    bool lies;

    uint64_t size_bytes;
    uint64_t target_bytes;
    /* The size that QEMU gives, which changes only when the balloon moves. */
    uint64_t actual_bytes;
    /* Its cache holds part of the set, and pages that it will never read again. */
    uint64_t resident_bytes;
    uint64_t stale_bytes;
    uint64_t read_bytes;
    uint64_t read_ns;
    uint64_t stats_stamp;

    /* Over the latest modelled_host_run(). Throughput is 1 with no misses. */
    double throughput;
    uint64_t smallest_bytes;
    unsigned resizes;
    unsigned looks;

    struct guest guest;
};

struct modelled_host {
    struct controller controller;
    double now_s;
    bool has_sampler;
    size_t n_guests;
    struct modelled_guest guests[MODELLED_MAX_GUESTS];
};

void modelled_host_init(struct modelled_host *host, uint64_t pool_bytes);

/* It has an agent, a maximum of 768 MiB, 100 MiB that it cannot give up, and a full cache. */
struct modelled_guest *modelled_host_add(struct modelled_host *host, uint64_t size_bytes,
                                         enum modelled_pattern pattern, uint64_t set_bytes);

void modelled_guest_reboot(struct modelled_host *host, struct modelled_guest *model);

/* Fails the test if a shrink passes a guest's floor, or a grant overdraws the pool. */
void modelled_host_run(struct modelled_host *host, int seconds);

uint64_t modelled_host_total_bytes(const struct modelled_host *host);

void assert_explained(const struct modelled_host *host, const struct modelled_guest *model,
                      const char *state, const char *words);

/* A guest's throughput if it were left at this size. */
double modelled_throughput_at(const struct modelled_guest *model, uint64_t size_bytes);
