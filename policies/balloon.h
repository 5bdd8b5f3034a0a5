/* Where a guest's balloon is and where it is going. A target is only a wish: the guest may be slow
 * to follow it, may never get there, and can move with no target at all. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/sample.h"

struct balloon {
    struct size_steps steps;

    uint64_t size_bytes;
    uint64_t target_bytes;
    /* The most that the guest can hold by now, for all we know. */
    uint64_t committed_bytes;

    /* Growth up to here stays on offer, however long the guest takes. */
    uint64_t needed_bytes;

    /* The target has changed. Whoever passes it on to the guest clears this. */
    bool needs_sending;
    /* That waits for a notice to run out. No move was under way when it was set. */
    bool is_held_back;
    bool was_at_rest;
    /* It is a shrink that the pool is owed. */
    bool is_debt;
    bool moving;
    double asked_s;
    double progress_s;
    double seen_s;
    unsigned samples_at_target;
    /* Until then it may still be following the target before. */
    double turns_by_s;
    /* The targets that it has had since it was last at rest lie between these. */
    uint64_t lowest_bytes;
    uint64_t highest_bytes;
    /* It has gone the wrong way, and not yet turned. */
    bool is_astray;
    /* It grew against a target that QEMU may still have. */
    bool was_overruled;

    /* The size before the latest shrink, and when that last made progress. */
    uint64_t shrunk_from_bytes;
    double shrunk_s;
    /* When it was last given a target well above its size. */
    double grown_s;

    unsigned times_stuck;
    double stuck_until_s;
};

/* Keeps the steps. */
void balloon_init(struct balloon *balloon, uint64_t size_bytes);

/* To a whole step, or a whole MiB. */
uint64_t balloon_round_down(const struct balloon *balloon, uint64_t bytes);
uint64_t balloon_round_up(const struct balloon *balloon, uint64_t bytes);

/* A target between two steps falls short, and may then be no move at all. */
void balloon_set_target(struct balloon *balloon, uint64_t target_bytes, double now_s);

/* @size_bytes must have been read after the latest target reached QEMU. A balloon that has stopped
 * short has its target withdrawn, and counts as stuck for a while. Returns whether it has moved
 * without us, and then its size is its target. */
bool balloon_observe(struct balloon *balloon, uint64_t size_bytes, bool paused, double now_s);

static inline bool balloon_is_shrinking(const struct balloon *balloon)
{
    return balloon->moving && balloon->target_bytes < balloon->size_bytes;
}

static inline bool balloon_is_stuck(const struct balloon *balloon, double now_s)
{
    return now_s < balloon->stuck_until_s;
}

/* Whether there is a target to pass on now, which then counts as sent. */
bool balloon_take_order(struct balloon *balloon);

/* Drops a target that has been held back. */
void balloon_withdraw(struct balloon *balloon);
