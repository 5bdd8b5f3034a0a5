/* A census made fit to plan with. What is missing from it never counts as no need. */
#pragma once

#include "cli/report/census.h"

struct modelled_host {
    /* Why no advice is given for it, or NULL. */
    const char *objection;
    size_t n_guests;
    /* If it acted, and before any move. */
    struct demand demand[DAY_PARTS];
    /* As it is run, after the moves. */
    double need_mib[DAY_PARTS];
    size_t n_guests_after;
};

/* Its arrays have the census's order. Starts zeroed. */
struct fleet_model {
    struct fleet fleet;
    struct modelled_host *hosts;
    struct migration *moves;
    size_t n_moves;
    /* For each guest. */
    size_t *host_after;
    /* A guest that is not counts at its size. */
    bool *is_measured;
    size_t n_unmeasured;
};

/* With its moves. Fails only with -ENOMEM. Clear it whatever this returns. */
int fleet_model_make(const struct census *census, double slowdown, struct fleet_model *ret);
void fleet_model_clear(struct fleet_model *model);

/* How many more like that guest fit after the moves, on all the hosts that are advised. */
double fleet_model_count_more(const struct fleet_model *model, size_t guest, double least_mib,
                              double slowdown);

/* In its busiest part of the day. */
struct needs fleet_model_busy_needs(const struct fleet_guest *guest);
