/* Runs a policy, and moves the guests towards its plan as fast as is safe. Whatever the policy:
 *
 * 1. No guest is taken below its minimum or its floor.
 * 2. Memory is granted only once it has been released. An overdraft is repaid at once, floors
 *    permitting.
 * 3. With room for everyone, everyone gets their maximum.
 * 4. A guest that can't be seen is not shrunk, and silence after a shrink undoes it.
 * 5. No step waits for any guest. */
#pragma once

#include "policies/guest.h"

struct controller {
    const struct policy *policy;
    uint64_t pool_bytes;
    /* Each guest keeps this much of the throughput that its share would give it. */
    double share_guarantee;
    /* Plan, but change no target. */
    bool dry_run;
    /* There are guests yet to be heard of, so the pool only seems to have room. */
    bool is_discovering;

    /* As of the latest step. */
    size_t n_scheduled;
    /* The floors of the scheduled guests, and all of those that cannot be shrunk. */
    uint64_t floors_bytes;
};

/* Sets the guests' claims and targets. Fails only with -ENOMEM. */
int controller_step(struct controller *controller, struct guest *const *guests, size_t n_guests,
                    double now_s);
