/* Takes memory from the processes that are niced down, before the kernel takes it from any. */
#pragma once

#include <semaphore.h>

#include "guest-agent/nices.h"
#include "guest-agent/pressure.h"

enum { RECLAIM_MOST_VICTIMS = 16 };

struct reclaim {
    /* Reclaim waits for the disk, so it has a thread. The job is that thread's while it is busy. */
    sem_t has_job;
    atomic_bool is_busy;
    struct reclaim_job {
        uint64_t bytes;
        size_t n_victims;
        /* The oldest weighted pages first. */
        struct victim {
            uint32_t pid;
            int nice;
            uint64_t started;
            uint64_t bytes;
            /* Only that much of it is old enough. UINT64_MAX for all. */
            uint64_t idle_bytes;
        } victims[RECLAIM_MOST_VICTIMS];
        struct nices nices;
    } job;

    /* The thread's own: where it left off in each of the last victims. */
    struct sweep_place {
        uint32_t pid;
        uint64_t address;
        double cooled_s;
    } places[RECLAIM_MOST_VICTIMS];
    size_t next_place;
    bool has_complained;
};

int reclaim_start(struct reclaim *reclaim);

/* Never waits. Returns whether any process is niced down. */
bool reclaim_tend(struct reclaim *reclaim, const struct nices *nices,
                  const struct pressure *pressure, const struct mappings *mappings);
