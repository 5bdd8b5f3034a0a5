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

/* Whether its new target has to wait. With @is_hurried, another guest is running out of memory. */
bool notice_holds_back(struct guest *guest, bool is_hurried, double now_s);
