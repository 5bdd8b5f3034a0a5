/* How hard this guest's memory is pressed, or will be once the host has shrunk it. */
#pragma once

#include "guest-agent/survey.h"

/* Starts zeroed. */
struct pressure {
    /* The size that the host has given notice of, and until when that holds. */
    uint64_t notice_bytes;
    double notice_until_s;

    struct memory last;
    /* Averages for each second, of what takes the place of other pages, and of what goes. */
    double cache_arrivals;
    double program_arrivals;
    double evicted_bytes;
    double swapped_out_bytes;
    double reloaded_bytes;

    double severity_s;
    /* What can go with nothing read back, and what programs may take of that after the notice. */
    double ready_bytes;
    double room_bytes;
};

void pressure_take_notice(struct pressure *pressure, uint64_t size_bytes, double now_s);

void pressure_update(struct pressure *pressure, const struct memory *memory,
                     const struct survey *survey);

/* What programs keep free when they heed the room. */
uint64_t pressure_kept_bytes(const struct memory *memory);
