/* The plan is bold, since it has to see past a cliff. The moves towards it are careful. */
#pragma once

#include "policies/guest.h"

struct round {
    uint64_t pool_bytes;
    /* What the plan leaves free of it. */
    uint64_t for_surges_bytes;
    struct guest *const *guests;
    size_t n_guests;
    double now_s;
    /* Memory that no guest waits for is worth freeing too. */
    bool host_is_waiting;
    /* Any shortfall falls due, and not only one that is worth a move. */
    bool has_guarantee;
    bool only_grants;
    /* What guests are owed is due now. */
    bool is_urgent;
};

/* Whether the plan gives the guest enough, in speed or in size, to take memory from another. */
bool moves_guest_is_waiting(const struct guest *guest);

/* What counts against the pool. */
uint64_t moves_charged_bytes(const struct guest *guest);

/* What no guest is charged for. Needs only the pool and the guests. */
uint64_t moves_free_bytes(uint64_t pool_bytes, struct guest *const *guests, size_t n_guests);

/* Sets targets, given each guest's claim with its planned size. */
void moves_make(const struct round *round);
