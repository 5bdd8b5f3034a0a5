/* What the host can see of a guest without an agent. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SAMPLE_UNKNOWN UINT64_MAX

/* The sizes that a guest can be given: least_bytes and up, in steps. All zero for a balloon. */
struct size_steps {
    uint64_t least_bytes;
    uint64_t step_bytes;
};

/* Any field but the first four can be SAMPLE_UNKNOWN. */
struct sample {
    double taken_s;
    bool paused;
    uint64_t size_bytes;
    /* Of its QEMU, by the host. */
    uint64_t swapped_bytes;

    /* Measured by the host. The read counters are totals over all disks. */
    uint64_t rss_bytes;
    uint64_t read_bytes;
    uint64_t read_ns;

    /* Told by the guest's balloon driver, and fresh only when stats_stamp has changed. */
    uint64_t stats_stamp;
    uint64_t total_bytes;
    uint64_t free_bytes;
    uint64_t available_bytes;
    uint64_t swapped_out_bytes;
};

/* Counters restart when a disk is unplugged. */
static inline uint64_t sample_counted_since(uint64_t now, uint64_t then)
{
    return now == SAMPLE_UNKNOWN || now < then ? 0 : now - then;
}
