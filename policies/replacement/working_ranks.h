/* MRC-EM, from "Dynamic Tracking of Page Miss Ratio Curve for Memory Management", 5.1. Each epoch's
 * curve says how many pages serve nearly all of its hits. A rank that has none of those pages, the
 * top of the LRU stack, is put to rest at once. */
#pragma once

#include "model/dram.h"
#include "model/exact_stack.h"

/* Starts zeroed, but for the first three fields. */
struct working_ranks {
    struct dram *dram;
    uint32_t rank_pages;
    double epoch_s;

    /* Of frames, and each rank's highest in it, or 0 for one that is at rest. */
    struct exact_stack stack;
    uint32_t latest[DRAM_MAX_RANKS];

    /* By depth, in whole ranks. */
    double began_s;
    uint64_t hits[DRAM_MAX_RANKS];
    uint64_t needed_pages;
};

/* Frames count from 0. @is_new says that it has just been given another page. Fails only with
 * -ENOMEM. */
int working_ranks_use(struct working_ranks *working, uint32_t frame, size_t rank, bool is_new,
                      double now_s);

void working_ranks_clear(struct working_ranks *working);
