/* The energy and heat of a set of ranks, as transfers come and go. Transfers to one rank that
 * overlap share its active time. */
#pragma once

#include <stdint.h>

#include "model/dram_part.h"

enum { DRAM_MAX_RANKS = 256 };

/* What an idle rank does: stays ready, goes straight to the part's static state, or steps down at
 * each state's threshold. */
enum dram_idling { IDLING_READY, IDLING_STATIC, IDLING_DYNAMIC };

struct transfer {
    double start_s;
    double duration_s;
    uint32_t rank;
    uint32_t bytes;
    bool writes;
};

struct dram {
    const struct dram_part *part;
    size_t n_ranks;
    size_t n_dimms;
    /* How long a rank idles before it enters each state. They never fall. */
    double enters_s[DRAM_MAX_STATES + 1];

    struct dram_rank {
        double busy_until_s;
        double counted_s;
        /* It is in the deepest state until its next transfer. */
        bool is_resting;
    } ranks[DRAM_MAX_RANKS];

    struct dram_dimm {
        /* For its own ranks, and for those or any behind it on the channel. */
        double local_until_s;
        double relaying_until_s;
        /* Since the latest step of heat, and before that. */
        struct dimm_energy {
            double dram_joules;
            double buffer_joules;
        } recent, earlier;
        struct dimm_temperature temperature;
    } dimms[DRAM_MAX_RANKS];
    double heated_s;

    /* Summed over the ranks. */
    double in_state_s[DRAM_MAX_STATES];
    double transferring_s;
    double busy_s;
    double waking_s;
    double hottest_c;
};

void dram_init(struct dram *dram, const struct dram_part *part, size_t n_ranks,
               enum dram_idling idling);

/* In order of their starts, from time 0. Returns how long it waits for its rank to wake. */
double dram_transfer(struct dram *dram, const struct transfer *transfer);

void dram_rest(struct dram *dram, size_t rank, double now_s);

struct dram_totals {
    double elapsed_s;
    double joules;
    /* Of the ranks' time. */
    double in_state[DRAM_MAX_STATES];
    /* Of the transfers' time: the part in which a rank was active for another one anyway. */
    double overlap;
    double waking_s;
    /* The DIMMs' mean once their mean power has lasted, and the most that one reached from idle.
     * NAN if the part does not say. */
    double steady_c;
    double hottest_c;
};

/* At @end_s, or after the last transfer. */
void dram_finish(struct dram *dram, double end_s, struct dram_totals *ret);
