/* Parts of the pool that are kept free for guests about to start. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { MAX_ROOMS = 64 };

/* Starts zeroed. */
struct rooms {
    /* The oldest first. */
    size_t n;
    struct room {
        uint64_t bytes;
        /* Empty for whichever starts next. */
        char guest[256];
        double until_s;
    } items[MAX_ROOMS];
};

/* A guest's room replaces its earlier one, or else one that was anybody's. Returns false if there
 * are too many. */
bool rooms_add(struct rooms *rooms, const struct room *room);

/* The guest's own, or else the oldest that is anybody's. Returns whether there was one. */
bool rooms_take(struct rooms *rooms, const char *name, const char *uuid);

/* Those of @guest, or all if it is empty. */
void rooms_cancel(struct rooms *rooms, const char *guest);

void rooms_expire(struct rooms *rooms, double now_s);

uint64_t rooms_bytes(const struct rooms *rooms);
