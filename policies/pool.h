/* The pool that follows the host: what it can spare. */
#pragma once

#include <stdint.h>

#include "policies/settings.h"

struct host_memory {
    uint64_t total_bytes;
    uint64_t available_bytes;
    /* Without the cache that is in use, which the kernel calls available too. */
    uint64_t spare_bytes;
    uint64_t free_swap_bytes;
    uint64_t huge_page_bytes;
    /* What ZFS's cache would give up, which Linux does not count as available. */
    uint64_t arc_bytes;
    uint64_t ksm_saved_bytes;
    /* The share of the last ten seconds in which some task waited for memory. */
    double pressure;

    /* The tightest of the cgroups that hold all the guests. The limit is 0 if there is none. */
    uint64_t cgroup_limit_bytes;
    uint64_t cgroup_room_bytes;
};

/* What the guests' RAM takes up now. Starts zeroed. */
struct pool_guests {
    uint64_t resident_bytes;
    uint64_t huge_page_bytes;
    /* The stalls of a guest that is limited count as the host's pressure, and are none. */
    bool has_limits;
};

/* @rss_bytes is its QEMU's, or SAMPLE_UNKNOWN for one that is taken to be resident in full. */
void pool_count_guest(struct pool_guests *guests, uint64_t size_bytes, uint64_t max_bytes,
                      uint64_t rss_bytes);

/* The first two add up to the pool, less the rest. */
struct pool_sum {
    uint64_t available_bytes;
    uint64_t in_guests_bytes;
    uint64_t reserve_bytes;
    uint64_t ksm_bytes;
    uint64_t pressure_bytes;
    /* It stays as it was for changes too small to be worth a move. */
    uint64_t pool_bytes;

    double made_s;
    double short_until_s;
};

/* Brings @sum, zeroed at first, up to date. */
void pool_follow(struct pool_sum *sum, const struct host_memory *host,
                 const struct pool_guests *guests, const struct setting *reserve, double now_s);

/* What the setting comes to. Even a fixed pool yields to a host that runs short. */
uint64_t pool_in_force_bytes(const struct pool_sum *sum, const struct host_memory *host,
                             const struct setting *pool, double now_s);
