/* Takes the blocks of empty domains offline, one at a time, and brings them back. While it has any,
 * it looks at the host's memory ten times a second. */
#pragma once

#include <ev.h>

#include "hostd/offline_blocks.h"
#include "policies/pool.h"

struct daemon;
struct placement;

/* Starts zeroed. */
struct block_mover {
    /* The job's, while there is one. */
    struct offline_blocks journal;
    bool is_busy;
    atomic_bool is_cancelled;

    /* For each of the topology's blocks. */
    struct block_state {
        bool is_offline;
        bool can_go;
        unsigned failures;
        double retry_s;
    } * states;
    size_t n_offline;

    ev_timer watch;
    double next_s;
    /* The host's memory before any was taken, and when that last was all online. */
    uint64_t whole_bytes;
    double worked_s;
    uint64_t free_swap_bytes;

    /* After memory has been needed, none is taken for a while. */
    double held_until_s;
    unsigned recalls;
    /* Why no block can be taken at all, or why the last could not. */
    char problem[160];
};

/* Brings back what an earlier daemon left offline. */
void block_mover_start(struct daemon *daemon);

void block_mover_take_topology(struct daemon *daemon);

/* Starts whatever is due, when there is a plan. */
void block_mover_tend(struct daemon *daemon);

/* Brings every block back at once. */
void block_mover_recall(struct daemon *daemon, const char *why);

static inline bool block_mover_is_idle(const struct block_mover *mover)
{
    return !mover->is_busy && mover->n_offline == 0;
}

/* With the block that is on its way. */
uint64_t block_mover_offline_bytes(const struct placement *placement);

/* What a plan must leave free and online. */
uint64_t block_mover_spare_bytes(const struct daemon *daemon);

/* What is offline can be had at once, so it is still the host's, and available. */
void block_mover_count_offline(const struct block_mover *mover, struct host_memory *memory);

/* Brings every block back, unless its job is stuck. */
int block_mover_stop(struct daemon *daemon);
