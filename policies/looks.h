/* An agent measures in bursts, so its curve can be a minute or two old. That matters only when
 * another guest falls short, and then the agents are asked to look again. */
#pragma once

#include "policies/guest.h"

/* Starts zeroed. */
struct looks {
    unsigned left;
    double next_s;
    /* Another row of them is waiting for its time. */
    bool is_wanted;
    double next_row_s;
};

/* Sets needs_look, given each guest's claim with its planned size. */
void looks_ask(struct looks *looks, struct guest *const *guests, size_t n_guests, double now_s);
