/* The reuse distances of sampled pages in the page cache, smoothed over time.
 *
 * Its clock runs only while accesses are watched. The stack is kept across the gaps, which changes
 * no distance for pages that are chosen at random, and blurs the cliff of a loop. */
#pragma once

#include <stdbool.h>

#include "model/lru_stack.h"
#include "model/miss_table.h"

enum { REUSE_BINS = 512, REUSE_THREADS = 64 };

struct cache_access {
    uint32_t key;
    uint32_t thread;
    /* How many pages one read from the disk would bring with this one. 0 for a write. */
    uint32_t request_pages;
};

/* Starts zeroed, but for the first two fields. */
struct reuse_profile {
    uint64_t bytes_per_key;
    uint64_t page_bytes;

    struct lru_stack stack;
    double watched_s;

    /* Sums over a fading past, by depth. A bin has only the work that was done since the stack
     * reached it. */
    struct reuse_bin {
        float uses;
        float reads;
        float requests;
        float work_s;
    } bins[REUSE_BINS], first_uses, this_period[REUSE_BINS + 1];
    double first_read_bytes;
    double uses_per_s;
    double working;
    /* For this much more watching, a fall in the depth of reuse is taken for a new phase too. */
    double doubted_s;
    /* After one such fall, doubts are ignored until this has run out. */
    double rest_s;

    /* The latest first, and how far back one was found when another had run in between. */
    uint32_t threads[REUSE_THREADS];
    double thread_switches;
    double thread_depths;
};

void reuse_profile_add(struct reuse_profile *profile, const struct cache_access *access);

/* There is reason to think that the workload has changed. Without one, a quiet spell between two
 * bursts would have the bursts forgotten. */
void reuse_profile_doubt(struct reuse_profile *profile);

/* It is in doubt, and has seen enough for the period to end early. */
bool reuse_profile_can_judge_doubt(const struct reuse_profile *profile);

struct reuse_period {
    double elapsed_s;
    /* The rest are for the part of that time in which accesses were watched. */
    double work_s;
    double stall_s;
    /* What the disks read that had not been in memory before. */
    double first_read_bytes;
};

void reuse_profile_end_period(struct reuse_profile *profile, const struct reuse_period *period);

/* The cache now reloads @reloaded_bytes for each second of work. */
void reuse_profile_misses(const struct reuse_profile *profile, uint64_t resident_bytes,
                          double reloaded_bytes, struct miss_table *ret);

uint64_t reuse_profile_used_bytes(const struct reuse_profile *profile, double within_s);

/* The age of the oldest page that @resident_bytes hold, or INFINITY if it is older than the watch.
 */
double reuse_profile_age_s(const struct reuse_profile *profile, uint64_t resident_bytes);
