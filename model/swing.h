/* Memory that a guest keeps taking and freeing, as short-lived programs do. It is free at most
 * moments, and yet without it each of those programs would evict the cache. */
#pragma once

#include <stdint.h>

enum { SWING_EPOCHS = 16 };

/* Starts zeroed. */
struct swing {
    /* What the guest held, with the newest first. */
    uint64_t held_bytes[SWING_EPOCHS];
    unsigned n_epochs;
    uint64_t size_bytes;
    /* How much more than now it can be expected to hold again. */
    uint64_t bytes;
};

void swing_add_epoch(struct swing *swing, uint64_t held_bytes, uint64_t size_bytes);
