/* A guest's latest moves, with what each was to do to its runtime and what it did. */
#pragma once

#include "policies/explain.h"

enum { JOURNAL_MOVES = 16 };

/* A guest that has grown takes a while to refill. Later, its workload says more than the move. */
enum { JOURNAL_MEASURED_FOR_S = 90 };

/* Starts zeroed. */
struct journal {
    /* The oldest first. */
    size_t n_moves;
    struct journal_move {
        double began_s;
        double latest_s;
        uint64_t from_bytes;
        uint64_t to_bytes;
        struct explanation why;

        /* Runtime after over runtime before. NAN where there was no curve, and until the guest has
         * been seen at its new size. */
        double predicted;
        double measured;

        /* The share of its time that it waited before, and by which measure. */
        double waiting;
        enum evidence_source source;
        unsigned epochs;
    } moves[JOURNAL_MOVES];
};

/* Records the guest's new target. Steps that follow one another closely make one move. */
void journal_add(struct journal *journal, const struct guest *guest, uint64_t from_bytes,
                 const struct explanation *why, double now_s);

/* To be called about once a second. */
void journal_observe(struct journal *journal, const struct guest *guest, double now_s);
