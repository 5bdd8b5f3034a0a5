/* Carries the plan out between nodes: one guest at a time, and a second's worth of pages at a time.
 */
#pragma once

#include "hostd/guest_pages.h"

struct daemon;

/* Starts zeroed. */
struct page_mover {
    /* The guest that is being swept, or 0, and since when. */
    uint64_t serial;
    double began_s;
    struct sweep sweep;
    bool is_busy;
    double busy_s;
    /* When it last found that no guest needs one. */
    double idle_s;
    /* The guests take turns. */
    size_t next;
};

/* To be called once a second, when there is a plan. */
void page_mover_tend(struct daemon *daemon);
