/* SPDX-License-Identifier: Apache-2.0 OR GPL-2.0-only */
/* What the eBPF probes and the agent share. */
#pragma once

#include <linux/types.h>

enum probe_event_kind { PROBE_EVICT, PROBE_RELOAD, PROBE_WAIT, PROBE_READ_BACK };

/* Something happened to a sampled page. */
struct probe_event {
    /* Only a reload has one. */
    __u64 time_ns;
    __u32 key;
    __u32 kind : 2;
    __u32 wait_us : 30;
};

/* A region is an aligned run of bytes in a file, or the part of such a run of addresses that is in
 * one anonymous mapping. The kernel's device numbers differ from stat()'s. */
enum { REGION_SHIFT = 23, REGION_BYTES = 1 << REGION_SHIFT, DEVICE_MINOR_BITS = 20 };

enum region_cause { REGION_RELOADED, REGION_IN_DEMAND, REGION_SWAPPED };

/* A process has missed here. A block device has no inode, and memory no device either. */
struct region {
    __u64 start;
    __u64 end;
    __u64 inode;
    __u32 device;
    __u32 pid;
    __u64 cause;
};

/* Threads share a slot when their ids are a multiple of this apart. */
enum { WAITED_SLOTS = 1024 };

/* One for each CPU. The times only grow. */
struct probe_totals {
    __u64 reloaded_pages;
    __u64 lost_cpu_us;
    __u64 busy_cpu_us;
    /* The parts of that in which threads reloaded, and in which kswapd ran. */
    __u64 reload_cpu_us;
    __u64 kswapd_cpu_us;
};

struct probe_cpu {
    __u64 is_busy;
    __u64 switched_ns;
};

enum miss_kind { MISS_NONE, MISS_SWAP, MISS_FAULT, MISS_READ };

/* A thread's time in a function that only a miss calls. That covers what a miss costs beside its
 * I/O: finding memory, submitting, and mapping. */
struct probe_miss {
    __u32 thread;
    __u16 kind;
    __u16 is_reload;
    __u64 since_ns;
    __u64 off_cpu_ns;
};

/* The census is one word, so that it can change without a lock: the number of busy CPUs, the
 * number of threads blocked on I/O, and the microsecond when either last changed. */
#define CENSUS_COUNT_BITS 14
#define CENSUS_COUNT_MASK ((1ULL << CENSUS_COUNT_BITS) - 1)
#define CENSUS_BUSY_CPU 1LL
#define CENSUS_BLOCKED_THREAD (1LL << CENSUS_COUNT_BITS)
#define CENSUS_TIME_SHIFT (2 * CENSUS_COUNT_BITS)
