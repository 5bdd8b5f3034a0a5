/* A balloon driver that is unloaded empties its balloon, which looks like a resize by hand. It is
 * told apart by its statistics, which stop. */
#pragma once

#include "common/sample.h"

/* Starts zeroed. */
struct pulse {
    uint64_t stamp;
    double beat_s;
    /* When the balloon emptied unasked, until the statistics have gone on. Otherwise 0. */
    double emptied_s;
    bool is_unloaded;
};

/* @emptied_bytes is what the balloon held, if it has just emptied unasked. Returns whether this
 * sample is the first to show that the driver is unloaded. */
bool pulse_observe(struct pulse *pulse, const struct sample *sample, uint64_t emptied_bytes);
