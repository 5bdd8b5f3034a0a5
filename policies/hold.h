/* A guest is held when somebody else has decided its size. */
#pragma once

#include <stdbool.h>

/* The state file has these by number. */
enum hold_reason {
    HOLD_NONE,
    /* By virsh setmem, or by the guest itself as it ran out of memory. */
    HOLD_RESIZED,
    /* So often that it must be another program. */
    HOLD_CONTESTED,
    HOLD_PAUSED,
    HOLD_RELEASED,
};

/* Starts zeroed. */
struct hold {
    enum hold_reason reason;

    /* The latest resize that was not ours, and how many came close together. */
    double resized_s;
    bool grew;
    unsigned resizes;
};

/* To be called for each sample in which the size has moved without us. @asked_s is when we last
 * moved it. */
void hold_note_resize(struct hold *hold, bool grew, double asked_s, double now_s);

/* When it ends by itself, or INFINITY. @manual_s is how long a resize is respected. */
double hold_until_s(const struct hold *hold, double manual_s);
