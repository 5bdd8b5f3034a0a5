/* How fast a guest has allocated memory that it cannot give back. */
#pragma once

#include <stdint.h>

/* Starts zeroed. */
struct growth {
    uint64_t allocated_bytes;
    double seen_s;
    double recent_bytes;
    /* The most that it has taken in the time that a grant needs. It fades over hours. */
    double peak_bytes;
};

/* @allocated_bytes is 0 where it is not known, or cannot be compared with the next figure. */
void growth_observe(struct growth *growth, uint64_t allocated_bytes, double grant_takes_s,
                    double now_s);
