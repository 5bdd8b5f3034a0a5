/* A guest whose programs can release memory hears of a shrink first, and has a moment to make room.
 * It cannot put a shrink off for longer, whatever it says. */
#pragma once

#include <stdbool.h>

#include "common/report.h"

struct guest;

/* Starts zeroed. */
struct notice_period {
    /* When the shrink that is still to be sent was first held back, or 0. */
    double began_s;
    double told_s;
    uint64_t told_bytes;
};

/* Whether there is a notice to send now. They are repeated for as long as the shrink lasts. */
bool notice_is_due(struct guest *guest, double now_s, struct notice *ret);

/* Ends each step, so that no target is let go that the step has not seen. Holds a new shrink back,
 * lets one go, or drops it if the guest has fallen silent. With @is_hurried, a guest is running out
 * of memory. */
void notice_review(struct guest *guest, bool is_hurried, double now_s);
