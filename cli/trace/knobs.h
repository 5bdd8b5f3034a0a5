/* The numbers in replay's models, which --set changes. docs/traces.md says where each is from. */
#pragma once

enum knob {
    KNOB_RANKS,
    KNOB_WINDOW,
    KNOB_MEMORY,
    KNOB_MONITOR_GROUP,
    KNOB_TRACKER_GROUP,
    KNOB_SCAN_LIST,
    KNOB_SCAN_EVERY,
    KNOB_TLB,
    KNOB_BUFFER,
    KNOB_FILTER,
    KNOB_LOG,
    KNOB_HIT,
    KNOB_MISS,
    KNOB_IDLE_TAX,
    KNOB_SHARE_GUARANTEE,
    KNOB_GAP,
    KNOB_EPOCH,
    KNOB_SPEED,
    N_KNOBS,
};

/* Reads KEY=VALUE,... or NULL over the defaults, and logs its errors. One whose default depends on
 * the run is NAN. */
int knobs_read(const char *list, double ret[static N_KNOBS]);
