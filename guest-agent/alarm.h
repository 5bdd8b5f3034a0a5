/* Watches between reports for a guest that is about to run out of memory. The kernel's pressure
 * events come too late for that: without swap, nothing waits until the cache is gone. */
#pragma once

#include "common/report.h"
#include "guest-agent/memory.h"

/* Starts zeroed. */
struct alarm_watch {
    /* When to look next. */
    double due_s;
    /* What the host was last told. */
    uint64_t told_bytes;
    double told_s;
};

/* To be called for each report. */
void alarm_reset(struct alarm_watch *watch, const struct memory *memory);

/* Returns whether the host has to be told. */
bool alarm_look(struct alarm_watch *watch, const struct memory *memory, struct alarm *ret);
