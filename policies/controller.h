/* Runs a policy, and moves the guests towards its plan as fast as is safe.
 * Whatever the policy, it keeps the promises in docs/safety.md. */
#pragma once

#include "policies/looks.h"
#include "policies/surge.h"

struct controller {
    const struct policy *policy;
    struct terms terms;
    enum goal goal;
    /* Each guest keeps this much of the throughput that its share would give it. */
    double share_guarantee;
    /* How long a resize by somebody else is respected. */
    double manual_hold_s;
    /* Of the pool, for guests that are about to start. */
    uint64_t reserved_bytes;
    /* What is kept of it for guests that suddenly grow. */
    struct surge_reserve for_surges;

    /* Plan, but change no target. A pause also gives back what is on trial. */
    bool dry_run;
    bool is_paused;
    /* The operator's settings are not known, so nothing is taken from any guest. */
    bool only_grants;
    /* There are guests yet to be heard of, so the pool only seems to have room. */
    bool is_discovering;
    /* The operator has changed what guests are owed, so the next step collects it at once. */
    bool has_new_orders;

    size_t steps;
    double stepped_s;
    struct looks looks;
    bool fears_a_surge;
    double lent_until_s;

    /* As of the latest step. */
    size_t n_scheduled;
    /* The floors of the scheduled guests, and all of those that cannot be shrunk. */
    uint64_t floors_bytes;
    /* The same with the guests' min. */
    uint64_t least_bytes;
    uint64_t for_surges_bytes;
    /* A guest needs memory that is being released, so the next step should come soon. */
    bool is_hurried;
};

/* Sets the guests' claims and targets. To be called once a second, and sooner after an alarm. Both
 * fail only with -ENOMEM. */
int controller_step(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    double now_s);

/* Fills @claims with the plan for the guests as of the latest step, and changes no guest. */
int controller_plan(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    struct claim *claims);
