/* Answers to "what if it had another size?", as aerostat and the agent both print them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { WHAT_IF_MAX_ROWS = 12 };

/* Runtimes are relative to the present size's. All are NAN beyond the evidence. */
struct prediction {
    uint64_t size_bytes;
    double runtime;
    double fastest;
    double slowest;
    /* The share of the reloads at known_from_bytes that remain. NAN without a ghost queue. */
    double miss_ratio;
};

struct what_if {
    uint64_t size_bytes;
    /* The sizes that the evidence speaks for. known_to_bytes is 0 if there is no limit. */
    uint64_t known_from_bytes;
    uint64_t known_to_bytes;
    /* More than this gains nothing. 0 if that is beyond the evidence. */
    uint64_t enough_bytes;

    size_t n_rows;
    struct prediction rows[WHAT_IF_MAX_ROWS];
};

/* Whether the size that is enough is known, and worth telling apart from the present one. */
bool what_if_enough_differs(const struct what_if *what_if);

/* @name must be safe for a terminal. */
void what_if_print_summary(const struct what_if *what_if, const char *name);
void what_if_print_table(const struct what_if *what_if);
