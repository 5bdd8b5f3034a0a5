/* What the next daemon needs to know of a guest, to go on as this one would have. The rest is
 * measured again within seconds. */
#pragma once

#include "policies/guest.h"

enum recall_key {
    /* This one outlasts the guest's run. */
    RECALL_GROWTH,

    RECALL_WAS_MOVING,
    RECALL_PROBED_FROM,
    RECALL_PROBE_FAILURES,
    RECALL_PROBE_FAILED,
    RECALL_HOLD,
    RECALL_RESIZED,
    RECALL_SAFE,
    RECALL_SAFE_UNTIL,
    RECALL_FLOOR,
    RECALL_HEADROOM,
    RECALL_ACTIVE,
    RECALL_SLOPE,
    RECALL_DOUBTED_UNTIL,
    RECALL_FREE_IS_CACHE,
    RECALL_LIMIT,
    RECALL_BOOTING,
    RECALL_STALE,
    RECALL_TIMES_STUCK,
    RECALL_STUCK_UNTIL,
    RECALL_TIMES_FALSE,
    RECALL_FALSE_UNTIL,
    RECALL_REFUTED_UNTIL,
    RECALL_TOLD,
    N_RECALL_KEYS,
};

/* Each is from 0 to SIZE_LIMIT, and 0 where there is nothing to say. */
struct recall {
    double of[N_RECALL_KEYS];
};

/* As in the state file, where a name keeps its meaning for good. */
extern const char *const RECALL_NAMES[N_RECALL_KEYS];

struct recall recall_take(const struct guest *guest);

/* For a guest that has just been found. @is_same_run says that neither its QEMU nor the host has
 * been started since, so that times are still on the same clock. */
void recall_restore(struct guest *guest, const struct recall *recall, bool is_same_run);
