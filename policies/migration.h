/* Which guest should move to which host. As in MemRx, a move has to repay its cost. None takes a
 * guest of the host that it goes to beyond the slowdown that is allowed. */
#pragma once

#include <stdbool.h>

#include "model/demand.h"

/* Guests that are busy in different parts of the day share memory. */
enum { DAY_PARTS = 8 };

struct fleet_guest {
    size_t host;
    bool can_move;
    double size_mib;
    double least_mib;
    double most_mib;
    /* As it was measured, in the terms of struct demand, or NAN. */
    double loss;
    struct needs needs[DAY_PARTS];
    /* The next in a ring of those with its name, of which no host takes two, or NULL. */
    const struct fleet_guest *namesake;
};

struct fleet_host {
    double pool_mib;
    /* Only then does any guest leave it or come to it. */
    bool is_known;
    /* It resizes nothing, so no guest gains by leaving, and one that counts on growing cannot go
     * there. */
    bool observes;
};

struct fleet {
    struct fleet_host *hosts;
    size_t n_hosts;
    struct fleet_guest *guests;
    size_t n_guests;
};

struct migration {
    size_t guest;
    size_t to;
    /* It is one of those that leave its host with no guest. */
    bool empties;
    /* In the geometric mean of the throughputs of the guests that its host had until then, itself
     * among them, less what the other host's guests lose. */
    double gain;
};

/* Of its host's pool. */
double fleet_guest_need_mib(const struct fleet_guest *guest, size_t part, double slowdown);

/* Fills @ret, which has room for a move of each guest, in the order to make them. Returns their
 * number, or -ENOMEM. */
long migration_advise(const struct fleet *fleet, double slowdown, struct migration *ret);
